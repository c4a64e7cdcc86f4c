-- Returns a function that gives the current process's own table. Processes that share a heap share everything else.
local vm = ...
local sys = vm.sys

return function() return sys.process_locals() or sys.process_offer_locals({}) end
