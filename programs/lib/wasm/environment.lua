-- The wasm engine's prelude starts here. It puts the engine's built-ins in place of Lua's own, and makes the guest's
-- globals. Each later part adds to the table that this one returns.
local hosted = ...

local helper, vm, native = {}, {}, {}
local strings = getmetatable("")
local LIBRARIES = { "coroutine", "debug", "math", "string", "table", "utf8" }

local function copy(original)
  local result = {}
  for key, value in pairs(original) do
    result[key] = value
  end
  return result
end

local function note_natives(prefix, library)
  for name, value in pairs(library) do
    if type(value) == "function" then native[prefix .. name] = value end
  end
end

note_natives("", _G)
note_natives("strings.", strings)
for _, name in pairs(LIBRARIES) do
  note_natives(name .. ".", _G[name])
end

-- These reach the host. Of `debug`, only what the engine replaces is left.
dofile, loadfile, print = nil, nil, nil
for name in pairs(debug) do
  debug[name] = nil
end

local homes = { [""] = _G, inner = {}, helper = helper, strings = strings, vm = vm }
for path, builtin in pairs(hosted) do
  local library, name = native["string.match"](path, "^(.-)%.?([^.]*)$")
  local home = homes[library] or _G[library]
  home[name] = builtin
end

local globals = copy(_G)
globals._G = globals
for _, name in pairs(LIBRARIES) do
  globals[name] = copy(_G[name])
end

local guest_strings = copy(strings)
guest_strings.__index = globals.string
native["debug.setmetatable"]("", guest_strings)

vm.globals = globals
vm.sys = setmetatable({}, {
  __index = function(sys, name)
    if type(name) ~= "string" then return nil end
    local syscall = helper.findSyscall(name)
    rawset(sys, name, syscall)
    return syscall
  end,
})

return {
  globals = globals,
  helper = helper,
  native = native,
  strings = strings,
  vm = vm,
  -- The kernel's objects by id, and their ids by object.
  objects = setmetatable({}, { __mode = "v" }),
  living = setmetatable({}, { __mode = "k" }),
}
