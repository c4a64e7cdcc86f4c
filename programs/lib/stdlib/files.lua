-- The parts of `io` and of a file's methods that are written in Lua.
local vm = ...
local sys = vm.sys
local check = vm.library("stdlib/check").standard
local locals = vm.library("stdlib/locals")

local files = {}

local STANDARD = { input = vm.object("file", 0), output = vm.object("file", 1) }
local MOST_FORMATS = 250
local WHENCES, BUFFERINGS = { set = true, cur = true, ["end"] = true }, { no = true, full = true, line = true }
-- PUC Lua knows a method's name only from the call.
local METHOD = "?"

local function is_file(value) return vm.identify(value) == "file" end

local function check_file(name, ...)
  local value = ...
  if not is_file(value) then check.fail(1, name, "FILE* expected, got " .. check.describe(...)) end
  if not sys.file_is_open(value) then error("attempt to use a closed file", 2) end
  return value
end

local function read_one(file, position, name, format)
  if type(format) == "number" then return sys.file_read(file, check.integer(position, name, format)) end
  local letter = string.match(check.string(position, name, format), "^%*?([nlLa])")
  if not letter then check.fail(position, name, "invalid format") end
  local result, problem, code = sys.file_read(file, letter)
  if result and letter == "n" then return tonumber(result) end
  return result, problem, code
end

-- A method's first argument is the file, so its formats come one place later than those of `io.read`.
local function read(file, name, ...)
  local count = select("#", ...)
  if count == 0 then return sys.file_read(file, "l") end
  local results = { ... }
  for position = 1, count do
    local result, problem, code = read_one(file, name == METHOD and position + 1 or position, name, results[position])
    if problem then return nil, problem, code end
    results[position] = result
    if result == nil then return table.unpack(results, 1, position) end
  end
  return table.unpack(results, 1, count)
end

function files.read(...) return read(check_file(METHOD, ...), METHOD, select(2, ...)) end

function files.read_input(file, ...) return read(check_file("io.read", file), "io.read", ...) end

local function lines(file, close_at_end, ...)
  local formats = table.pack(...)
  if formats.n > MOST_FORMATS then
    check.fail(MOST_FORMATS + 2, close_at_end and "io.lines" or METHOD, "too many arguments")
  end
  local function deliver(first, ...)
    if first ~= nil then return first, ... end
    if ... then error((...), 2) end
    if close_at_end then sys.file_close(file) end
  end
  return function()
    if not sys.file_is_open(file) then error("file is already closed", 2) end
    return deliver(read(file, METHOD, table.unpack(formats, 1, formats.n)))
  end
end

function files.lines_of(...) return lines(check_file(METHOD, ...), false, select(2, ...)) end

function files.seek(...)
  local file, _, whence, offset = check_file(METHOD, ...), ...
  whence = check.option(2, METHOD, check.string(2, METHOD, whence, "cur"), WHENCES)
  return sys.file_seek(file, whence, offset == nil and 0 or check.integer(3, METHOD, offset))
end

function files.flush(...) return sys.file_flush(check_file(METHOD, ...)) end

-- Writes are never held back, so there is no buffer to set.
function files.setvbuf(...)
  check_file(METHOD, ...)
  check.option(2, METHOD, check.required("string", 2, METHOD, ...), BUFFERINGS)
  local size = select(3, ...)
  if size ~= nil then check.integer(3, METHOD, size) end
  return true
end

function files.open(...)
  local path, mode = check.required("string", 1, "io.open", ...), select(2, ...)
  mode = check.string(2, "io.open", mode, "r")
  if not string.find(mode, "^[rwa]%+?b*$") then check.fail(2, "io.open", "invalid mode") end
  return sys.file_open(path, mode)
end

local function open_or_raise(path, mode)
  local file, problem = sys.file_open(path, mode)
  if not file then error(string.format("cannot open file '%s' (%s)", path, string.match(problem, ".*: (.*)")), 2) end
  return file
end

local function default_file(slot, mode, choice)
  if type(choice) == "string" or type(choice) == "number" then
    locals()[slot] = open_or_raise(tostring(choice), mode)
  elseif choice ~= nil then
    locals()[slot] = check_file("io." .. slot, choice)
  end
  return locals()[slot] or STANDARD[slot]
end

function files.input(choice) return default_file("input", "r", choice) end

function files.output(choice) return default_file("output", "w", choice) end

function files.close_file(...)
  local file = check_file("io.close", ...)
  if select(2, vm.identify(file)) <= 2 then return nil, "cannot close standard file" end
  return sys.file_close(file)
end

function files.close(...) return files.close_file(select("#", ...) == 0 and files.output() or (...)) end

function files.lines(path, ...)
  if path == nil then return files.lines_of(files.input(), ...) end
  local file = open_or_raise(check.string(1, "io.lines", path), "r")
  if _VERSION == "Lua 5.3" then return lines(file, true, ...) end
  -- The loop closes its fourth value, however it ends.
  return lines(file, true, ...), nil, nil, file
end

function files.popen(...)
  check.required("string", 1, "io.popen", ...)
  error("'popen' not supported", 2)
end

function files.tmpname()
  local name, problem = sys.file_create_temporary()
  return name or error("unable to generate a unique filename: " .. problem, 2)
end

function files.tmpfile()
  local name = files.tmpname()
  local file, problem, code = sys.file_open(name, "w+")
  sys.file_remove(name)
  if not file then return nil, problem, code end
  return file
end

function files.type(...)
  if select("#", ...) == 0 then check.fail(1, "io.type", "value expected") end
  if not is_file((...)) then return nil end
  return sys.file_is_open((...)) and "file" or "closed file"
end

return files
