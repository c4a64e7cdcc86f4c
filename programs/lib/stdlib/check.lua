-- Argument checks that raise as Lua's own functions do, at the guest's line.
local vm = ...
local check = {}

function check.fail(position, name, problem)
  vm.raise(string.format("bad argument #%d to '%s' (%s)", position, name, problem))
end

-- A value's type as a message names it.
function check.describe(...)
  if select("#", ...) == 0 then return "no value" end
  local metatable = debug.getmetatable((...))
  local name = type(metatable) == "table" and rawget(metatable, "__name")
  return type(name) == "string" and string.sub(name, 1, 256) or type((...))
end

function check.type(position, name, value, expected)
  if type(value) ~= expected then check.fail(position, name, expected .. " expected, got " .. check.describe(value)) end
  return value
end

-- As in Lua's libraries, a number will do for a string. `default`, if given, stands for nil.
function check.string(position, name, value, default)
  if value == nil and default then return default end
  if type(value) == "number" then return tostring(value) end
  return check.type(position, name, value, "string")
end

-- As in Lua's libraries, a numeral will do for a number.
function check.integer(position, name, value)
  local number = type(value) == "string" and tonumber(value) or value
  check.type(position, name, number, "number")
  return math.tointeger(number) or check.fail(position, name, "number has no integer representation")
end

return check
