local vm = ...
local sys = vm.sys

return vm.library("stdlib/handle-class")("pmt", {
  unpin = sys.pmt_unpin,
  query_address = sys.pmt_query_address,
})
