-- The table that a resident program returns, and the calling of its hooks.
local vm = ...

local hooks = {}

local function check_hooks(given)
  local lists = {}
  for event, hook in pairs(given) do
    if type(event) ~= "string" then return nil, "the keys of 'hooks' must be names of events" end
    lists[event] = {}
    for key, each in pairs(type(hook) == "table" and hook or { hook }) do
      if type(each) ~= "function" or math.type(key) ~= "integer" then
        return nil, "the hook for '" .. event .. "' must be a function or a list of functions"
      end
      lists[event][key] = each
    end
  end
  return lists
end

-- Gives `{name, main, hooks}` with a list for each event, or nil and what is wrong.
function hooks.parse(returned)
  for _, field in ipairs({ { "name", "string" }, { "main", "function" }, { "hooks", "table" } }) do
    local key, expected = field[1], field[2]
    if returned[key] ~= nil and type(returned[key]) ~= expected then
      return nil, string.format("'%s' must be a %s, not a %s", key, expected, type(returned[key]))
    end
  end
  local lists, problem = check_hooks(returned.hooks or {})
  return lists and { name = returned.name, main = returned.main, hooks = lists }, problem
end

local function call_each(record, list, ...)
  for index, hook in ipairs(list or {}) do
    local ok, problem = pcall(hook, ...)
    if not ok then
      local text = string.format("Error calling hook '%d' for '%s' %s\n", index, record.name, tostring(problem))
      vm.object("file", 1):write(text)
    end
  end
end

-- An error in one hook is printed, and the others still run.
function hooks.call(record, event, ...)
  if event ~= "catchAll" then call_each(record, record.hooks[event], ...) end
  call_each(record, record.hooks.catchAll, event, ...)
end

return hooks
