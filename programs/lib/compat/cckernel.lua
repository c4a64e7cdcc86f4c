-- The surroundings of a CCKernel program. Returns a function that takes the main chunk, and gives what to run.
local vm = ...
local sys, globals = vm.sys, vm.globals
local life = vm.library("procman/life")
local files = vm.library("compat/cckernel-files")

local stdout = vm.object("file", 1)
local os = rawget(globals, "os")

-- The program keeps its own history, so the editor gets a copy. The end of input ends the process, as no program
-- there expects one.
local function read(mask, history)
  local earlier = not mask and history or {}
  local line = vm.library("libuser/line-editor").read("", table.move(earlier, 1, #earlier, 1, {}), nil, mask)
  if line == nil then sys.process_exit(0) end
  return line or ""
end

for name, value in pairs({
  procman = vm.library("procman"),
  kernel = { dir = "/rom/riddler/kernel/", fs = files.kernel },
  fs = files.fs,
  unpack = table.unpack,
  loadstring = rawget(globals, "load"),
  write = function(text) stdout:write(tostring(text)) end,
  read = read,
  sleep = function(seconds) sys.sleep(seconds or 0) end,
}) do
  rawset(globals, name, value)
end

os.sleep, os.queueEvent, os.pullEventRaw = rawget(globals, "sleep"), sys.event_broadcast, os.pullEvent

function os.getComputerID() return 0 end

function os.getComputerLabel() return nil end

-- A main chunk is a procman program like any other: it may return a table, and it outlasts its children.
return function(main)
  return function(...)
    local record, info = life.current(), sys.pid_describe(sys.pid_self())
    record.name, record.in_foreground = info.name, info.parent == 0
    life.enter(record)
    local result = main(...)
    if type(result) == "table" then life.settle(record, false, result) end
    life.outlast_children(record)
    return result
  end
end
