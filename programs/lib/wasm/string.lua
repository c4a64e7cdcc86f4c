-- Functions of `string` and `utf8` that hand Lua's own one piece at a time.
local prelude = ...
local helper, native = prelude.helper, prelude.native
local find, match, sub, concat = string.find, string.match, string.sub, table.concat

local PIECE = 1 << 14

for _, name in pairs({ "string.lower", "string.upper", "string.reverse" }) do
  prelude[name] = function(text)
    local pieces, count = {}, (#text + PIECE - 1) // PIECE
    for number = 1, count do
      local last = (name == "string.reverse" and count + 1 - number or number) * PIECE
      pieces[number] = native[name](sub(text, last - PIECE + 1, last))
    end
    return concat(pieces)
  end
end

local function add_quoted(pieces, text)
  local from = 1
  pieces[#pieces + 1] = '"'
  while from <= #text do
    -- How a control character is written depends on whether a digit follows.
    local to = from + PIECE
    if find(text, "^%d", to + 1) then to = to + 1 end
    pieces[#pieces + 1] = sub(native["string.format"]("%q", sub(text, from, to)), 2, -2)
    from = to + 1
  end
  pieces[#pieces + 1] = '"'
end

local function format_item(item, value, argument)
  if sub(item, -1) == "s" then value = tostring(value) end
  if item == "%s" then return value end
  local ok, text = pcall(native["string.format"], item, value)
  if ok then return text end
  local complaint = match(text, "^bad argument #2 to '.-' %((.*)%)$")
  if complaint then helper.badArgument(argument, complaint) end
  helper.fail(text)
end

prelude["string.format"] = function(...)
  local arguments = table.pack(...)
  local template, pieces, from, argument = arguments[1], {}, 1, 1
  while true do
    local first, last, item = find(template, "(%%[-+ #%d.]*.?)", from)
    pieces[#pieces + 1] = sub(template, from, first and first - 1)
    if not first then return concat(pieces) end
    from = last + 1
    if item == "%%" then
      pieces[#pieces + 1] = "%"
    else
      argument = argument + 1
      if argument > arguments.n then helper.badArgument(argument, "no value") end
      local value = arguments[argument]
      if item == "%q" and type(value) == "string" then
        add_quoted(pieces, value)
      else
        pieces[#pieces + 1] = format_item(item, value, argument)
      end
    end
  end
end

local function from_either_end(position, length) return position >= 0 and position or math.max(length + position + 1, 0) end

-- No character has more continuation bytes than this.
local LONGEST_TAIL = 5

prelude["utf8.len"] = function(text, first, last, lax)
  first, last = from_either_end(first or 1, #text), from_either_end(last or -1, #text)
  if first < 1 or first > #text + 1 then helper.badArgument(2, "initial position out of bounds") end
  if last > #text then helper.badArgument(3, "final position out of bounds") end
  local total = 0
  while first <= last do
    local to = first + PIECE
    to = math.min(to + #match(sub(text, to + 1, to + LONGEST_TAIL + 1), "^[\x80-\xbf]*"), last)
    local count, position = native["utf8.len"](text, first, to, lax)
    if not count then return nil, position end
    total, first = total + count, to + 1
  end
  return total
end

return prelude
