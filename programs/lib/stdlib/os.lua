-- `os`, on the job's files and the kernel's clock. Its code is loaded when a function is first called.
local vm = ...

local os = { clock = vm.sys.process_cpu_time }

for _, name in ipairs({
  "date",
  "difftime",
  "execute",
  "exit",
  "getenv",
  "remove",
  "rename",
  "setlocale",
  "time",
  "tmpname",
}) do
  os[name] = function(...) return vm.library("stdlib/os-functions")[name](...) end
end

function os.pullEvent(...) return vm.library("libuser/events").pull(...) end

vm.globals.os = os
return os
