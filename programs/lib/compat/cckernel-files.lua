-- ComputerCraft's `fs`, whose paths start at the root, and CCKernel's `kernel.fs`, whose paths start at the working
-- directory.
local vm = ...
local sys = vm.sys
local check = vm.library("stdlib/check")
local tree = vm.library("libuser/file-tree")

local function stat(path) return sys.file_stat(path) or {} end

-- Its functions take no `self`.
local function open(path, mode)
  local file = sys.file_open(path, string.match(tostring(mode), "^[rwa]") or "r")
  return file
    and {
      readAll = function() return (sys.file_read(file, "a")) end,
      readLine = function() return (sys.file_read(file, "l")) end,
      write = function(text) sys.file_write(file, tostring(text)) end,
      writeLine = function(text) sys.file_write(file, tostring(text), "\n") end,
      close = function() sys.file_close(file) end,
    }
end

local OPERATIONS = {
  exists = function(path) return stat(path).type ~= nil end,
  isDir = function(path) return stat(path).type == "directory" end,
  size = function(path) return stat(path).size end,
  list = function(path) return (sys.directory_list(path)) end,
  mkdir = function(path) return tree.make_directories(path) == true end,
  delete = function(path) return tree.remove(path) == true end,
  open = open,
}
local COMPUTERCRAFT_NAMES = { size = "getSize", mkdir = "makeDir" }
local NOT_FOUND = 0

local fs, kernel = {}, { status = { FNF = NOT_FOUND }, statuscodes = { FNF = NOT_FOUND } }

for name, operation in pairs(OPERATIONS) do
  local other_name = COMPUTERCRAFT_NAMES[name] or name
  fs[other_name] = function(path, ...) return operation("/" .. check.string(1, other_name, path), ...) end
  kernel[name] = function(path, ...)
    local result = operation(check.string(1, name, path), ...)
    if result == nil then return nil, NOT_FOUND end
    return result
  end
end

function kernel.isabs(path) return string.sub(check.string(1, "isabs", path), 1, 1) == "/" end

return { fs = fs, kernel = kernel }
