local vm = ...
local sys = vm.sys

return vm.library("stdlib/handle-class")("bti", {
  pin = sys.bti_pin,
  release_quarantine = sys.bti_release_quarantine,
  create_contiguous_vmo = sys.bti_create_contiguous_vmo,
})
