-- Flags suspicious payments. Times are in milliseconds, and ids have 64 bits.
local json = require "json"

local last_payment = {}

local function judge(payment)
  local previous = last_payment[payment.account]
  last_payment[payment.account] = payment.at
  if payment.cents > limit then return "large" end
  if previous and payment.at - previous < 1000 then return "rapid" end
end

local function screen(line)
  local payment = json.decode(line)
  local reason = judge(payment)
  return reason and { id = payment.id, reason = reason }
end

return { judge = judge, screen = screen }
