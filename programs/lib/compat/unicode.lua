-- The part of OpenComputers' `unicode` that Monolith's line editor needs.
local vm = ...
local keys = vm.library("libuser/keys")

local unicode = { char = utf8.char, lower = string.lower, upper = string.upper }

function unicode.len(text) return #keys.characters(text) end

function unicode.sub(text, first, last)
  local characters = keys.characters(text)
  local function position(index) return index < 0 and #characters + index + 1 or index end
  return table.concat(characters, "", math.max(1, position(first)), math.min(#characters, position(last or -1)))
end

-- The columns that a text takes on the screen.
function unicode.wlen(text)
  local columns = 0
  for _, character in ipairs(keys.characters(text)) do
    columns = columns + keys.width(character)
  end
  return columns
end

return unicode
