-- Checks the specifications of supervisors and of their children, and fills in the defaults.
local vm = ...

local spec = {}

local function fields(what, given, types)
  if type(given) ~= "table" then vm.raise(what .. " must be a table, not " .. type(given)) end
  local copy = {}
  for key, value in pairs(given) do
    local expected = types[key] or vm.raise(string.format("%s has an unknown field '%s'", what, key))
    if type(value) ~= expected then
      vm.raise(string.format("field '%s' of %s must be a %s, not %s", key, what, expected, type(value)))
    end
    copy[key] = value
  end
  return copy
end

local function choice(what, value, ...)
  for _, allowed in ipairs({ ... }) do
    if value == allowed then return value end
  end
  if value ~= nil then
    vm.raise(string.format("%s must be one of %s, not '%s'", what, table.concat({ ... }, ", "), value))
  end
  return (...)
end

local CHILD = {
  name = "string",
  restart = "string",
  shutdown = "number",
  path = "string",
  source = "string",
  start = "function",
  supervisor = "table",
  args = "table",
  env = "table",
  handles = "function",
  limits = "table",
}

function spec.child(given)
  local child = fields("a child", given, CHILD)
  if not child.name then vm.raise("a child needs a name") end
  local ways = (child.path and 1 or 0)
    + (child.source and 1 or 0)
    + (child.start and 1 or 0)
    + (child.supervisor and 1 or 0)
  if ways ~= 1 then vm.raise("child '" .. child.name .. "' needs exactly one of path, source, start and supervisor") end
  child.restart = choice("restart", child.restart, "permanent", "transient", "temporary")
  child.supervisor = child.supervisor and spec.supervisor(child.supervisor)
  return child
end

local SUPERVISOR = {
  strategy = "string",
  max_restarts = "number",
  period = "number",
  backoff = "table",
  children = "table",
  on_event = "function",
}

function spec.supervisor(given)
  local options = fields("a supervisor", given, SUPERVISOR)
  local backoff = fields("backoff", options.backoff or {}, { initial = "number", factor = "number", max = "number" })
  local children, names = {}, {}
  for index, child in ipairs(options.children or {}) do
    children[index] = spec.child(child)
    if names[child.name] then vm.raise("two children are named '" .. child.name .. "'") end
    names[child.name] = true
  end
  return {
    strategy = choice("strategy", options.strategy, "one_for_one", "one_for_all", "rest_for_one"),
    max_restarts = options.max_restarts or 3,
    period = options.period or 5,
    backoff = { initial = backoff.initial or 0.1, factor = backoff.factor or 2, max = backoff.max or 10 },
    children = children,
    on_event = options.on_event or function() end,
  }
end

return spec
