-- What `coroutine.yield([timeout])` does outside the program's own coroutines.
local vm = ...

return vm.sys.event_wait
