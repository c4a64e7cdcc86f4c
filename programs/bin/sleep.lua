-- sleep SECONDS
-- Waits. SECONDS may have a fraction.
local command = require("userland").command("sleep SECONDS", ...)

if #command.operands ~= 1 then command:misuse("one number expected") end
require("zx").sleep(command:number(command.operands[1]))
