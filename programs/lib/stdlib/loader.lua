-- Finding and loading source files. Each function gets the `package` table first.
local vm = ...
local sys = vm.sys
local check = vm.library("stdlib/check").standard

local loader = {}

local ENOENT, ENOTDIR = 2, 20

local function read_source(path)
  if path == nil then return sys.script_decode(sys.file_read(vm.object("file", 0), "a") or "") end
  local source, problem = sys.script_read(path)
  return source, problem and "cannot open " .. problem
end

function loader.loadfile(_, path, mode, ...)
  if path ~= nil then path = check.string(1, "loadfile", path) end
  mode = check.string(2, "loadfile", mode, "bt")
  local source, problem = read_source(path)
  if not source then return nil, problem end
  local env = vm.globals
  if select("#", ...) > 0 then env = ... end
  return load(source, path and "@" .. path or "=stdin", mode, env)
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

-- The arguments are checked from last to first, as PUC Lua checks them.
function loader.searchpath(_, ...)
  local separator, replacement = select(3, ...)
  replacement = check.string(4, "package.searchpath", replacement, "/")
  separator = check.string(3, "package.searchpath", separator, ".")
  local templates = check.required("string", 2, "package.searchpath", ...)
  local name = check.required("string", 1, "package.searchpath", ...)
  if separator ~= "" then name = replace(name, separator, replacement) end
  local misses = ""
  for template in string.gmatch(templates, "[^;]+") do
    local path = replace(template, "?", name)
    local exists, problem, code = sys.file_exists(path)
    if exists then return path end
    -- A file that is there but out of reach must not pass for a missing one.
    local is_absent = code == ENOENT or code == ENOTDIR
    local reason = problem and not is_absent and " (" .. string.match(problem, ".*: (.*)") .. ")" or ""
    misses = misses .. "\n\tno file '" .. path .. "'" .. reason
  end
  return nil, misses
end

local loaded = vm.library("stdlib/loaded")

-- A record for each module that was found in a file, by name. `require` notes the module there once it has loaded.
local in_files = {}
-- While a reload that forgets is under way, the records from before it.
local forgotten

local function replace_records(records)
  for name, record in pairs(in_files) do
    record.module = rawget(loaded, name)
    rawset(loaded, name, nil)
  end
  for name, record in pairs(records) do
    rawset(loaded, name, record.module)
  end
  in_files = records
end

function loader.record_of(name) return in_files[name] end

function loader.forget_files()
  forgotten = forgotten or in_files
  replace_records({})
end

function loader.commit_forgetting() forgotten = nil end

function loader.undo_forgetting()
  if forgotten then replace_records(forgotten) end
  forgotten = nil
end

function loader.search_path(package, name)
  if type(package.path) ~= "string" then error("'package.path' must be a string", 2) end
  local path, misses = loader.searchpath(package, name, package.path)
  if not path then return misses end
  sys.module_loading(path)
  local chunk, problem = loader.loadfile(package, path)
  if not chunk then error(string.format("error loading module '%s' from file '%s':\n\t%s", name, path, problem), 0) end
  in_files[name] = in_files[name] or {}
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

function loader.loadlib(_, ...)
  check.required("string", 1, "package.loadlib", ...)
  check.required("string", 2, "package.loadlib", ...)
  return nil, "dynamic libraries are not available", "absent"
end

return loader
