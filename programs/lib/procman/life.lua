-- The life of a procman process. Its record is shared with its parent, which reads the `outcome` of `run` there.
local vm = ...
local sys = vm.sys
local locals = vm.library("stdlib/locals")
local hooks = vm.library("procman/hooks")

local life = {}

local status = {
  STAT_OK = 0,
  STAT_404 = 1,
  STAT_CALL = 2,
  STAT_LOAD = 3,
  STAT_OK_RET = 4,
  STAT_DATAERROR = 5,
  STAT_ALLOCPID = 6,
}
life.status = status

function life.create(record)
  record.hooks, record.children = {}, {}
  return record
end

-- This heap's records by PID, and those PIDs, longest unchecked first.
local records, to_check = {}, {}

-- A process that is killed cannot remove its own record, so each new one looks at two old ones.
function life.enter(record)
  local pid = sys.pid_self()
  locals().procman, records[pid] = record, record
  record.name = record.name or tostring(pid)
  for _ = 1, 2 do
    local old = table.remove(to_check, 1)
    if old and sys.pid_describe(old) then
      table.insert(to_check, old)
    elseif old then
      records[old] = nil
    end
  end
  table.insert(to_check, pid)
end

-- A process that procman did not start gets a record when it first needs one.
function life.current()
  local state = locals()
  state.procman = state.procman or life.create({ environment = vm.globals })
  return state.procman
end

local function live_children(record)
  local live = {}
  for _, pid in ipairs(record.children) do
    if sys.pid_describe(pid) then live[#live + 1] = pid end
  end
  return live
end

function life.adopt(parent, pid)
  local children = live_children(parent)
  children[#children + 1] = pid
  parent.children = children
end

-- A process that is done stays, doing nothing, for as long as a child of its own does.
function life.outlast_children(record)
  local children = live_children(record)
  record.hooks, record.is_done, record.is_lingering = {}, true, #children > 0
  if record.is_lingering then sys.pid_post_news() end
  for _, pid in ipairs(children) do
    repeat
    until not sys.pid_watch(pid, math.maxinteger)
  end
end

local function finish(record, problem)
  life.outlast_children(record)
  if problem then sys.pid_fail(problem) end
  sys.process_exit(0)
end

local function fail(record, code, problem)
  if record.in_foreground or not record.is_resident then record.outcome = { code, problem, n = 2 } end
  finish(record, tostring(problem))
end

local function run_terminate_hooks(record)
  if record.is_terminating then return end
  record.is_terminating = true
  hooks.call(record, "terminate")
end

function life.terminate_self()
  local record = life.current()
  run_terminate_hooks(record)
  record.outcome = record.outcome or { status.STAT_CALL, "PROCMANTERM" }
  finish(record)
end

-- Anybody may set off a process's `terminate` hooks, but only its parent ends it.
function life.terminate(pid)
  local info, record = sys.pid_describe(pid), records[pid]
  if not info then return false end
  if record then hooks.call(record, "terminate") end
  if info.parent ~= sys.pid_self() then return end
  local must_linger = record ~= nil and #live_children(record) > 0
  if record then record.is_terminating = true end
  if not (must_linger and record.is_done) then sys.signal_send(pid, must_linger and "terminate" or "kill") end
  return true, not must_linger
end

local function resume_main(record, main, ...)
  local ok, problem = coroutine.resume(main, ...)
  if coroutine.status(main) ~= "dead" then return end
  if ok then finish(record) end
  if not record.in_foreground then
    vm.object("file", 2):write(string.format("%s (pid %d): %s\n", record.name, sys.pid_self(), tostring(problem)))
  end
  fail(record, status.STAT_CALL, problem)
end

local function dispatch(record, main, event, ...)
  if event == "terminate" then life.terminate_self() end
  hooks.call(record, event, ...)
  if main then resume_main(record, main, event, ...) end
end

-- `think` comes at each whole second, but only to a process that could notice it.
local function serve(record, main)
  local thinks = main or record.hooks.think or record.hooks.catchAll
  local second = math.floor(sys.clock_now()) + 1
  local function deliver(...)
    if select("#", ...) > 0 then return dispatch(record, main, ...) end
    dispatch(record, main, "think", second)
    second = math.max(second, math.floor(sys.clock_now())) + 1
  end
  while true do
    local left = thinks and second - sys.clock_now() or nil
    if left and left <= 0 then
      deliver()
    else
      deliver(sys.event_wait(left))
    end
  end
end

-- Does what the result of a file's top level asks for. It never returns.
function life.settle(record, is_named, result)
  local pid = sys.pid_self()
  if type(result) ~= "table" then
    record.outcome = result == nil and { status.STAT_OK, pid, true } or { status.STAT_OK_RET, result, pid }
    finish(record)
  end
  local resident, problem = hooks.parse(result)
  if not resident then fail(record, status.STAT_DATAERROR, problem) end
  if resident.name and not is_named then
    record.name = resident.name
    sys.object_set_name(sys.process_self(), resident.name)
  end
  record.hooks, record.outcome, record.is_resident = resident.hooks, { status.STAT_OK, pid, false }, true
  vm.library("libuser/handlers").set("terminate", life.terminate_self)
  sys.pid_post_news()
  serve(record, resident.main and coroutine.create(resident.main))
end

function life.run_file(record, chunk, ...)
  local is_named = record.name ~= nil
  life.enter(record)
  local ok, result = pcall(chunk, ...)
  if not ok then fail(record, status.STAT_CALL, result) end
  life.settle(record, is_named, result)
end

-- What `run` gives, once the child has settled or gone. In the foreground the kernel holds the caller until it has gone.
function life.await_outcome(child, pid)
  local seen = 0
  repeat
    seen = sys.pid_watch(pid, seen)
  until not seen or child.is_lingering or child.is_resident
  local outcome, exit_status = child.outcome, child.exit_status
  if exit_status == 0 then return status.STAT_OK, pid, not child.is_resident end
  if exit_status then return status.STAT_CALL, "the process exited with status " .. exit_status end
  if not outcome or (child.in_foreground and not child.is_done) then
    return status.STAT_CALL, "the process was ended"
  end
  return table.unpack(outcome, 1, outcome.n or #outcome)
end

return life
