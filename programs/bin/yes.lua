-- yes [WORD...]
-- Prints a line for ever.
local line = (... and table.concat({ ... }, " ") or "y") .. "\n"

repeat
until not io.write(line)
return 1
