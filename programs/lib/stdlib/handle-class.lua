-- Returns a function that makes the metatable of one kind of handle, from that kind's own methods.
local vm = ...
local sys = vm.sys

local common = {
  close = sys.handle_close,
  duplicate = sys.handle_duplicate,
  replace = sys.handle_replace,
  info = sys.handle_info,
  name = sys.object_name,
  set_name = sys.object_set_name,
  signal = sys.object_signal,
  signal_peer = sys.object_signal_peer,
  wait = sys.object_wait,
  wait_async = sys.object_wait_async,
  get_child = sys.object_get_child,
  kill = sys.task_kill,
  suspend = sys.task_suspend,
  exception_channel = sys.task_exception_channel,
  extension = sys.task_extension,
}
local inherit = { __index = common }

local function same(a, b) return select(2, vm.identify(a)) == select(2, vm.identify(b)) end

local function show(handle)
  sys.check_reveal()
  return string.format("%s: handle %d", vm.identify(handle))
end

local function close(handle) sys.handle_close(handle) end

return function(kind, methods)
  return { __name = kind, __index = setmetatable(methods, inherit), __eq = same, __tostring = show, __close = close }
end
