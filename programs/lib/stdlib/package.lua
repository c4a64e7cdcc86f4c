-- `package`, `require`, `loadfile` and `dofile`. The code that finds and reads files is loaded on first use.
-- Returns a function that sets `package.path` from the process's environment.
local vm = ...
local sys, globals = vm.sys, vm.globals

local loaded = vm.library("stdlib/loaded")

local DEFAULT_PATH = "./?.lua;./?/init.lua;/app/?.lua;/app/?/init.lua;/lib/?.lua;/lib/?/init.lua"
-- A module that begins to load so often without finishing, on a stack this deep, is in a cycle.
local CYCLE = { attempts = 8, levels = 190 }

local package = {
  loaded = loaded,
  preload = {},
  path = DEFAULT_PATH,
  cpath = "",
  config = "/\n;\n?\n!\n-\n",
}
globals.package = package

for _, name in ipairs({ "bit32", "coroutine", "debug", "io", "math", "os", "package", "string", "table", "utf8" }) do
  loaded[name] = globals[name]
end

local function from_loader(name)
  return function(...) return vm.library("stdlib/loader")[name](package, ...) end
end

globals.loadfile, globals.dofile = from_loader("loadfile"), from_loader("dofile")
package.searchpath, package.loadlib = from_loader("searchpath"), from_loader("loadlib")

local preload = package.preload

local function search_preload(name)
  if preload[name] == nil then return "\n\tno field package.preload['" .. name .. "']" end
  return preload[name], _VERSION ~= "Lua 5.3" and ":preload:" or nil
end

-- These modules' bare names yield to a program's own files. The other names were taken first, and hide such files.
local YIELDING = { json = true, check = true }

-- The system's public libraries are those at the top of programs/lib, but for two.
local function system_module(name)
  if name == "boot" or name == "yield" or string.find(name, "/", 1, true) then return nil end
  local is_allowed, has_files = sys.module_is_allowed(name)
  local library = is_allowed and vm.library(name)
  if library then
    return function() return library end, has_files
  end
end

local function search_system(name)
  local members = sys.module_members(name)
  if members then
    return function() return vm.library("stdlib/host-module")(name, members, {}) end
  end
  if YIELDING[name] then return nil end
  local is_prefixed = string.sub(name, 1, 7) == "orrery."
  local open, has_files = system_module(is_prefixed and string.sub(name, 8) or name)
  if has_files and not is_prefixed then vm.library("stdlib/loader").warn_of_hidden(package, name) end
  return open or "\n\tno host or system module '" .. name .. "'"
end

-- Nil until files have been searched.
local files

local function search_files(name)
  files = vm.library("stdlib/loader")
  local open, origin = files.search_path(package, name)
  if type(open) == "function" or not YIELDING[name] then return open, origin end
  return system_module(name) or open
end

package.searchers = { search_preload, search_system, search_files }

local function find(name)
  if type(package.searchers) ~= "table" then error("'package.searchers' must be a table", 2) end
  local misses = ""
  for _, search in ipairs(package.searchers) do
    local loader, origin = search(name)
    if type(loader) == "function" then return loader, origin end
    if type(loader) == "string" then misses = misses .. loader end
  end
  error("module '" .. name .. "' not found:" .. misses, 2)
end

-- How often each module has begun to load, without having finished.
local begun = {}

function globals.require(...)
  local name = ...
  if type(name) ~= "string" then name = vm.library("stdlib/check").standard.required("string", 1, "require", ...) end
  if loaded[name] then return loaded[name] end
  local loader, origin = find(name)
  begun[name] = (begun[name] or 0) + 1
  if begun[name] >= CYCLE.attempts and debug.getinfo(CYCLE.levels, "") then
    error("module '" .. name .. "' requires itself, directly or not (stack overflow)", 2)
  end
  local record = files and files.record_of(name)
  local module = loader(name, origin)
  begun[name] = nil
  local latest = record and files.record_of(name)
  if latest ~= record then
    -- A reload has forgotten it while it loaded, so only this caller gets it.
    if module == nil then module = loaded[name] or true end
    record.module = module
    if not latest or latest.module ~= nil then loaded[name] = latest and latest.module end
    return module
  end
  if module ~= nil then
    loaded[name] = module
  elseif loaded[name] == nil then
    loaded[name] = true
  end
  if record then record.module = loaded[name] end
  if _VERSION == "Lua 5.3" then return loaded[name] end
  return loaded[name], origin
end

return function()
  local path = sys.process_getenv(_VERSION == "Lua 5.3" and "LUA_PATH_5_3" or "LUA_PATH_5_4")
    or sys.process_getenv("LUA_PATH")
  if path then package.path = string.gsub(path, ";;", ";" .. DEFAULT_PATH .. ";") end
end
