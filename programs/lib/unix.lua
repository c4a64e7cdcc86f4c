-- Unix sockets. Their methods are in class/socket.lua.
local vm = ...
local sys = vm.sys

return { socket = sys.socket_create, pair = sys.socket_pair, poll = sys.socket_poll }
