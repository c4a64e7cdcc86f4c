-- cp [-r] SOURCE... TARGET
-- Copies files. A target is replaced only once its copy is whole.
-- -r  directories too, with all that is in them
local userland = require "userland"
local command = userland.command("cp [-r] SOURCE... TARGET", ...)

command:transfer_operands(function(source, target)
  local found = userland.stat(source)
  if found and found.type == "directory" and not command.options.r then return nil, source .. ": Is a directory" end
  return userland.copy(source, target)
end)
return command.status
