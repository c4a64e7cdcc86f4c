-- The system's own Lua. This file completes the guest's globals from stdlib/, and returns the function that every
-- thread begins in. The files beside it, but for yield.lua, are the modules that programs require. class/ has the
-- metatables of handles, compat/ the surroundings of other systems' programs, and the other folders private parts. A
-- file gets `vm` as its argument, with the syscalls in `vm.sys`, and loads another with `vm.library`.
local vm = ...
local sys, globals = vm.sys, vm.globals

vm.library("stdlib/io")
vm.library("stdlib/os")
local read_path = vm.library("stdlib/package")
read_path()

-- Not named in the call, which would make it a part of every job: see runtime/host/libraries.ts.
local host = "host"
if sys.module_is_allowed(host) then globals.host = vm.library(host) end

local host_globals = sys.module_members()
if host_globals then vm.library("stdlib/host-module")(nil, host_globals, globals) end

return vm.library("stdlib/entry")
