local vm = ...
local sys = vm.sys

return vm.library("stdlib/handle-class")("timer", {
  set = sys.timer_set,
  cancel = sys.timer_cancel,
})
