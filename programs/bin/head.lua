-- head [-n LINES] [-c BYTES] [FILE...]
-- Prints the first lines of files, or of its input.
-- -n  so many lines rather than 10; -5 is short for -n 5
-- -c  so many bytes
local words = { ... }
if words[1] then words[1] = words[1]:gsub("^%-(%d+)$", "-n%1") end
local command = require("userland").command("head [-n LINES] [-c BYTES] [FILE...]", table.unpack(words))
local bytes = command.options.c and command:number(command.options.c, true)
local lines = command:number(command.options.n or 10, true)

local gap = ""
for file, name in command:inputs() do
  if #command.operands > 1 then io.write(gap, "==> ", name, " <==\n") end
  gap = "\n"
  for _ = 1, bytes and math.min(bytes, 1) or lines do
    local piece = file:read(bytes or "L")
    if not piece then break end
    io.write(piece)
  end
end
return command.status
