-- The parts of `io` and of a file's methods that are written in Lua.
local vm = ...
local sys = vm.sys
local check = vm.library("stdlib/check")
local locals = vm.library("stdlib/locals")

local files = {}

local STANDARD = { input = vm.object("file", 0), output = vm.object("file", 1) }
local MOST_FORMATS = 250

local function is_file(value) return vm.identify(value) == "file" end

local function check_file(name, ...)
  local value = ...
  if not is_file(value) then check.fail(1, name, "FILE* expected, got " .. check.describe(...)) end
  if not sys.file_is_open(value) then vm.raise("attempt to use a closed file") end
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

local function read(file, name, ...)
  local count = select("#", ...)
  if count == 0 then return sys.file_read(file, "l") end
  local results = { ... }
  for position = 1, count do
    local result, problem, code = read_one(file, position, name, results[position])
    if problem then return nil, problem, code end
    results[position] = result
    if result == nil then return table.unpack(results, 1, position) end
  end
  return table.unpack(results, 1, count)
end

function files.read(file, ...) return read(check_file("read", file), "read", ...) end

local function lines(file, close_at_end, ...)
  local formats = table.pack(...)
  if formats.n > MOST_FORMATS then check.fail(MOST_FORMATS + 2, "lines", "too many arguments") end
  local function deliver(first, ...)
    if first ~= nil then return first, ... end
    if ... then vm.raise((...)) end
    if close_at_end then sys.file_close(file) end
  end
  return function()
    if not sys.file_is_open(file) then vm.raise("file is already closed") end
    return deliver(read(file, "for iterator", table.unpack(formats, 1, formats.n)))
  end
end

function files.lines_of(file, ...) return lines(check_file("lines", file), false, ...) end

function files.seek(file, whence, offset)
  check_file("seek", file)
  whence = check.string(1, "seek", whence, "cur")
  if whence ~= "set" and whence ~= "cur" and whence ~= "end" then
    check.fail(1, "seek", "invalid option '" .. whence .. "'")
  end
  return sys.file_seek(file, whence, check.integer(2, "seek", offset or 0))
end

function files.flush(...) return sys.file_flush(check_file("flush", ...)) end

-- Writes are never held back, so there is no buffer to set.
function files.setvbuf(file, mode)
  check_file("setvbuf", file)
  mode = check.string(1, "setvbuf", mode)
  if mode ~= "no" and mode ~= "full" and mode ~= "line" then
    check.fail(1, "setvbuf", "invalid option '" .. mode .. "'")
  end
  return true
end

function files.open(path, mode)
  path, mode = check.string(1, "open", path), check.string(2, "open", mode, "r")
  if not string.find(mode, "^[rwa]%+?b*$") then check.fail(2, "open", "invalid mode") end
  return sys.file_open(path, mode)
end

local function open_or_raise(path, mode)
  local file, problem = sys.file_open(path, mode)
  if not file then vm.raise(string.format("cannot open file '%s' (%s)", path, string.match(problem, ".*: (.*)"))) end
  return file
end

local function default_file(slot, mode, choice)
  if type(choice) == "string" or type(choice) == "number" then
    locals()[slot] = open_or_raise(tostring(choice), mode)
  elseif choice ~= nil then
    locals()[slot] = check_file(slot, choice)
  end
  return locals()[slot] or STANDARD[slot]
end

function files.input(choice) return default_file("input", "r", choice) end

function files.output(choice) return default_file("output", "w", choice) end

function files.close_file(...)
  local file = check_file("close", ...)
  if select(2, vm.identify(file)) <= 2 then return nil, "cannot close standard file" end
  return sys.file_close(file)
end

function files.close(...) return files.close_file(select("#", ...) == 0 and files.output() or (...)) end

function files.lines(path, ...)
  if path == nil then return files.lines_of(files.input(), ...) end
  local file = open_or_raise(check.string(1, "lines", path), "r")
  if _VERSION == "Lua 5.3" then return lines(file, true, ...) end
  -- The loop closes its fourth value, however it ends.
  return lines(file, true, ...), nil, nil, file
end

function files.popen() vm.raise("'popen' not supported") end

function files.tmpname()
  local name, problem = sys.file_create_temporary()
  return name or vm.raise("unable to generate a unique filename: " .. problem)
end

function files.tmpfile()
  local name = files.tmpname()
  local file, problem, code = sys.file_open(name, "w+")
  sys.file_remove(name)
  if not file then return nil, problem, code end
  return file
end

function files.type(...)
  if select("#", ...) == 0 then check.fail(1, "type", "value expected") end
  if not is_file((...)) then return nil end
  return sys.file_is_open((...)) and "file" or "closed file"
end

return files
