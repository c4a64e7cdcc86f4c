-- What the host's calls run, by the numbers in runtime/host/calls/operation.ts. Each gets the loader of programs first.
local vm = ...
local sys, globals = vm.sys, vm.globals
local answer, metatable_of = sys.call_return, debug.getmetatable

local MAX_INHERITANCE = 32

-- What the last main chunk returned, if that was a table.
local exports

-- As `holder[key]` through tables, but running none of the program: a strict `_G` would raise.
local function member(holder, key)
  for _ = 1, MAX_INHERITANCE do
    if type(holder) ~= "table" then return nil end
    local value = rawget(holder, key)
    if value ~= nil then return value end
    local metatable = metatable_of(holder)
    holder = metatable and rawget(metatable, "__index")
  end
end

local function callable_in(holder, name)
  local value = member(holder, name)
  if value == nil and holder then
    value = holder
    for key in string.gmatch(name .. ".", "([^.]*)%.") do
      value = member(value, key)
    end
  end
  if type(value) == "function" then return value end
  local metatable = type(value) == "table" and metatable_of(value)
  return metatable and rawget(metatable, "__call") and value or nil
end

local function find(name)
  local usual = rawget(exports or globals, name)
  if type(usual) == "function" then return usual end
  return exports and callable_in(exports, name) or callable_in(globals, name)
end

local function run_chunk(load_program, wants_result, source, name, ...)
  local result = load_program(source, name, ...)(...)
  exports = type(result) == "table" and result or nil
  if wants_result then answer(result) end
end

local function missing(name) return sys.call_missing("there is no function '" .. name .. "'") end

-- A tail call leaves the syscall no frames to save.
local function call(_, name, ...)
  local callee = find(name)
  if not callee then return missing(name) end
  local result = callee(...)
  if result ~= nil then return answer(result) end
end

local function apply(_, callee, ...)
  local result = callee(...)
  if result ~= nil then return answer(result) end
end

local function has(_, name) answer(find(name) ~= nil) end

local function evaluate(_, source, ...)
  local chunk, problem = load(source, "=(expression)", "t", globals)
  if not chunk then error(problem, 0) end
  answer((chunk(...)))
end

local function apply_for_all(_, callee, ...) return sys.call_return_all(callee(...)) end

local function call_for_all(_, name, ...)
  local callee = find(name)
  if not callee then return missing(name) end
  return sys.call_return_all(callee(...))
end

-- Modules are forgotten only once the chunk has compiled.
local function run_chunk_afresh(load_program, ...)
  local loader = vm.library("stdlib/loader")
  run_chunk(function(...)
    local main = load_program(...)
    loader.forget_files()
    return main
  end, ...)
  loader.commit_forgetting()
end

-- A call of its own, since no `pcall` sees the end of a budget.
local function undo_forgetting() vm.library("stdlib/loader").undo_forgetting() end

return { run_chunk, call, apply, has, evaluate, call_for_all, apply_for_all, run_chunk_afresh, undo_forgetting }
