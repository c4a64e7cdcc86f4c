local vm = ...
local sys = vm.sys

return vm.library("stdlib/handle-class")("exception", {
  report = sys.exception_report,
  thread = sys.exception_thread,
  process = sys.exception_process,
  state = sys.exception_state,
  set_state = sys.exception_set_state,
  strategy = sys.exception_strategy,
  set_strategy = sys.exception_set_strategy,
})
