local vm = ...
local sys = vm.sys

return vm.library("stdlib/handle-class")("process", {
  create_thread = sys.process_create_thread,
  start = sys.process_start,
  await = sys.process_await,
  job = sys.process_job,
  threads = sys.process_threads,
  vmar = sys.process_vmar,
  read_memory = sys.process_read_memory,
  write_memory = sys.process_write_memory,
  debug_address = sys.process_debug_address,
  set_debug_address = sys.process_set_debug_address,
  break_on_load = sys.process_break_on_load,
  set_break_on_load = sys.process_set_break_on_load,
})
