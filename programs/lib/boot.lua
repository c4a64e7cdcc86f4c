-- Completes the guest's globals, and returns the function that every thread begins in.
local vm = ...
local sys, globals = vm.sys, vm.globals

vm.library("stdlib/io")
vm.library("stdlib/os")
vm.library("stdlib/package")
globals.host = vm.library("host")

local function exit_code(result)
  if type(result) == "number" then return math.tointeger(result) end
end

local function load_program(source, name, ...)
  local main, problem = load(source, "@" .. name, "t", globals)
  if not main then error(problem, 0) end
  if rawget(globals, "arg") == nil then rawset(globals, "arg", { [0] = name, ... }) end
  return main
end

return function(entry, ...)
  if type(entry) == "function" then
    entry(...)
  else
    local main = load_program(entry, ...)
    local system = sys.job_system()
    if system then main = vm.library("compat/" .. system)(main) end
    local code = exit_code((main(select(2, ...))))
    if vm.finalize_all and sys.heap_ends_here() then vm.finalize_all() end
    sys.program_return(code)
  end
end
