-- grep [-cFinqv] PATTERN [FILE...]
-- Prints the lines that match a regular expression.
-- It knows . * + ? ^ $ [sets] and |, and \d \s \w. A backslash makes any other mark plain.
-- -c  only count the lines        -F  take PATTERN as plain text
-- -i  ignore case                 -n  number the lines
-- -q  print nothing               -v  take the lines that do not match
local command = require("userland").command("grep [-cFinqv] PATTERN [FILE...]", ...)
local options = command.options

local CLASSES = { d = "%d", s = "%s", w = "[%w_]", D = "%D", S = "%S", W = "[^%w_]" }
local SETS = { alpha = "%a", digit = "%d", alnum = "%w", space = "%s", upper = "%u", lower = "%l", punct = "%p" }

local function fold(text) return options.i and text:lower() or text end

local function plain(text) return (fold(text):gsub("%p", "%%%0")) end

-- The Lua pattern for the piece of `expression` that starts at `at`, and where the next piece starts.
local function translate(expression, at)
  local mark = expression:sub(at, at)
  if mark == "\\" then
    local escaped = expression:sub(at + 1, at + 1)
    return CLASSES[escaped] or plain(escaped), at + 2
  elseif mark == "[" then
    local masked = expression:sub(at):gsub("%[:%a+:%]", function(set) return ("x"):rep(#set) end)
    local set = masked:match("^%[%^.[^%]]*%]") or masked:match("^%[.[^%]]*%]") or command:misuse("a '[' is not closed")
    local inside = expression:sub(at + 1, at + #set - 2):gsub("%%", "%%%%"):gsub("%[:(%a+):%]", SETS)
    return "[" .. fold(inside) .. "]", at + #set
  end
  return mark:find("[.*+?^$]") and mark or plain(mark), at + 1
end

-- One Lua pattern for each alternative.
local function compile(expression)
  if options.F then return { plain(expression) } end
  local patterns, at = { "" }, 1
  while at <= #expression do
    local piece
    if expression:sub(at, at) == "|" then
      patterns[#patterns + 1], at = "", at + 1
    else
      piece, at = translate(expression, at)
      patterns[#patterns] = patterns[#patterns] .. piece
    end
  end
  return patterns
end

local patterns = compile(table.remove(command.operands, 1) or command:misuse("no pattern"))

local function is_wanted(line)
  line = fold(line)
  for _, pattern in ipairs(patterns) do
    if line:find(pattern) then return not options.v end
  end
  return options.v
end

local found_any = false
for file, name in command:inputs() do
  local label, number, count = #command.operands > 1 and name .. ":" or "", 0, 0
  for line in file:lines() do
    number = number + 1
    if is_wanted(line) then
      if options.q then return 0 end
      found_any, count = true, count + 1
      if not options.c then io.write(label, options.n and number .. ":" or "", line, "\n") end
    end
  end
  if options.c and not options.q then io.write(label, count, "\n") end
end
return command.status ~= 0 and 2 or found_any and 0 or 1
