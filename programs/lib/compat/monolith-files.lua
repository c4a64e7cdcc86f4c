-- Monolith's `filesystem`.
local vm = ...
local sys = vm.sys
local check = vm.library("stdlib/check")
local common = vm.library("compat/common")
local disks = vm.library("compat/disks")
local tree = vm.library("libuser/file-tree")

local filesystem = { mount = disks.refuse_to_mount, umount = disks.refuse_to_mount }

local function locate(name, path) return common.absolute(check.string(1, name, path)) end

local function stat(name, path) return sys.file_stat(locate(name, path)) or {} end

function filesystem.canonical(path) return tree.canonical(locate("canonical", path)) end

function filesystem.concat(...) return filesystem.canonical(table.concat({ ... }, "/")) end

function filesystem.name(path)
  return string.match(tree.canonical("/" .. check.string(1, "name", path)), "[^/]+$") or "/"
end

function filesystem.path(path) return filesystem.canonical(locate("path", path) .. "/..") end

function filesystem.exists(path) return stat("exists", path).type ~= nil end

function filesystem.isDirectory(path) return stat("isDirectory", path).type == "directory" end

function filesystem.isReadOnly(path) return stat("isReadOnly", path).writable == false end

function filesystem.size(path) return stat("size", path).size or 0 end

function filesystem.lastModified(path) return stat("lastModified", path).modified or 0 end

function filesystem.makeDirectory(path) return tree.make_directories(locate("makeDirectory", path)) end

function filesystem.remove(path) return tree.remove(locate("remove", path)) end

function filesystem.rename(from, to) return tree.move(locate("rename", from), locate("rename", to)) end

-- Into `to` if that is a directory: Monolith's `mv` removes its source whether or not the copy was made.
function filesystem.copy(from, to)
  from, to = locate("copy", from), locate("copy", to)
  return tree.copy(from, filesystem.isDirectory(to) and to .. "/" .. filesystem.name(from) or to)
end

local open_files = setmetatable({}, { __mode = "k" })

function filesystem.open(path, mode)
  local file, problem = sys.file_open(locate("open", path), string.match(mode or "r", "[rwa]") or "r")
  if not file then return nil, problem end
  local handle = {}
  open_files[handle] = true
  function handle.read(_, amount) return file:read(math.tointeger(amount) or "a") end
  function handle.write(_, data) return file:write(data) and true end
  function handle.seek(_, whence, offset) return file:seek(whence, offset) end
  function handle.close()
    open_files[handle] = nil
    return sys.file_close(file)
  end
  return handle
end

function filesystem.closeAll()
  for handle in pairs(open_files) do
    handle.close()
  end
end

function filesystem.mounts()
  local addresses = {}
  for _, point in ipairs(sys.directory_mounts()) do
    addresses[point] = disks.FACTS.address(point)
  end
  return addresses
end

for name, fact in pairs({ spaceUsed = "spaceUsed", spaceTotal = "spaceTotal", getLabel = "label" }) do
  filesystem[name] = function(path) return disks.FACTS[fact](disks.holder(filesystem.canonical(path or "/"))) end
end

-- The same functions, with paths that start at a mount point. Programs compare these, so each is made once.
local proxies = {}

local function create_proxy(point)
  local proxy = { address = disks.FACTS.address(point), type = "filesystem" }
  local function inside(path) return point .. tree.canonical("/" .. (path or "")) end
  local names =
    "exists isDirectory isReadOnly size lastModified makeDirectory remove list spaceUsed spaceTotal getLabel"
  for name in string.gmatch(names, "%a+") do
    proxy[name] = function(path) return filesystem[name](inside(path)) end
  end
  function proxy.rename(from, to) return filesystem.rename(inside(from), inside(to)) end
  function proxy.open(path, mode) return filesystem.open(inside(path), mode) end
  for name in string.gmatch("read write seek close", "%a+") do
    proxy[name] = function(handle, ...) return handle[name](handle, ...) end
  end
  return proxy
end

function filesystem.get(path)
  path = tree.canonical(locate("get", path))
  if not filesystem.exists(path) then return nil, path .. ": no such file or directory" end
  local point = disks.holder(path)
  proxies[point] = proxies[point] or create_proxy(point)
  return proxies[point], tree.canonical("/" .. string.sub(path, #point + 1))
end

-- A list that is also its own iterator. The names of directories end with a slash.
function filesystem.list(path)
  local folder = locate("list", path)
  local names, problem = sys.directory_list(folder)
  if not names then return nil, problem end
  for index, name in ipairs(names) do
    if filesystem.isDirectory(folder .. "/" .. name) then names[index] = name .. "/" end
  end
  local index = 0
  return setmetatable(names, {
    __call = function()
      index = index + 1
      return names[index]
    end,
  })
end

return filesystem
