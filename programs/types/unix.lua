---@meta unix

---@class unix.Socket: zx.Handle
---@field bind fun(self: unix.Socket, name: string): true?, string?
---@field listen fun(self: unix.Socket, backlog?: integer): true?, string?
---@field accept fun(self: unix.Socket): unix.Socket?, string?
---@field connect fun(self: unix.Socket, name: string): true?, string?
---@field disconnect fun(self: unix.Socket): true?, string?
---@field send fun(self: unix.Socket, bytes: string, options?: table): integer?, string? # to, handles, credentials, dontwait.
---@field recv fun(self: unix.Socket, size: integer, options?: table): string?, table|string # peek, waitall, dontwait. "" is the end of the file.
---@field shutdown fun(self: unix.Socket, how: "r"|"w"|"rw"): true?, string?
---@field setblocking fun(self: unix.Socket, blocks: boolean): true?, string?
---@field getsockname fun(self: unix.Socket): string?, string?
---@field getpeername fun(self: unix.Socket): string?, string?
---@field getsockopt fun(self: unix.Socket, name: string): any, string?
---@field setsockopt fun(self: unix.Socket, name: string, value: any): true?, string?
---@field ioctl fun(self: unix.Socket, request: "FIONREAD"|"TIOCOUTQ"): integer?, string?
---@field events fun(self: unix.Socket): table?, string?

--- Unix sockets. A call that fails gives nil, the name of an errno, and its number.
---@class orrery.unix
---@field socket fun(kind: "stream"|"dgram"|"seqpacket"): unix.Socket?, string?
---@field pair fun(kind: "stream"|"dgram"|"seqpacket"): unix.Socket?, unix.Socket|string
---@field poll fun(items: table[], timeout?: number): table[]?, string?
local unix = {}

return unix
