-- Writes orders as JSON, compact and indented, and reads them back.
local json, support = require "dkjson", require "support"

local KEYS =
  { "id", "paid", "placed", "note", "customer", "items", "name", "city", "tags", "sku", "title", "count", "price" }
local orders, sum = support.orders(support.randomizer(1), 200), 0
for round = 1, ... do
  local text = json.encode(orders, { keyorder = KEYS, indent = round % 2 == 0 })
  orders = json.decode(text)
  sum = support.digest(sum, text)
end
return sum
