-- The current process's signal handlers, by the kernel's names for signals.
local vm = ...
local sys = vm.sys
local locals = vm.library("stdlib/locals")

local handlers = {}

local function own()
  local state = locals()
  state.handlers = state.handlers or {}
  return state.handlers
end

-- The kernel runs this on top of whatever the process was doing.
local function dispatch()
  for signal in sys.signal_take do
    local handler = own()[signal]
    if handler then handler() end
  end
end

-- A nil handler brings the signal's usual effect back. Kill, stop and continue give `nil, "EINVAL", 22`.
function handlers.set(signal, handler)
  if handler ~= nil then vm.library("stdlib/check").type(2, "on_signal", handler, "function") end
  local before = own()[signal]
  own()[signal] = handler
  local ok, problem, code = sys.signal_catch(signal, handler ~= nil, dispatch)
  if ok then return true end
  own()[signal] = before
  return nil, problem, code
end

return handlers
