-- Returns the function behind `json.decode`. Each reader gets the text and a position, and gives a value and the next one.
local vm = ...
local byte, find, match, sub = string.byte, string.find, string.match, string.sub

local MAX_DEPTH = 200
local NULL, OBJECT = vm.object("null", -1), vm.library("stdlib/object-table")
local ESCAPES = { ['"'] = '"', ["\\"] = "\\", ["/"] = "/", b = "\b", f = "\f", n = "\n", r = "\r", t = "\t" }
local QUOTE, COMMA, COLON, MINUS, POINT, ZERO, NINE, BACKSLASH = byte('",:-.09\\', 1, -1)
local OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT, SMALL_E, CAPITAL_E = byte("[]{}eE", 1, -1)

local function refuse(text, at, problem)
  local line, start = 1, 1
  for after in string.gmatch(sub(text, 1, at - 1), "\n()") do
    line, start = line + 1, after
  end
  vm.raise(string.format("json.decode: %s at line %d, column %d (byte %d)", problem, line, at - start + 1, at))
end

local function expected(text, at, what)
  local character = match(text, "^[\194-\244][\128-\191][\128-\191]?[\128-\191]?", at) or sub(text, at, at)
  local found = at > #text and "the end of the text" or string.format("%q", character)
  refuse(text, at, what .. " expected, got " .. found)
end

-- The next byte that is not white space, and its position.
local function skip(text, at)
  local code = byte(text, at)
  while code == 32 or code == 10 or code == 13 or code == 9 do
    at = at + 1
    code = byte(text, at)
  end
  return code, at
end

-- A surrogate without its other half becomes U+FFFD, as UTF-8 has no place for it.
local function read_escape(text, at)
  local simple = ESCAPES[sub(text, at + 1, at + 1)]
  if simple then return simple, at + 2 end
  local code = tonumber(match(text, "^u(%x%x%x%x)", at + 1) or refuse(text, at, "invalid escape"), 16)
  local low = code >= 0xD800 and code < 0xDC00 and match(text, "^\\u([dD][c-fC-F]%x%x)", at + 6)
  if low then return utf8.char(0x10000 + (code - 0xD800 << 10) + tonumber(low, 16) - 0xDC00), at + 12 end
  return utf8.char(code >= 0xD800 and code < 0xE000 and 0xFFFD or code), at + 6
end

local function read_string(text, start)
  local at, parts = start + 1, nil
  while true do
    local stop = find(text, '["\\\0-\31]', at) or refuse(text, start, "unfinished string")
    local code, plain = byte(text, stop), sub(text, at, stop - 1)
    if code == QUOTE then return parts and table.concat(parts) .. plain or plain, stop + 1 end
    if code ~= BACKSLASH then refuse(text, stop, "control character in a string") end
    parts = parts or {}
    parts[#parts + 1] = plain
    parts[#parts + 1], at = read_escape(text, stop)
  end
end

local function skip_digits(text, start)
  local at, code = start, byte(text, start)
  while code and code >= ZERO and code <= NINE do
    at = at + 1
    code = byte(text, at)
  end
  if at == start then expected(text, at, "a digit") end
  return at
end

local function read_number(text, start)
  local at = byte(text, start) == MINUS and start + 1 or start
  at = byte(text, at) == ZERO and at + 1 or skip_digits(text, at)
  if byte(text, at) == POINT then at = skip_digits(text, at + 1) end
  local code = byte(text, at)
  if code == SMALL_E or code == CAPITAL_E then at = skip_digits(text, match(text, "^[+-]?()", at + 1)) end
  local numeral = sub(text, start, at - 1)
  return numeral == "-0" and -0.0 or tonumber(numeral) or refuse(text, start, "number too long"), at
end

local read

local function read_array(text, start, depth)
  local array, count = {}, 0
  local code, at = skip(text, start + 1)
  if code == CLOSE_ARRAY then return array, at + 1 end
  while true do
    count = count + 1
    array[count], at = read(text, at, depth)
    code, at = skip(text, at)
    if code == CLOSE_ARRAY then return array, at + 1 end
    if code ~= COMMA then expected(text, at, "',' or ']'") end
    at = at + 1
  end
end

local function read_object(text, start, depth)
  local object = {}
  local code, at = skip(text, start + 1)
  if code == CLOSE_OBJECT then return setmetatable(object, OBJECT), at + 1 end
  while true do
    if code ~= QUOTE then expected(text, at, "a key") end
    local key, after = read_string(text, at)
    code, at = skip(text, after)
    if code ~= COLON then expected(text, at, "':'") end
    object[key], at = read(text, at + 1, depth)
    code, at = skip(text, at)
    if code == CLOSE_OBJECT then return object, at + 1 end
    if code ~= COMMA then expected(text, at, "',' or '}'") end
    code, at = skip(text, at + 1)
  end
end

function read(text, start, depth)
  local code, at = skip(text, start)
  if code == QUOTE then return read_string(text, at) end
  if code == MINUS or (code and code >= ZERO and code <= NINE) then return read_number(text, at) end
  if code == OPEN_ARRAY or code == OPEN_OBJECT then
    if depth >= MAX_DEPTH then refuse(text, at, "too deep (over " .. MAX_DEPTH .. " levels)") end
    return (code == OPEN_ARRAY and read_array or read_object)(text, at, depth + 1)
  end
  local word = sub(text, at, at + 3)
  if word == "true" then return true, at + 4 end
  if word == "null" then return NULL, at + 4 end
  if sub(text, at, at + 4) == "false" then return false, at + 5 end
  expected(text, at, "a value")
end

return function(text)
  local value, after = read(text, sub(text, 1, 3) == "\xEF\xBB\xBF" and 4 or 1, 0)
  local code, at = skip(text, after)
  if code then expected(text, at, "the end of the text") end
  return value
end
