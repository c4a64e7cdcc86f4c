-- The `table` functions for long lists and for those with metamethods. The engine has checked the arguments' types.
local prelude = ...
local bad_argument, fail = prelude.helper.badArgument, prelude.helper.fail
local concat, unpack = prelude.native["table.concat"], prelude.native["table.unpack"]
local ult, maxinteger = math.ult, math.maxinteger

-- How many items and bytes Lua's own `concat` gets at a time, and how many values a stack can hold.
local BATCH, BATCH_BYTES, MOST_RESULTS = 1024, 1 << 18, 1000000

local function length_of(list) return math.tointeger(#list) or fail("object length is not an integer") end
prelude.length = length_of

-- Where the batch that starts at `from` ends. Unless `items` is the list itself, they are copied into it.
local function gather(list, items, from, last, gap)
  local to = ult(last - from, BATCH) and last or from + BATCH - 1
  local room, is_copy = BATCH_BYTES, not rawequal(list, items)
  for position = from, to do
    local item = list[position]
    local kind = type(item)
    if is_copy then items[position] = item end
    room = room - gap - (kind == "string" and #item or 0)
    if room <= 0 or kind ~= "string" and kind ~= "number" then return position end
  end
  return to
end

prelude["table.concat"] = function(list, separator, first, last)
  local length = length_of(list)
  local plain = type(list) == "table" and debug.getmetatable(list) == nil
  local pieces, gap, from = {}, #tostring(separator or ""), first or 1
  last = last or length
  while from <= last do
    local items = plain and list or {}
    local to = gather(list, items, from, last, gap)
    pieces[#pieces + 1] = concat(items, separator, from, to)
    if to == last then break end
    from = to + 1
  end
  return concat(pieces, separator)
end

prelude["table.insert"] = function(list, ...)
  local free = length_of(list) + 1
  local count, position, value = select("#", ...), ...
  if count == 1 then
    position, value = free, position
  elseif count ~= 2 then
    fail("wrong number of arguments to 'insert'")
  elseif not ult(position - 1, free) then
    bad_argument(2, "position out of bounds")
  end
  if free > position then
    for at = free, position + 1, -1 do
      list[at] = list[at - 1]
    end
  end
  list[position] = value
end

prelude["table.remove"] = function(list, position)
  local length = length_of(list)
  position = position or length
  if position ~= length and ult(length, position - 1) then bad_argument(2, "position out of bounds") end
  local removed = list[position]
  while position < length do
    list[position] = list[position + 1]
    position = position + 1
  end
  list[position] = nil
  return removed
end

prelude["table.move"] = function(source, first, last, to, other)
  local target = other
  if other == nil then target = source end
  if last < first then return target end
  if first <= 0 and last >= maxinteger + first then bad_argument(3, "too many elements to move") end
  local span = last - first
  if to > maxinteger - span then bad_argument(4, "destination wrap around") end
  local from, stop, step = 0, span, 1
  if to > first and to <= last and source == target then
    from, stop, step = span, 0, -1
  end
  for offset = from, stop, step do
    target[to + offset] = source[first + offset]
  end
  return target
end

prelude["table.unpack"] = function(list, first, last)
  first, last = first or 1, last or length_of(list)
  if first > last then return end
  if not ult(last - first, MOST_RESULTS) then fail("too many results to unpack") end
  local items = {}
  for offset = 0, last - first do
    items[offset + 1] = list[first + offset]
  end
  return unpack(items, 1, last - first + 1)
end

return prelude
