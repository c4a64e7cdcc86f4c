-- The system's own Lua. This file completes the guest's globals from stdlib/, and returns the function that every
-- thread begins in. The files beside it, but for yield.lua, are the modules that programs require. class/ has the
-- metatables of handles, compat/ the surroundings of other systems' programs, and the other folders private parts. A
-- file gets `vm` as its argument, with the syscalls in `vm.sys`, and loads another with `vm.library`.
local vm = ...
local sys, globals = vm.sys, vm.globals

vm.library("stdlib/io")
vm.library("stdlib/os")
local read_path = vm.library("stdlib/package")
read_path()

-- Not named in the call, which would make it a part of every job: see runtime/host/libraries.ts.
local host = "host"
if sys.module_is_allowed(host) then globals.host = vm.library(host) end

local host_globals = sys.module_members()
if host_globals then vm.library("stdlib/host-module")(nil, host_globals, globals) end

local function exit_code(result)
  if type(result) == "number" then return math.tointeger(result) end
end

local function load_program(source, name, ...)
  local main, problem = load(source, "@" .. name, "t", globals)
  if not main then error(problem, 0) end
  if rawget(globals, "arg") == nil then rawset(globals, "arg", { [0] = name, ... }) end
  local system = sys.job_system()
  return system and vm.library("compat/" .. system)(main) or main
end

local calls

return function(entry, ...)
  if type(entry) == "function" then
    entry(...)
  elseif type(entry) == "number" then
    calls = calls or vm.library("stdlib/calls")
    return calls[entry](load_program, ...)
  else
    local main = load_program(entry, ...)
    local code = exit_code((main(select(2, ...))))
    if vm.finalize_all and sys.heap_ends_here() then vm.finalize_all() end
    sys.program_return(code)
  end
end
