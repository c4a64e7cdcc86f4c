-- An object of the host's. It has the members that its class lists, and no others.
local vm = ...
local sys, identify = vm.sys, vm.identify
local use = sys.host_member

-- An id tells its class: see runtime/host/objects.ts.
local MAX_CLASSES = 256
local classes = {}

local function method(class, name, number)
  return function(self, ...)
    if identify(self) ~= "object" then vm.raise(class.name .. "." .. name .. ": call it with a colon") end
    return use(self, number, ...)
  end
end

local function class_of(object)
  local _, id = identify(object)
  local index = (-2 - id) % MAX_CLASSES
  if not classes[index] then
    local class = sys.host_class(object)
    for name, number in pairs(class.methods) do
      class.methods[name] = method(class, name, number)
    end
    classes[index] = class
  end
  return classes[index]
end

return {
  __name = "object",
  __metatable = "object",
  __index = function(object, key)
    local class = class_of(object)
    local number = class.get[key]
    if number then return use(object, number) end
    return class.methods[key]
  end,
  __newindex = function(object, key, value)
    local class = class_of(object)
    local number = class.set[key]
    if not number then vm.raise(class.name .. " has no property '" .. tostring(key) .. "' that can be set") end
    use(object, number, value)
  end,
  __tostring = function(object) return class_of(object).name end,
}
