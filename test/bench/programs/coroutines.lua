-- Generators in a pipeline, a walk of a tree, and a scheduler of tasks.
local function range(last)
  return coroutine.wrap(function()
    for i = 1, last do
      coroutine.yield(i)
    end
  end)
end

local function squares(source)
  return coroutine.wrap(function()
    for n in source do
      coroutine.yield(n * n)
    end
  end)
end

local function walk(depth)
  if depth == 0 then return coroutine.yield(1) end
  walk(depth - 1)
  walk(depth - 1)
end

local sum = 0
for _ = 1, tonumber((...)) do
  for square in squares(range(10000)) do
    sum = sum + square % 7
  end
  for leaf in coroutine.wrap(function() walk(12) end) do
    sum = sum + leaf
  end
  local tasks = {}
  for id = 1, 200 do
    tasks[id] = coroutine.create(function(tick)
      while tick < 50 do
        tick = coroutine.yield(tick + id)
      end
      return 0
    end)
  end
  for tick = 1, 50 do
    for _, task in ipairs(tasks) do
      sum = sum + select(2, coroutine.resume(task, tick))
    end
  end
end
print(sum)
