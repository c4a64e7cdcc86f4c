-- ULOS's `filesystem`.
local vm = ...
local sys = vm.sys
local check = vm.library("stdlib/check")
local common = vm.library("compat/common")
local disks = vm.library("compat/disks")
local types = vm.library("compat/ulos-filetypes")

local filesystem = {
  types = { RAW = 0, NODE = 1, OVERLAY = 2 },
  mount = disks.refuse_to_mount,
  umount = disks.refuse_to_mount,
}

-- By errno. Programs compare these texts.
local PROBLEMS = {
  [2] = "no such file or directory",
  [17] = "file already exists",
  [20] = "not a directory",
  [21] = "is a directory",
  [30] = "target is read-only",
}
local READ_WRITE, READ_ONLY = 511, 365

local function call(syscall, name, path, ...)
  local result, problem, code = syscall(common.absolute(check.string(1, name, path)), ...)
  if result then return result end
  return nil, PROBLEMS[code] or string.lower(string.match(problem, ".*: (.*)"))
end

function filesystem.stat(path)
  local found, problem = call(sys.file_stat, "stat", path)
  if not found then return nil, problem end
  return {
    type = types[found.type] or types.special,
    isDirectory = found.type == "directory",
    size = found.size,
    permissions = found.writable and READ_WRITE or READ_ONLY,
    owner = 0,
    group = 0,
    lastModified = found.modified,
  }
end

-- `df` reads a folder for each disk. They are numbered in the order of their mount points.
local DISKS = "^/sys/components/by%-type/filesystem/*(%d*)/*(%a*)$"

function filesystem.list(path)
  if string.match(check.string(1, "list", path), DISKS) ~= "" then return call(sys.directory_list, "list", path) end
  local numbers = {}
  for number in ipairs(sys.directory_mounts()) do
    numbers[number] = tostring(number)
  end
  return numbers
end

local io = rawget(vm.globals, "io")
local open = io.open

function io.open(path, mode)
  local number, fact = string.match(type(path) == "string" and path or "", DISKS)
  local point = disks.FACTS[fact] and sys.directory_mounts()[tonumber(number)]
  if not point then return open(path, mode) end
  local file = vm.library("stdlib/files").tmpfile()
  file:write(tostring(disks.FACTS[fact](point))):seek("set")
  return file
end

function filesystem.open(path, mode) return call(sys.file_open, "open", path, string.match(mode or "r", "[rwa]") or "r") end

function filesystem.remove(path) return call(sys.file_remove, "remove", path) end

function filesystem.touch(path, kind)
  if call(sys.file_stat, "touch", path) then return nil, PROBLEMS[17] end
  if kind == types.directory then return call(sys.directory_make, "touch", path) end
  local file, problem = call(sys.file_open, "touch", path, "a")
  if not file then return nil, problem end
  return sys.file_close(file)
end

function filesystem.mounts()
  local labels = {}
  for _, point in ipairs(sys.directory_mounts()) do
    labels[point] = "orrery"
  end
  return labels
end

return filesystem
