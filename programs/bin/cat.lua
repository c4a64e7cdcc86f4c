-- cat [FILE...]
-- Copies files, or its input, to its output.
local command = require("userland").command("cat [FILE...]", ...)

for file in command:inputs() do
  -- By lines where more may be on its way, so that each is passed on as soon as it comes.
  for piece in file:lines(file:seek() and 65536 or "L") do
    if not command:check(io.write(piece)) then return 1 end
  end
end
return command.status
