-- Monolith's `filesystem`.
local vm = ...
local sys = vm.sys
local check = vm.library("stdlib/check")
local common = vm.library("compat/common")

local filesystem = {}

local function names_of(path)
  local names = {}
  for name in string.gmatch(path, "[^/]+") do
    if name == ".." then
      names[#names] = nil
    elseif name ~= "." then
      names[#names + 1] = name
    end
  end
  return names
end

local function locate(name, path) return common.absolute(check.string(1, name, path)) end

local function stat(name, path) return sys.file_stat(locate(name, path)) or {} end

function filesystem.canonical(path) return "/" .. table.concat(names_of(locate("canonical", path)), "/") end

function filesystem.concat(...) return filesystem.canonical(table.concat({ ... }, "/")) end

function filesystem.name(path) return table.remove(names_of(check.string(1, "name", path))) or "/" end

function filesystem.path(path) return filesystem.canonical(locate("path", path) .. "/..") end

function filesystem.exists(path) return stat("exists", path).type ~= nil end

function filesystem.isDirectory(path) return stat("isDirectory", path).type == "directory" end

function filesystem.isReadOnly(path) return stat("isReadOnly", path).writable == false end

function filesystem.size(path) return stat("size", path).size or 0 end

function filesystem.lastModified(path) return stat("lastModified", path).modified or 0 end

function filesystem.makeDirectory(path) return sys.directory_make(locate("makeDirectory", path)) end

function filesystem.remove(path) return sys.file_remove(locate("remove", path)) end

function filesystem.rename(from, to) return sys.file_rename(locate("rename", from), locate("rename", to)) end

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
