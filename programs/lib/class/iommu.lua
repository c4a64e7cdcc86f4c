local vm = ...
local sys = vm.sys

return vm.library("stdlib/handle-class")("iommu", {
  create_bti = sys.iommu_create_bti,
  dma_read = sys.iommu_dma_read,
  dma_write = sys.iommu_dma_write,
})
