-- What a fiber's threads start in, and the base functions where they call back or work long.
local prelude = ...
local helper, native = prelude.helper, prelude.native
local library, collectgarbage, metatable_of = prelude.vm.library, native.collectgarbage, native["debug.getmetatable"]

local function metamethod(value, event)
  local metatable = metatable_of(value)
  return metatable and rawget(metatable, event)
end

function prelude.boot(...) return library("boot")(...) end

function prelude.finalize()
  for object, finalizer in helper.nextFinalizer do
    pcall(finalizer, object)
  end
end

-- Gives an uncaught error's text, or else the error.
function prelude.describe(problem)
  local ok, text = pcall(metamethod(problem, "__tostring"), problem)
  return ok and type(text) == "string" and text or problem
end

function prelude.step() return collectgarbage("step") end

-- The collector stays incremental, with its own step size: nothing can pre-empt a step.
local SETTINGS = { incremental = "incremental", generational = "incremental", setpause = 200, setstepmul = 100 }
local KILOBYTES_PER_STEP = 8

function prelude.collectgarbage(option, amount, between_cycles)
  if option == "step" then
    for _ = 0, math.max(amount, 0) // KILOBYTES_PER_STEP do
      if collectgarbage("step") then return true end
    end
    return false
  end
  if option ~= "collect" then return SETTINGS[option] end
  -- A cycle that has begun keeps what has died since.
  for _ = 1, between_cycles and 1 or 2 do
    repeat
    until collectgarbage("step")
  end
  helper.collected()
  prelude.finalize()
  return 0
end

function prelude.index(list, key) return list[key] end

function prelude.nextItem(list, position)
  position = position + 1
  local item = list[position]
  if item ~= nil then return position, item end
  return nil
end

function prelude.tostring(value)
  local text = metamethod(value, "__tostring")(value)
  if type(text) == "number" then return text .. "" end
  if type(text) ~= "string" then helper.fail("'__tostring' must return a string") end
  return text
end

local function read_all(reader)
  local pieces = {}
  while true do
    local piece = reader()
    if piece == nil or piece == "" then return table.concat(pieces) end
    if type(piece) ~= "string" and type(piece) ~= "number" then error("reader function must return a string", 0) end
    pieces[#pieces + 1] = piece
  end
end

function prelude.load(reader, name, mode, ...)
  local ok, text = pcall(read_all, reader)
  if not ok then return nil, text end
  return load(text, name or "=(load)", mode, ...)
end

-- Closes the variables that a coroutine left open, innermost first.
function prelude.close(variables, ok, problem)
  for position = 1, #variables do
    local variable = variables[position]
    local closed, raised = pcall(metamethod(variable, "__close"), variable, problem)
    if not closed then
      ok, problem = false, raised
    end
  end
  if ok then return true end
  return false, problem
end

local function best(beats, ...)
  local values = table.pack(...)
  local found = values[1]
  for position = 2, values.n do
    if beats(values[position], found) then found = values[position] end
  end
  return found
end

prelude["math.max"] = function(...)
  return best(function(value, found) return found < value end, ...)
end

prelude["math.min"] = function(...)
  return best(function(value, found) return value < found end, ...)
end

return prelude
