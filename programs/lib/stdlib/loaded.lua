-- `package.loaded`. Engines look here for the names of functions in tracebacks.
local vm = ...

return { _G = vm.globals }
