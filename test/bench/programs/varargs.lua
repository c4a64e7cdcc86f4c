-- Passing on, counting, packing and unpacking any number of values.
local function sum(...)
  local total = 0
  for i = 1, select("#", ...) do
    total = total + (select(i, ...) or 0)
  end
  return total
end

local function partial(f, first)
  return function(...) return f(first, ...) end
end

local function reverse(...)
  local values, result = table.pack(...), {}
  for i = values.n, 1, -1 do
    result[#result + 1] = values[i]
  end
  return table.unpack(result)
end

local function largest(...) return math.max(...), #{ ... } end

local add_ten, total = partial(sum, 10), 0
for i = 1, tonumber((...)) * 5000 do
  local most, count = largest(reverse(i, 2, 3, i % 7))
  total = total + add_ten(most, nil, count) + sum()
end
print(total)
