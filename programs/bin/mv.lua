-- mv SOURCE... TARGET
-- Moves or renames files and directories. Between mounts, a source is removed only once its copy is whole.
local userland = require "userland"
local command = userland.command("mv SOURCE... TARGET", ...)

command:transfer_operands(userland.move)
return command.status
