-- wc [-lwc] [FILE...]
-- Counts lines, words and bytes.
-- -l  lines    -w  words    -c  bytes
local command = require("userland").command("wc [-lwc] [FILE...]", ...)

local BLOCK = 65536

local shown = {}
for letter in ("lwc"):gmatch(".") do
  if command.options[letter] or not next(command.options) then shown[#shown + 1] = letter end
end

local function count(file)
  local counts, in_word = { l = 0, w = 0, c = 0 }, false
  for block in file:lines(BLOCK) do
    local continued = in_word and block:find("^%S") and 1 or 0
    counts.l = counts.l + select(2, block:gsub("\n", ""))
    counts.w = counts.w + select(2, block:gsub("%S+", "")) - continued
    counts.c = counts.c + #block
    in_word = block:find("%S", -1)
    -- A terminal says only once that the input has ended.
    if #block < BLOCK then break end
  end
  return counts
end

local function show(counts, name)
  local columns = {}
  for index, letter in ipairs(shown) do
    columns[index] = counts[letter]
  end
  columns[#columns + 1] = #command.operands > 0 and name or nil
  print(table.concat(columns, " "))
end

local total = { l = 0, w = 0, c = 0 }
for file, name in command:inputs() do
  local counts = count(file)
  show(counts, name)
  for letter, number in pairs(counts) do
    total[letter] = total[letter] + number
  end
end
if #command.operands > 1 then show(total, "total") end
return command.status
