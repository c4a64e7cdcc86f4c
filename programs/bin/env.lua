-- env
-- Prints the environment.
local userland = require "userland"
local command = userland.command("env", ...)
if #command.operands > 0 then command:misuse("it takes no operands") end

local lines = {}
for name, value in pairs(userland.environment()) do
  lines[#lines + 1] = name .. "=" .. value .. "\n"
end
table.sort(lines)
io.write(table.concat(lines))
