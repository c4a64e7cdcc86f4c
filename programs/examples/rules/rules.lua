-- Flags suspicious payments. Times are in milliseconds, and ids have 64 bits.
local json = require "json"

local last_payment = {}

local function screen(line)
  local payment = json.decode(line)
  local previous = last_payment[payment.account]
  last_payment[payment.account] = payment.at
  if payment.cents > limit then return "large", payment.id end
  if previous and payment.at - previous < 1000 then return "rapid", payment.id end
end

return { screen = screen }
