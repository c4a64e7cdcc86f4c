-- A worker that crashes on a bad task is restarted, and its successor carries on with the queue.
-- The crashes are meant, so check it with `orrery check --allow child-error`.
local supervisor = require "supervisor"
local zx = require "zx"

-- The queue outlives each worker: every run gets its own handle to the same port.
local tasks = zx.port.create()
for _, number in ipairs { 4, 0, 5, 0, 2 } do
  tasks:queue { number = number }
end

local finished = zx.event.create()
local keeper = supervisor.start {
  backoff = { initial = 0.01 },
  children = {
    {
      name = "worker",
      restart = "transient",
      handles = function() return { tasks:duplicate() } end,
      source = [[
        local tasks = require("zx").process.handles()[1]
        for task in function() return tasks:wait(0) end do
          print("100 // " .. task.number .. " = " .. 100 // task.number)
        end
      ]],
    },
  },
  on_event = function(event)
    if event.type == "restarting" then print(("restarting %s in %g s"):format(event.name, event.delay)) end
    if event.type == "exited" and event.code == 0 then finished:signal(0, zx.signals.SIGNALED) end
  end,
}

finished:wait(zx.signals.SIGNALED)
keeper:stop()
assert(keeper:wait())
print "all tasks done"
