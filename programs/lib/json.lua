-- JSON, with exact integers. It is plain Lua, so it is pre-empted and charged as any program is.
local vm = ...
local OBJECT = vm.library("stdlib/object-table")
local check = vm.library("stdlib/check")

local json = { null = vm.object("null", -1) }

function json.encode(value, options)
  if options ~= nil then check.type(2, "encode", options, "table") end
  return vm.library("json/encoder")(value, options and options.indent)
end

function json.decode(text) return vm.library("json/decoder")(check.type(1, "decode", text, "string")) end

local function mark(name, subject, metatable)
  subject = subject == nil and {} or check.type(1, name, subject, "table")
  local old = debug.getmetatable(subject)
  if old and not rawget(old, "__jsontype") then check.fail(1, name, "it has a metatable of its own") end
  return setmetatable(subject, metatable)
end

local ARRAY = { __jsontype = "array" }

function json.array(subject) return mark("array", subject, ARRAY) end

function json.object(subject) return mark("object", subject, OBJECT) end

return json
