-- Validation under pcall, where one record in four is refused.
local function check(record)
  assert(type(record.name) == "string", "a name is needed")
  if record.age < 0 then error({ field = "age" }) end
  if record.age > 150 then error("too old: " .. record.age) end
  return record.age + #record.name
end

local records = {}
for i = 1, 120 do
  records[i] = { name = i % 12 ~= 0 and "user" .. i or nil, age = i % 12 == 4 and -1 or i % 12 == 8 and 200 or i }
end

local sum, failures = 0, 0
for _ = 1, tonumber((...)) * 100 do
  for _, record in ipairs(records) do
    local ok, result = pcall(check, record)
    if ok then sum = sum + result end
    if not xpcall(check, tostring, record) then failures = failures + 1 end
  end
end
print(sum, failures)
