-- Finding and loading source files. Each function but `build_module` gets the `package` table first.
local vm = ...
local sys = vm.sys
local check = vm.library("stdlib/check")

local loader = {}

-- ENOENT and ENOTDIR.
local ABSENT = { [2] = true, [20] = true }

local function read_source(path)
  if path == nil then return sys.script_decode(sys.file_read(vm.object("file", 0), "a") or "") end
  local source, problem = sys.script_read(path)
  return source, problem and "cannot open " .. problem
end

function loader.loadfile(_, path, mode, ...)
  if path ~= nil then path = check.string(1, "loadfile", path) end
  local source, problem = read_source(path)
  if not source then return nil, problem end
  local env = vm.globals
  if select("#", ...) > 0 then env = ... end
  return load(source, path and "@" .. path or "=stdin", check.string(2, "loadfile", mode, "bt"), env)
end

function loader.dofile(package, path)
  if path ~= nil then path = check.string(1, "dofile", path) end
  local chunk, problem = loader.loadfile(package, path)
  if not chunk then error(problem, 0) end
  return chunk()
end

local function replace(text, old, new)
  return (string.gsub(text, string.gsub(old, "%p", "%%%0"), function() return new end))
end

function loader.searchpath(_, name, templates, separator, replacement)
  name, templates = check.string(1, "searchpath", name), check.string(2, "searchpath", templates)
  separator = check.string(3, "searchpath", separator, ".")
  if separator ~= "" then name = replace(name, separator, check.string(4, "searchpath", replacement, "/")) end
  local misses = ""
  for template in string.gmatch(templates, "[^;]+") do
    local path = replace(template, "?", name)
    local exists, problem, code = sys.file_exists(path)
    if exists then return path end
    -- A file that is there but out of reach must not pass for a missing one.
    local reason = problem and not ABSENT[code] and " (" .. string.match(problem, ".*: (.*)") .. ")" or ""
    misses = misses .. "\n\tno file '" .. path .. "'" .. reason
  end
  return nil, misses
end

function loader.search_path(package, name)
  if type(package.path) ~= "string" then vm.raise("'package.path' must be a string") end
  local path, misses = loader.searchpath(package, name, package.path)
  if not path then return misses end
  sys.module_loading(path)
  local chunk, problem = loader.loadfile(package, path)
  if not chunk then error(string.format("error loading module '%s' from file '%s':\n\t%s", name, path, problem), 0) end
  return chunk, path
end

function loader.warn_of_hidden(package, name)
  if type(package.path) ~= "string" then return end
  local paths = {}
  for template in string.gmatch(package.path, "[^;]+") do
    paths[#paths + 1] = replace(template, "?", name)
  end
  sys.module_warn_of_hidden(name, paths)
end

function loader.loadlib() return nil, "dynamic libraries are not available", "absent" end

-- Fills a table with the host module's constants, and with functions that call the host.
function loader.build_module(name, members, module)
  for _, member in ipairs(members) do
    local holder, path, number = module, member.path, member.call
    for depth = 1, #path - 1 do
      holder = holder[path[depth]]
    end
    holder[path[#path]] = number and function(...) return sys.module_call(name, number, ...) end or member.value
  end
  return module
end

return loader
