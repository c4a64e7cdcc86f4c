local vm = ...
local sys = vm.sys

return vm.library("stdlib/handle-class")("channel", {
  write = sys.channel_write,
  read = sys.channel_read,
  receive = sys.channel_receive,
  call = sys.channel_call,
  receive_exception = sys.channel_receive_exception,
})
