-- A mutex in one word of memory. A thread sleeps only if the mutex is taken, and is woken only if it sleeps.
local zx = require "zx"
local memory, futex = zx.memory, zx.futex
local FREE, TAKEN, CONTENDED = 0, 1, 2

local function lock(mutex)
  if memory.compare_exchange(mutex, FREE, TAKEN) == FREE then return end
  while memory.exchange(mutex, CONTENDED) ~= FREE do
    -- If the word has changed meanwhile, this returns at once: no wake-up is lost.
    futex.wait(mutex, CONTENDED)
  end
end

local function unlock(mutex)
  if memory.exchange(mutex, FREE) == CONTENDED then futex.wake(mutex, 1) end
end

-- Four threads add 1 to a counter 100 times each, and let the others run at the worst moment.
local function count(enter, leave)
  local counter, threads = 0, {}
  for index = 1, 4 do
    threads[index] = zx.thread.spawn(function()
      for _ = 1, 100 do
        enter()
        local seen = counter
        zx.thread.yield()
        counter = seen + 1
        leave()
      end
    end)
  end
  for _, thread in ipairs(threads) do
    thread:wait(zx.signals.TERMINATED)
  end
  return counter
end

local mutex = zx.process.self():vmar():map(zx.vmo.create(4))
local function nothing() end
print("without the mutex, updates are lost: " .. tostring(count(nothing, nothing) < 400))
print("with the mutex, the count is " .. count(function() lock(mutex) end, function() unlock(mutex) end))
