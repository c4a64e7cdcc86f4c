-- Processes as Monolith knows them. Its "threads" are the kernel's processes.
local vm = ...
local sys = vm.sys
local check = vm.library("stdlib/check")
local environment = vm.library("libuser/environment")
local locals = vm.library("stdlib/locals")
local spawn = vm.library("libuser/spawn")

sys.event_listen("monolith")

local thread = {
  signals = {
    hangup = 1,
    interrupt = 2,
    quit = 3,
    kill = 9,
    terminate = 15,
    continue = 18,
    stop = 19,
    usr1 = 65,
    usr2 = 66,
  },
  threads = sys.pid_list,
  current = sys.pid_self,
}

local SIGNAL_NAMES = {}
for name, number in pairs(thread.signals) do
  SIGNAL_NAMES[number] = name
end
thread.signals.term = thread.signals.terminate

local KILL = thread.signals.kill
local PROBLEMS = { ESRCH = "no such thread", EPERM = "permission denied", NO_RESOURCES = "too many handlers" }

local function outcome(ok, problem)
  if ok then return true end
  return nil, PROBLEMS[problem] or problem
end

-- A signal that Monolith has no name for goes by its number.
local function signal_name(number) return SIGNAL_NAMES[number] or tostring(number) end

local function optional(position, name, value, expected)
  return value ~= nil and check.type(position, name, value, expected) or nil
end

local function run(func, name, handler)
  locals().is_monolith_thread = true
  if not handler then return func() end
  local ok, problem = pcall(func)
  if ok then return end
  handler(name .. ": " .. tostring(problem))
  spawn.exit(tostring(problem))
end

function thread.spawn(func, name, handler, env)
  check.type(1, "spawn", func, "function")
  check.type(2, "spawn", name, "string")
  handler, env = optional(3, "spawn", handler, "function"), optional(4, "spawn", env, "table")
  env = env or environment.copy(environment.current())
  env.PWD = env.PWD or "/"
  local pid, problem = spawn.start({ options = { name = name, dependent = true }, environment = env }, function()
    run(func, name, handler)
    spawn.exit()
  end)
  if not pid then return nil, problem end
  return pid
end

local function own_data()
  local io = vm.library("libuser/streams").view({ [0] = 0, 1, 2 })
  return { io = io, env = environment.current(), handles = sys.process_files() }
end

function thread.info(pid)
  local own_pid = sys.pid_self()
  local found = sys.pid_describe(pid == nil and own_pid or check.integer(1, "info", pid))
  if not found then return nil, PROBLEMS.ESRCH end
  return {
    name = found.name,
    owner = found.owner,
    -- The scheduler has one priority.
    priority = 0,
    parent = found.parent,
    uptime = sys.clock_now() - found.started,
    started = found.started,
    data = found.pid == own_pid and own_data() or nil,
  }
end

function thread.ipc(pid, ...) return outcome(sys.event_message(check.integer(1, "ipc", pid), ...)) end

function thread.signal(pid, signal)
  pid, signal = check.integer(1, "signal", pid), check.integer(2, "signal", signal)
  return outcome(sys.signal_send(pid, signal_name(signal), signal))
end

function thread.kill(pid, signal)
  return thread.signal(check.integer(1, "kill", pid), signal == nil and KILL or check.integer(2, "kill", signal))
end

function thread.handleSignal(signal, handler)
  signal, handler = check.integer(1, "handleSignal", signal), optional(2, "handleSignal", handler, "function")
  local ok, problem = vm.library("libuser/handlers").set(signal_name(signal), handler)
  return outcome(ok, problem == "EINVAL" and "that signal cannot be handled" or problem)
end

function thread.detach() return outcome(sys.pid_detach(sys.pid_self())) end

function thread.orphan(pid)
  pid = check.integer(1, "orphan", pid)
  local ok, problem = false, "EPERM"
  if pid ~= sys.pid_self() then
    ok, problem = sys.pid_detach(pid)
  end
  return outcome(ok, problem == "EPERM" and "specified thread is not a child of the current thread" or problem)
end

-- The kernel closes every file of a process that ends, so only a stream that is a table needs this.
function thread.closeOnExit(handle)
  if type(handle) ~= "userdata" then check.type(1, "closeOnExit", handle, "table") end
  local state = locals()
  state.closed_on_exit = state.closed_on_exit or {}
  if type(handle) == "table" then table.insert(state.closed_on_exit, handle) end
  return true
end

return thread
