-- Compiles rules of a few lines, no two alike, and runs each once.
local RULE = [[
local order = ...
local total = 0
for _, item in ipairs(order.items) do
  if item.count > %d and item.sku ~= "B-%d" then total = total + item.count * item.price end
end
return total + %d]]

-- A later run must not find its rules compiled.
local first = package.loaded.rules or 0
package.loaded.rules = first + ...
local order, sum = { items = { { sku = "A-1", count = 3, price = 20 } } }, 0
for i = 1, ... do
  sum = sum + load(RULE:format(i % 5, first + i, i), "=rule")(order)
end
return sum
