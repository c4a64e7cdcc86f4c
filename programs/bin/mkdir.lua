-- mkdir [-p] DIRECTORY...
-- Makes directories.
-- -p  also those that lead to it; one that exists already is no error
local userland = require "userland"
local command = userland.command("mkdir [-p] DIRECTORY...", ...)

local function make_with_parents(path)
  for after in path:gmatch("[^/]+()") do
    local step = path:sub(1, after - 1)
    local found = userland.stat(step)
    if not (found and found.type == "directory" or command:check(userland.mkdir(step))) then return end
  end
end

if #command.operands == 0 then command:misuse("no directory") end
for _, path in ipairs(command.operands) do
  if command.options.p then
    make_with_parents(path)
  else
    command:check(userland.mkdir(path))
  end
end
return command.status
