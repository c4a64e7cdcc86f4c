local vm = ...
local sys = vm.sys

return vm.library("stdlib/handle-class")("socket", {
  bind = sys.socket_bind,
  listen = sys.socket_listen,
  accept = sys.socket_accept,
  connect = sys.socket_connect,
  disconnect = sys.socket_disconnect,
  send = sys.socket_send,
  recv = sys.socket_receive,
  shutdown = sys.socket_shutdown,
  close = sys.socket_close,
  setblocking = sys.socket_set_blocking,
  getsockname = sys.socket_name,
  getpeername = sys.socket_peer_name,
  getsockopt = sys.socket_get_option,
  setsockopt = sys.socket_set_option,
  ioctl = sys.socket_ioctl,
  events = sys.socket_events,
})
