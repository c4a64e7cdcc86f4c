-- Three processes: this one, a server that it talks to, and a spinner that never yields.
local zx = require "zx"
local job = zx.job.self()

-- The spinner gives a signal once it is running, and from then on only loops.
local running = zx.event.create()
local spinner = job:spawn {
  name = "spinner",
  handles = { running:duplicate() },
  source = [[local zx = require "zx" zx.process.handles()[1]:signal(0, zx.signals.SIGNALED) while true do end]],
}
running:wait(zx.signals.SIGNALED)
print("started a spinner")

-- The server gets one end of a channel, and answers until the other end closes.
local ours, theirs = zx.channel.create()
local server = job:spawn {
  name = "server",
  handles = { theirs },
  source = [[
    local channel = require("zx").process.handles()[1]
    while true do
      local request = channel:receive()
      if not request then return 0 end
      channel:write(request:upper())
    end
  ]],
}

-- The spinner is pre-empted, so the rest of us still get to run.
for _, word in ipairs { "hello", "orrery" } do
  ours:write(word)
  print("server says " .. ours:receive())
end

-- A suspended thread shows where it is.
local token = spinner:suspend()
local thread = spinner:get_child(spinner:threads()[1])
local frame = thread:read_state().frames[1]
print(("spinner is %s at %s:%d"):format(thread:info().state, frame.source, frame.line))
token:close()

spinner:kill()
print("spinner was killed: return code " .. spinner:await())

ours:close()
print("server exited: return code " .. server:await())
