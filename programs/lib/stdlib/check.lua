-- Argument checks that raise as Lua's own functions do. The system's modules blame the guest's nearest line. Those in
-- `check.standard` are for `io`, `os` and `package`, whose messages must be PUC Lua's word for word.
local vm = ...

local NAME_BYTES = 256

-- A value's type as a message names it.
local function describe(...)
  if select("#", ...) == 0 then return "no value" end
  local metatable = debug.getmetatable((...))
  local name = type(metatable) == "table" and rawget(metatable, "__name")
  if type(name) ~= "string" then return type((...)) end
  if #name <= NAME_BYTES then return name end
  -- The last character goes as a whole, since it may have been cut.
  return (string.gsub(string.sub(name, 1, NAME_BYTES + 1), ".[\128-\191]*$", ""))
end

local function checks(fail)
  local check = { fail = fail, describe = describe }

  function check.type(position, name, value, expected)
    if type(value) ~= expected then fail(position, name, expected .. " expected, got " .. describe(value)) end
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
    return math.tointeger(number) or fail(position, name, "number has no integer representation")
  end

  return check
end

local function message(position, name, problem)
  return string.format("bad argument #%d to '%s' (%s)", position, name, problem)
end

local check = checks(function(...) vm.raise(message(...)) end)

-- All the system's frames together count as one level. So level 1 is the function that the guest called, and level 2 is
-- its caller, which has no position if it is a built-in such as `pcall`. `name` is for a call that gave the function none.
local standard = checks(function(position, name, problem)
  local called = debug.getinfo(1, "n")
  if called.namewhat == "method" then
    position = position - 1
    if position == 0 then error(string.format("calling '%s' on bad self (%s)", called.name, problem), 2) end
  end
  error(message(position, called.name or name, problem), 2)
end)

-- Checks the one at `position` of all a call's arguments, which must be there. `kind` is "string" or "integer".
function standard.required(kind, position, name, ...)
  if select("#", ...) >= position then return standard[kind](position, name, (select(position, ...))) end
  standard.fail(position, name, (kind == "integer" and "number" or kind) .. " expected, got no value")
end

-- Checks that a string is one of the keys of `options`.
function standard.option(position, name, value, options)
  return options[value] and value or standard.fail(position, name, "invalid option '" .. value .. "'")
end

check.standard = standard
return check
