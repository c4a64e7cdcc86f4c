local vm = ...
local sys = vm.sys

return vm.library("stdlib/handle-class")("vmo", {
  read = sys.vmo_read,
  write = sys.vmo_write,
  size = sys.vmo_size,
  set_size = sys.vmo_set_size,
  content_size = sys.vmo_content_size,
  set_content_size = sys.vmo_set_content_size,
  commit = sys.vmo_commit,
  decommit = sys.vmo_decommit,
  zero = sys.vmo_zero,
  create_child = sys.vmo_create_child,
  replace_as_executable = sys.vmo_replace_as_executable,
})
