-- The libraries that most processes use. The default engine runs them once, and gives each heap a copy of what they made.
-- So their top levels make no syscall, and read nothing that a program could have changed. Only the first three may change
-- the globals: the others must leave no trace in a heap that never asks for them. The tables that they
-- make are lists, or have strings as keys.
local vm = ...

for _, name in ipairs({
  "stdlib/io",
  "stdlib/os",
  "stdlib/package",
  "stdlib/calls",
  "stdlib/loader",
  "host",
  "zx",
  "class/channel",
  "class/file",
  "class/job",
  "class/process",
  "class/thread",
}) do
  vm.library(name)
end
