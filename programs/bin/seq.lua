-- seq [FIRST] LAST
-- Prints the whole numbers from FIRST, or from 1, to LAST.
local command = require("userland").command("seq [FIRST] LAST", ...)
local operands = command.operands

if #operands < 1 or #operands > 2 then command:misuse("one or two numbers expected") end
for number = operands[2] and command:number(operands[1], true) or 1, command:number(operands[#operands], true) do
  print(number)
end
