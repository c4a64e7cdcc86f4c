-- The libraries that most processes use. The default engine runs them once, and gives each heap a copy of what they made.
-- Each one here delays the very first process, so the list is short.
--
-- Their top levels make no syscall, and read nothing that a program could have changed. Their tables are lists, or have
-- strings as keys. Only the first three may change the globals, since a heap may never ask for the others.
local vm = ...

for _, name in ipairs({
  "stdlib/io",
  "stdlib/os",
  "stdlib/package",
  "stdlib/entry",
  "stdlib/calls",
  "stdlib/host-module",
  "host",
  "zx",
  "class/channel",
  "class/job",
  "class/process",
}) do
  vm.library(name)
end

-- Nearly every process adds these, in this order. Keys that are cleared at a table's end can be added without a new shape.
local globals = vm.globals
globals.host = true
globals.arg = true
globals.host, globals.arg = nil, nil
