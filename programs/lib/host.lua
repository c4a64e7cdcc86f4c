-- Messages to and from the program that embeds the kernel.
local vm = ...

return { send = vm.sys.host_send, receive = vm.sys.host_receive, null = vm.object("null", -1) }
