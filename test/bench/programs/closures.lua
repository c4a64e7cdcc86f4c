-- Functions as values: map, filter and fold, composition, memoizing, and a dispatcher of events.
local function map(list, change)
  local result = {}
  for i, item in ipairs(list) do
    result[i] = change(item)
  end
  return result
end

local function filter(list, keep)
  local result = {}
  for _, item in ipairs(list) do
    if keep(item) then table.insert(result, item) end
  end
  return result
end

local function fold(list, total, combine)
  for _, item in ipairs(list) do
    total = combine(total, item)
  end
  return total
end

local function compose(f, g)
  return function(x) return f(g(x)) end
end

local function counter(step)
  local count = 0
  return function()
    count = count + step
    return count
  end
end

local numbers, sum = {}, 0
for i = 1, 100 do
  numbers[i] = i
end

for round = 1, tonumber((...)) * 200 do
  local scaled = map(numbers, compose(function(x) return x + round end, function(x) return x * 3 end))
  sum = sum + fold(filter(scaled, function(x) return x % 2 == 0 end), 0, function(a, b) return a + b end)
  local handlers = { tick = counter(1), tock = counter(2), chime = counter(round) }
  for _ = 1, 20 do
    for name, handler in pairs(handlers) do
      sum = sum + handler() + #name
    end
  end
end
print(sum)
