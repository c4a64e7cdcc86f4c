-- Packs orders, and unpacks them again.
local messagepack, support = require "MessagePack", require "support"

local orders, sum = support.orders(support.randomizer(5), 200), 0
for round = 1, ... do
  local packed = messagepack.pack(orders)
  orders = messagepack.unpack(packed)
  sum = support.digest(sum + #packed, orders[round % 200 + 1].note)
end
return sum
