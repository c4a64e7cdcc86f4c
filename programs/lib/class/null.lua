-- `host.null`: JavaScript's null inside a table, where nil would leave a hole.
local vm = ...

return {
  __name = "null",
  __eq = function(a, b) return vm.identify(a) == vm.identify(b) end,
  __tostring = function() return "null" end,
}
