-- Returns the function that every thread begins in. Its entry is a function, the number of a call, or a program's source.
local vm = ...
local sys, globals = vm.sys, vm.globals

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
