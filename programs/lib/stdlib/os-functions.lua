local vm = ...
local sys = vm.sys
local check = vm.library("stdlib/check")

local os = {}

function os.date(format, time)
  format = check.string(1, "date", format, "%c")
  time = time == nil and sys.calendar_now() or check.integer(2, "date", time)
  if format == "*t" or format == "!*t" then return sys.calendar_fields(time) end
  local date = sys.calendar_format
  return (date(format, time))
end

local function date_field(date, key, default)
  local value = date[key]
  if value == nil then return default or vm.raise("field '" .. key .. "' missing in date table") end
  local number = tonumber(value)
  if not number or number % 1 ~= 0 then vm.raise("field '" .. key .. "' is not an integer") end
  if math.abs(number + 0.0) >= 2 ^ 30 then vm.raise("field '" .. key .. "' is out-of-bound") end
  return number
end

function os.time(date)
  if date == nil then return sys.calendar_now() end
  check.type(1, "time", date, "table")
  local sec, min, hour = date_field(date, "sec", 0), date_field(date, "min", 0), date_field(date, "hour", 12)
  local day, month, year = date_field(date, "day"), date_field(date, "month"), date_field(date, "year")
  local time = sys.calendar_time(year, month, day, hour, min, sec)
  for key, value in pairs(sys.calendar_fields(time)) do
    date[key] = value
  end
  return time
end

function os.difftime(later, earlier)
  return check.integer(1, "difftime", later) + 0.0 - check.integer(2, "difftime", earlier)
end

-- There is no host shell to run a command in.
function os.execute(command)
  if command == nil then return false end
  return nil, "exit", 127
end

function os.exit(status)
  if status == nil or type(status) == "boolean" then status = status == false and 1 or 0 end
  status = check.integer(1, "exit", status)
  local record = vm.library("stdlib/locals")().procman
  if record then record.exit_status = status end
  sys.process_exit(status)
end

-- Once a process has asked for its environment as a table, that table is the environment.
function os.getenv(name)
  name = check.string(1, "getenv", name)
  local live = vm.library("stdlib/locals")().environment
  if live then return live[name] end
  return sys.process_getenv(name)
end

function os.remove(path) return sys.file_remove(check.string(1, "remove", path)) end

function os.rename(from, to) return sys.file_rename(check.string(1, "rename", from), check.string(2, "rename", to)) end

function os.setlocale(locale)
  if locale == nil or locale == "" or locale == "C" or locale == "POSIX" then return "C" end
  return nil
end

function os.tmpname() return vm.library("stdlib/files").tmpname() end

return os
