local vm = ...
local sys = vm.sys

return vm.library("stdlib/handle-class")("vmar", {
  map = sys.vmar_map,
  unmap = sys.vmar_unmap,
  protect = sys.vmar_protect,
  allocate = sys.vmar_allocate,
  destroy = sys.vmar_destroy,
})
