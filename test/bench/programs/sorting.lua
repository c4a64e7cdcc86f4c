-- table.sort with and without a comparator, and a heap written in Lua.
local seed = 42
local function random(limit)
  seed = seed * 16807 % 2147483647
  return seed % limit
end

local function push(heap, value)
  local at = #heap + 1
  while at > 1 and heap[at // 2] > value do
    heap[at], at = heap[at // 2], at // 2
  end
  heap[at] = value
end

local function pop(heap)
  local top, value, at = heap[1], table.remove(heap), 1
  local size = #heap
  while at * 2 <= size do
    local child = at * 2
    if child < size and heap[child + 1] < heap[child] then child = child + 1 end
    if heap[child] >= value then break end
    heap[at], at = heap[child], child
  end
  if size > 0 then heap[at] = value end
  return top
end

local sum = 0
for _ = 1, tonumber((...)) do
  local numbers, names, players, heap = {}, {}, {}, {}
  for i = 1, 3000 do
    numbers[i], names[i], players[i] = random(1000000), "p" .. random(100000), { id = i, score = random(500) }
    push(heap, numbers[i])
  end
  table.sort(numbers)
  table.sort(names)
  table.sort(players, function(a, b) return a.score > b.score or (a.score == b.score and a.id < b.id) end)
  for i = 1, 3000 do
    assert(pop(heap) == numbers[i])
  end
  sum = sum + numbers[1500] + #names[1500] + players[1500].id
end
print(sum)
