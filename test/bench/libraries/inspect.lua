-- Prints orders as Lua tables, with a cycle and a metatable among them.
local inspect, support = require "inspect", require "support"

local orders, sum = support.orders(support.randomizer(4), 100), 0
orders[1].customer.orders = orders
setmetatable(orders[2], { __index = orders[3] })
for round = 1, ... do
  sum = support.digest(sum, inspect(orders, { depth = 3 + round % 3 }))
end
return sum
