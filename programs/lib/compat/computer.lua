-- OpenComputers' `computer`, with the job as the machine.
local vm = ...
local sys = vm.sys

local computer = { uptime = sys.clock_now, pullSignal = vm.library("yield"), pushSignal = sys.event_broadcast }

function computer.totalMemory() return (sys.job_memory()) end

function computer.freeMemory()
  local limit, used = sys.job_memory()
  return math.max(0, limit - used)
end

return computer
