-- The parts of `zx` for memory and devices. A process gets them when it first uses one.
local vm = ...
local sys = vm.sys

return {
  vmo = { create = sys.vmo_create },
  memory = {
    read = sys.memory_read,
    write = sys.memory_write,
    load = sys.memory_load,
    store = sys.memory_store,
    exchange = sys.memory_exchange,
    compare_exchange = sys.memory_compare_exchange,
    fetch_add = sys.memory_fetch_add,
  },
  futex = {
    wait = sys.futex_wait,
    wake = sys.futex_wake,
    wake_single_owner = sys.futex_wake_single_owner,
    requeue = sys.futex_requeue,
    owner = sys.futex_owner,
  },
  iommu = { create = sys.iommu_create },
  device = { open = sys.device_open },
}
