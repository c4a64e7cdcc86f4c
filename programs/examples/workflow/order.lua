-- An order, from start to end. It has no code for being saved.
local host, shop = require("host"), require("shop")

local PATIENCE = 3 * 24 * 60 * 60

-- A timeout stands still while the script is an image, and the calendar does not. So this waits in short steps.
local function answer_by(deadline)
  while os.time() < deadline do
    local answer = host.receive(60)
    if answer then return answer end
  end
end

local item = ...
shop.reserve(item)
local deadline = os.time() + PATIENCE
shop.ask(item)
print("waiting for an answer: yes or no")
if answer_by(deadline) == "yes" then
  shop.charge(item)
  shop.ship(item)
else
  shop.release(item)
end
print("the order is closed")
