-- Processes as ULOS knows them.
local vm = ...
local sys = vm.sys
local check = vm.library("stdlib/check")
local locals = vm.library("stdlib/locals")
local environment = vm.library("libuser/environment")
local spawn = vm.library("libuser/spawn")

sys.event_listen("ulos")

local process = {
  signals = { hangup = 1, interrupt = 2, quit = 3, kill = 9, pipe = 13, stop = 17, kbdstop = 18, continue = 19 },
  list = sys.pid_list,
}

local SIGNAL_NAMES = {}
for name, number in pairs(process.signals) do
  SIGNAL_NAMES[number] = name
end

local NO_SUCH_PROCESS = "no such process"

local function field(args, name, expected, is_optional)
  local value = args[name]
  local kind = (vm.identify(value) == "file" or type(value) == "table" and expected == "FILE*") and "FILE*"
    or type(value)
  if kind == expected or (is_optional and value == nil) then return value end
  check.fail(1, "spawn", string.format("field '%s': %s expected, got %s", name, expected, kind))
end

function process.spawn(args)
  check.type(1, "spawn", args, "table")
  local func, name = field(args, "func", "function"), field(args, "name", "string")
  local variables = environment.copy(environment.current())
  for variable, value in pairs(field(args, "env", "table", true) or {}) do
    variables[variable] = value
  end
  local pid, problem = spawn.start({
    options = { name = name, owner = field(args, "owner", "number", true) },
    environment = variables,
    [0] = field(args, "stdin", "FILE*", true) or spawn.input(),
    [1] = field(args, "stdout", "FILE*", true) or spawn.output(),
    [2] = field(args, "stderr", "FILE*", true),
    input = field(args, "input", "FILE*", true),
    output = field(args, "output", "FILE*", true),
  }, function() spawn.exit(func()) end)
  if not pid then return nil, problem end
  return pid
end

-- As on ULOS, an unknown PID or an unknown signal is no failure.
function process.kill(pid, signal)
  pid, signal = check.integer(1, "kill", pid), check.integer(2, "kill", signal)
  if not SIGNAL_NAMES[signal] then return true end
  local _, problem = sys.signal_send(pid, SIGNAL_NAMES[signal])
  if problem == "EPERM" then return nil, "permission denied" end
  return true
end

function process.await(pid)
  local status, reason = sys.pid_await(check.integer(1, "await", pid))
  if status then return status, reason end
  return nil, reason == "ESRCH" and NO_SUCH_PROCESS or "a process cannot await itself"
end

function process.message(pid, ...)
  pid = check.integer(1, "message", pid)
  if select("#", ...) == 0 then return nil, "signal data too short" end
  if not sys.event_message(pid, ...) then return nil, NO_SUCH_PROCESS end
  return true
end

-- A function that is assigned to `self.signal[number]` becomes that signal's handler.
local function create_self(info)
  local self, assigned = { pid = info.pid, name = info.name, owner = info.owner }, {}
  self.signal = setmetatable({}, {
    __index = assigned,
    __pairs = function() return next, assigned end,
    __newindex = function(_, number, handler)
      if handler ~= nil and type(handler) ~= "function" then vm.raise("a signal's handler must be a function") end
      assigned[number] = handler
      if not SIGNAL_NAMES[number] then return end
      vm.library("libuser/handlers").set(SIGNAL_NAMES[number], handler and function() handler(self) end)
    end,
  })
  return self
end

local function own_data(info)
  local state = locals()
  state.ulos_self = state.ulos_self or create_self(info)
  return {
    io = vm.library("libuser/streams").view({ stdin = 0, stdout = 1, stderr = 2, input = "input", output = "output" }),
    self = state.ulos_self,
    handles = sys.process_files(),
    coroutine = rawget(vm.globals, "coroutine"),
    env = environment.current(),
  }
end

function process.info(pid)
  local own_pid = sys.pid_self()
  local found = sys.pid_describe(pid == nil and own_pid or check.integer(1, "info", pid))
  if not found then return nil, NO_SUCH_PROCESS end
  return {
    pid = found.pid,
    name = found.name,
    waiting = found.waiting,
    stopped = found.stopped,
    deadline = found.deadline,
    n_threads = found.threads,
    status = found.status,
    cputime = found.cputime,
    owner = found.owner,
    data = found.pid == own_pid and own_data(found) or nil,
  }
end

return process
