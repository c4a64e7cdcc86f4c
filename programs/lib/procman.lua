-- Processes as CCKernel knows them: a file runs once, and what it returns says whether it stays.
local vm = ...
local sys = vm.sys
local check = vm.library("stdlib/check")
local spawn = vm.library("libuser/spawn")
local life = vm.library("procman/life")

local status = life.status
local procman = { status = {}, getPID = sys.pid_self }

local STATUS_NAMES = {}
for name, code in pairs(status) do
  procman.status[name], STATUS_NAMES[code] = code, name
end

local PROGRAM_FOLDERS = { "/usr/local/programs/", "/usr/programs/" }

local function is_file(path)
  local found = sys.file_stat(path)
  return found ~= nil and found.type == "file"
end

-- The _ENV of the guest's function that is calling, or else that of its process. A function that names no global has
-- none, so its caller's is taken.
local function callers_environment(record)
  local getinfo, getupvalue = debug.getinfo, debug.getupvalue
  for level = 2, getinfo and getupvalue and 200 or 0 do
    local frame = getinfo(level, "fS")
    if not frame then break end
    if frame.what ~= "C" and frame.func then
      for index = 1, 255 do
        local name, value = getupvalue(frame.func, index)
        if name == "_ENV" and type(value) == "table" then return value end
        if not name then break end
      end
    end
  end
  return record.environment
end

function procman.run(path, name, env, background, ...)
  path = check.string(1, "run", path)
  if name ~= nil then name = check.string(2, "run", name) end
  if env ~= nil then check.type(3, "run", env, "table") end
  local parent = life.current()
  env = env or callers_environment(parent)
  if not is_file(path) then return status.STAT_404 end
  local chunk, problem = vm.library("stdlib/loader").loadfile(nil, path, "t", env)
  if not chunk then return status.STAT_LOAD, problem end

  local args = table.pack(...)
  local child = life.create({ name = name, environment = env, in_foreground = background == false })
  local pid, refusal = spawn.start(
    { options = { name = name, holds_caller = child.in_foreground } },
    function() life.run_file(child, chunk, table.unpack(args, 1, args.n)) end
  )
  if not pid then return status.STAT_ALLOCPID, refusal end
  life.adopt(parent, pid)
  return life.await_outcome(child, pid)
end

function procman.isOk(code) return code == status.STAT_OK or code == status.STAT_OK_RET end

function procman.errorToString(code) return STATUS_NAMES[code] end

function procman.runSimple(...)
  local code, result = procman.run(...)
  if procman.isOk(code) then return true, result end
  return false, code .. "::" .. tostring(result)
end

-- Runs the first program of a system, and returns when it and all its children have ended.
function procman.init(path, env)
  local ok, problem = procman.runSimple(path, "init", env, false)
  if not ok then vm.raise("cannot start init (" .. problem .. ")") end
end

function procman.terminate(pid)
  if pid == nil or check.integer(1, "terminate", pid) == sys.pid_self() then return life.terminate_self() end
  return life.terminate(check.integer(1, "terminate", pid))
end

function procman.sendEvent(pid, event, ...)
  sys.event_send(check.integer(1, "sendEvent", pid), check.string(2, "sendEvent", event), ...)
end

function procman.resolve(name)
  name = check.string(1, "resolve", name)
  local kernel = rawget(vm.globals, "kernel")
  local own = type(kernel) == "table" and type(kernel.dir) == "string" and kernel.dir .. "usr/programs/" or nil
  for _, folder in ipairs({ PROGRAM_FOLDERS[1], PROGRAM_FOLDERS[2], own }) do
    if is_file(folder .. name) then return folder .. name end
  end
  return nil
end

function procman.getCWD() return (sys.directory_current()) end

function procman.setCWD(folder) return type(folder) == "string" and sys.directory_change(folder) == true end

return procman
