local vm = ...

local events = {}

-- `os.pullEvent`. Inside a coroutine, such as a procman process's `main`, events come from whoever resumes it.
function events.pull(name)
  if name ~= nil then vm.library("stdlib/check").type(1, "pullEvent", name, "string") end
  local function deliver(event, ...)
    if name == nil or event == name then return event, ... end
    if coroutine.isyieldable() then return deliver(coroutine.yield(name)) end
    return deliver(vm.sys.event_wait(nil, name))
  end
  if coroutine.isyieldable() then return deliver(coroutine.yield(name)) end
  return deliver(vm.sys.event_wait(nil, name))
end

return events
