-- `table.sort`: a quicksort with the median of three. It compares in the order that PUC Lua does, so that items which
-- compare equal end up where they do there.
local prelude = ...
local helper = prelude.helper

local INVALID_ORDER = "invalid order function for sorting"
-- Above this length, a range whose split was lopsided takes its next pivots from elsewhere than the middle.
local LONG_RANGE = 100

local function ascending(left, right) return left < right end

-- Orders two items, and tells whether they had to be swapped.
local function order(list, low, high, less)
  local first, second = list[low], list[high]
  if not less(second, first) then return false end
  list[low] = second
  list[high] = first
  return true
end

-- Returns where the pivot, which starts just below `high`, ends up.
local function partition(list, low, high, pivot, less)
  local up, down, plain = low, high - 1, less == ascending
  while true do
    up = up + 1
    local left = list[up]
    while plain and left < pivot or not plain and less(left, pivot) do
      if up == high - 1 then helper.fail(INVALID_ORDER) end
      up = up + 1
      left = list[up]
    end
    down = down - 1
    local right = list[down]
    while plain and pivot < right or not plain and less(pivot, right) do
      if down < up then helper.fail(INVALID_ORDER) end
      down = down - 1
      right = list[down]
    end
    if down < up then
      list[high - 1] = left
      list[up] = pivot
      return up
    end
    list[up] = right
    list[down] = left
  end
end

local function sort(list, low, high, less, scatter)
  while low < high do
    order(list, low, high, less)
    if high - low == 1 then return end
    local middle = (low + high) // 2
    if high - low >= LONG_RANGE and scatter > 0 then
      local quarter = (high - low) // 4
      middle = low + quarter + scatter % (2 * quarter)
    end
    if not order(list, low, middle, less) then order(list, middle, high, less) end
    if high - low == 2 then return end
    local pivot = list[middle]
    list[middle] = list[high - 1]
    list[high - 1] = pivot
    local split = partition(list, low, high, pivot, less)
    -- Recursing into the shorter side bounds the depth.
    local shorter = split - low
    if shorter < high - split then
      sort(list, low, split - 1, less, scatter)
      low = split + 1
    else
      shorter = high - split
      sort(list, split + 1, high, less, scatter)
      high = split - 1
    end
    if (high - low) // 128 > shorter then scatter = (((scatter + high) * 0x2c1b3c6d & 0xffffffff) >> 1) + 1 end
  end
end

prelude["table.sort"] = function(list, less)
  local length = prelude.length(list)
  if length <= 1 then return end
  if length >= 0x7fffffff then helper.badArgument(1, "array too big") end
  if less ~= nil and type(less) ~= "function" then helper.badArgument(2, "function expected, got " .. type(less)) end
  sort(list, 1, length, less or ascending, 0)
end

return prelude
