local vm = ...
local sys = vm.sys
local check = vm.library("stdlib/check").standard

local os = {}

local CATEGORIES = { all = true, collate = true, ctype = true, monetary = true, numeric = true, time = true }

local function representable(result) return result or error("time result cannot be represented in this installation", 2) end

function os.date(format, time)
  format = check.string(1, "os.date", format, "%c")
  -- A Date of the host's crosses as seconds with a fraction.
  if math.type(time) == "float" then time = time // 1 end
  time = time == nil and sys.calendar_now() or check.integer(2, "os.date", time)
  if format == "*t" or format == "!*t" then return representable(sys.calendar_fields(time, format == "!*t")) end
  local text, problem = sys.calendar_format(format, time)
  if problem then check.fail(1, "os.date", problem) end
  return representable(text)
end

local function date_field(date, key, default)
  local value = date[key]
  if value == nil then return default or error("field '" .. key .. "' missing in date table", 2) end
  local number = tonumber(value)
  if not number or number % 1 ~= 0 then error("field '" .. key .. "' is not an integer", 2) end
  if math.abs(number + 0.0) >= 2 ^ 30 then error("field '" .. key .. "' is out-of-bound", 2) end
  return number
end

function os.time(date)
  if date == nil then return sys.calendar_now() end
  check.type(1, "os.time", date, "table")
  local sec, min, hour = date_field(date, "sec", 0), date_field(date, "min", 0), date_field(date, "hour", 12)
  local day, month, year = date_field(date, "day"), date_field(date, "month"), date_field(date, "year")
  local is_dst = date.isdst
  local time = representable(sys.calendar_time(year, month, day, hour, min, sec, is_dst and true))
  for key, value in pairs(representable(sys.calendar_fields(time))) do
    date[key] = value
  end
  return time
end

function os.difftime(...)
  return check.required("integer", 1, "os.difftime", ...) + 0.0 - check.required("integer", 2, "os.difftime", ...)
end

-- There is no host shell to run a command in.
function os.execute(command)
  if command == nil then return false end
  check.string(1, "os.execute", command)
  return nil, "exit", 127
end

function os.exit(status)
  if status == nil or type(status) == "boolean" then status = status == false and 1 or 0 end
  status = check.integer(1, "os.exit", status)
  local record = vm.library("stdlib/locals")().procman
  if record then record.exit_status = status end
  sys.process_exit(status)
end

-- Once a process has asked for its environment as a table, that table is the environment.
function os.getenv(...)
  local name = check.required("string", 1, "os.getenv", ...)
  local live = vm.library("stdlib/locals")().environment
  if live then return live[name] end
  return sys.process_getenv(name)
end

function os.remove(...) return sys.file_remove(check.required("string", 1, "os.remove", ...)) end

function os.rename(...)
  return sys.file_rename(check.required("string", 1, "os.rename", ...), check.required("string", 2, "os.rename", ...))
end

function os.setlocale(locale, category)
  locale = check.string(1, "os.setlocale", locale, "")
  check.option(2, "os.setlocale", check.string(2, "os.setlocale", category, "all"), CATEGORIES)
  if locale == "" or locale == "C" or locale == "POSIX" then return "C" end
  return nil
end

function os.tmpname() return vm.library("stdlib/files").tmpname() end

return os
