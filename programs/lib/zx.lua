-- The kernel's own interface. The methods of handles are in class/.
local vm = ...
local sys = vm.sys

local zx = {
  now = sys.clock_now,
  sleep = sys.sleep,
  wait_many = sys.object_wait_many,
  breakpoint = sys.breakpoint,
  job = { self = sys.job_self },
  process = { self = sys.process_self, handles = sys.process_handles, exit = sys.process_exit },
  thread = {
    self = sys.thread_self,
    spawn = sys.thread_spawn,
    exit = sys.thread_exit,
    yield = sys.thread_yield,
    raise_exception = sys.thread_raise_exception,
  },
  channel = { create = sys.channel_create },
  event = { create = sys.event_create },
  eventpair = { create = sys.eventpair_create },
  port = { create = sys.port_create },
  timer = { create = sys.timer_create },
}

local CONSTANTS = { rights = true, signals = true, retcode = true }

-- The tables of constants are large, so a process gets only those that it uses.
return setmetatable(zx, {
  __index = function(_, name)
    if not CONSTANTS[name] then return nil end
    zx[name] = sys.constants(name)
    return zx[name]
  end,
})
