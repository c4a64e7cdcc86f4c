-- Lints Penlight's source, file by file.
local luacheck, support = require "luacheck", require "support"

local FILES =
  { "Date", "List", "array2d", "config", "data", "lapp", "lexer", "pretty", "seq", "stringx", "tablex", "xml" }
local sum = 0
for round = 1, ... do
  local file = assert(io.open(package.searchpath("pl." .. FILES[round % #FILES + 1], package.path)))
  local report = luacheck.check_strings({ file:read "a" }, { std = "none", max_line_length = 80 })
  file:close()
  for _, warning in ipairs(report[1]) do
    sum = support.digest(sum + warning.line, luacheck.get_message(warning))
  end
end
return sum
