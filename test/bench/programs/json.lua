-- An encoder and a decoder of JSON, as a script would write its own.
local function encode(value, out)
  if type(value) == "string" then
    out[#out + 1] = '"' .. value:gsub('["\\]', "\\%0") .. '"'
  elseif type(value) ~= "table" then
    out[#out + 1] = tostring(value)
  else
    local is_list, separator = value[1] ~= nil, ""
    out[#out + 1] = is_list and "[" or "{"
    for key, item in pairs(value) do
      out[#out + 1] = is_list and separator or separator .. '"' .. key .. '":'
      encode(item, out)
      separator = ","
    end
    out[#out + 1] = is_list and "]" or "}"
  end
  return out
end

local function decode(text, at)
  local first = text:sub(at, at)
  if first == '"' then
    local close = text:find('"', at + 1, true)
    return text:sub(at + 1, close - 1), close + 1
  elseif first ~= "[" and first ~= "{" then
    local word, after = text:match("^([%w.+-]+)()", at)
    return tonumber(word) or word == "true", after
  end
  local result = {}
  repeat
    local key = #result + 1
    if first == "{" then
      key, at = decode(text, at + 1)
    end
    result[key], at = decode(text, at + 1)
  until text:byte(at) ~= 44
  return result, at + 1
end

local orders = {}
for i = 1, 300 do
  local items = { { sku = "A-" .. i, count = i % 5 + 1 }, { sku = "B-" .. i, count = 2 } }
  orders[i] = { id = i, paid = i % 2 == 0, total = i * 1.25, customer = { name = "customer " .. i }, items = items }
end

local sum = 0
for _ = 1, tonumber((...)) * 2 do
  local text = table.concat(encode(orders, {}))
  sum = sum + #text + decode(text, 1)[300].items[1].count
end
print(sum)
