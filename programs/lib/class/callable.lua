-- A function of the host's. A program sees only a function, which the engine has made to call this userdata.
local vm = ...

return { __call = vm.sys.host_apply }
