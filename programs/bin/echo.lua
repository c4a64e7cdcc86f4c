-- echo [-n] [WORD...]
-- Prints its arguments.
-- -n  leave out the line break
local words = { ... }
local ending = "\n"
if words[1] == "-n" then
  table.remove(words, 1)
  ending = ""
end
return io.write(table.concat(words, " "), ending) and 0 or 1
