-- Returns the function behind `json.encode`. Keys are sorted, so the text is the same on every engine.
local vm = ...
local find, format, gsub, math_type = string.find, string.format, string.gsub, math.type

local MAX_DEPTH = 200
local NULL = vm.object("null", -1)
local ESCAPES =
  { ['"'] = '\\"', ["\\"] = "\\\\", ["\b"] = "\\b", ["\f"] = "\\f", ["\n"] = "\\n", ["\r"] = "\\r", ["\t"] = "\\t" }

local function escape(character) return ESCAPES[character] or format("\\u%04x", string.byte(character)) end

local function refuse(job, depth, what)
  local path = ""
  for level = 1, math.min(depth, 8) do
    local key = job.keys[level]
    local is_name = type(key) == "string" and find(key, "^[%a_][%w_]*$")
    path = path
      .. (is_name and (level > 1 and "." or "") .. key or format(type(key) == "string" and "[%q]" or "[%s]", key))
  end
  vm.raise(
    "json.encode: cannot encode " .. what .. (depth > 0 and ", at " .. path or "") .. (depth > 8 and "..." or "")
  )
end

local function quoted(job, depth, text)
  if not find(text, '[%c"\\\128-\255]') then return '"' .. text .. '"' end
  if not utf8.len(text) then refuse(job, depth, "a string that is not UTF-8") end
  return '"' .. gsub(text, '[\0-\31"\\]', escape) .. '"'
end

-- The shortest text that reads back as the same number, and as a float.
local function float_text(value)
  local text
  for digits = 15, 17 do
    text = format("%." .. digits .. "g", value)
    if tonumber(text) + 0.0 == value then break end
  end
  return find(text, "[.e]") and text or text .. ".0"
end

-- The length of a table that is an array, or else its keys.
local function survey(job, depth, subject)
  local metatable = debug.getmetatable(subject)
  local kind = metatable and rawget(metatable, "__jsontype")
  local count, last = 0, 0
  for key in next, subject do
    count = count + 1
    last = math_type(key) == "integer" and key > 0 and math.max(last, key) or math.huge
  end
  if kind == "array" and last > 2 * count + 100 then refuse(job, depth, "an array with other keys than 1 to n") end
  if kind == "array" or (kind ~= "object" and last == count) then return last end
  local names, keys = {}, {}
  for key in next, subject do
    if type(key) ~= "string" and type(key) ~= "number" then refuse(job, depth, "a key of type " .. type(key)) end
    local name = tostring(key)
    if keys[name] then refuse(job, depth, "a table with both " .. name .. ' and "' .. name .. '" as keys') end
    names[#names + 1], keys[name] = name, key
  end
  table.sort(names)
  return #names, names, keys
end

local function write(job, depth, value)
  local parts, kind = job.parts, type(value)
  if kind == "string" then
    parts[#parts + 1] = quoted(job, depth, value)
  elseif math_type(value) == "float" then
    if value ~= value or value == math.huge or value == -math.huge then
      refuse(job, depth, "a number that is not finite")
    end
    parts[#parts + 1] = float_text(value)
  elseif kind == "number" or kind == "boolean" then
    parts[#parts + 1] = tostring(value)
  elseif value == nil or rawequal(value, NULL) then
    parts[#parts + 1] = "null"
  elseif kind ~= "table" then
    refuse(job, depth, "a " .. kind)
  else
    if job.open[value] then refuse(job, depth, "a table that contains itself") end
    if depth >= MAX_DEPTH then refuse(job, depth, "a value that is too deep (over " .. MAX_DEPTH .. " levels)") end
    local count, names, keys = survey(job, depth, value)
    local margin = job.indent and count > 0 and "\n" .. string.rep(job.indent, depth)
    job.open[value] = true
    parts[#parts + 1] = names and "{" or "["
    for at = 1, count do
      local key = names and keys[names[at]] or at
      job.keys[depth + 1] = key
      if at > 1 then parts[#parts + 1] = "," end
      if margin then parts[#parts + 1] = margin .. job.indent end
      if names then parts[#parts + 1] = quoted(job, depth + 1, names[at]) .. (margin and ": " or ":") end
      write(job, depth + 1, rawget(value, key))
    end
    parts[#parts + 1] = (margin or "") .. (names and "}" or "]")
    job.open[value] = nil
  end
end

return function(value, indent)
  if indent == true then indent = 2 end
  if math_type(indent) == "integer" and indent >= 0 and indent <= 16 then indent = string.rep(" ", indent) end
  if indent and (type(indent) ~= "string" or find(indent, "[^ \t]")) then
    vm.raise("json.encode: indent must be a number of spaces up to 16, or a string of spaces or tabs")
  end
  local job = { parts = {}, keys = {}, open = {}, indent = indent ~= "" and indent }
  write(job, 0, value)
  return table.concat(job.parts)
end
