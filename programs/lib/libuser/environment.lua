-- A process's environment as a live table, which is how ULOS and Monolith hand it out.
local vm = ...
local sys = vm.sys
local locals = vm.library("stdlib/locals")

local environment = {}

function environment.current()
  local state = locals()
  if not state.environment then
    local variables = sys.process_environment()
    state.environment = state.environment or variables
  end
  return state.environment
end

-- Tables inside it are copied too.
function environment.copy(original, copies)
  copies = copies or {}
  local copy = {}
  copies[original] = copy
  for key, value in pairs(original) do
    copy[key] = type(value) == "table" and (copies[value] or environment.copy(value, copies)) or value
  end
  return copy
end

-- The part that the kernel can keep, and hand to a process with a heap of its own.
function environment.texts(variables)
  local texts = {}
  for name, value in pairs(variables) do
    if type(name) == "string" and (type(value) == "string" or type(value) == "number") then
      texts[name] = tostring(value)
    end
  end
  return texts
end

function environment.set(name, value)
  local variables = environment.current()
  variables[name] = value
  sys.process_set_environment(environment.texts(variables))
end

return environment
