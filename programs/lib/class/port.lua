local vm = ...
local sys = vm.sys

return vm.library("stdlib/handle-class")("port", {
  queue = sys.port_queue,
  wait = sys.port_wait,
  cancel = sys.port_cancel,
})
