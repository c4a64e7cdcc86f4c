-- A supervisor's own thread. Only that thread touches the children; others ask it to, through its port.
local vm = ...
local sys = vm.sys
local instance = vm.library("supervision/instance")
local OVER = sys.constants("signals").SIGNALED

local Tree = {}
Tree.__index = Tree

function Tree:find(name)
  for index, child in ipairs(self.children) do
    if child.spec.name == name then return child, index end
  end
end

function Tree:add(spec)
  local child = { spec = spec, restarts = 0, failures = 0 }
  self.children[#self.children + 1] = child
  return child
end

function Tree:forget(child) table.remove(self.children, select(2, self:find(child.spec.name))) end

function Tree:launch(child)
  local run, problem = instance.start(child.spec, self.job)
  child.due, child.since = nil, sys.clock_now()
  if not run then return nil, string.format("cannot start %s: %s", child.spec.name, problem) end
  self.launches = self.launches + 1
  child.run, child.key = run, self.launches
  assert(run.watched:wait_async(self.port, child.key, OVER))
  self.spec.on_event({ type = "started", name = child.spec.name, pid = run.pid })
  return true
end

function Tree:halt(child)
  local run = child.run
  child.run, child.key, child.due = nil, nil, nil
  if run then run.stop() end
  if child.spec.restart == "temporary" then self:forget(child) end
end

-- In reverse order of starting, as later children may depend on earlier ones.
function Tree:halt_from(first, last)
  for index = last, first, -1 do
    self:halt(self.children[index])
  end
end

function Tree:is_over_limit(now)
  local recent = self.recent_restarts
  recent[#recent + 1] = now
  while now - recent[1] > self.spec.period do
    table.remove(recent, 1)
  end
  return #recent > self.spec.max_restarts
end

function Tree:plan_restart(child, cause)
  local spec, now, name = self.spec, sys.clock_now(), child.spec.name
  if self:is_over_limit(now) then
    self.failure = string.format(
      "more than %g restarts in %g s; the last was of %s: %s",
      spec.max_restarts,
      spec.period,
      name,
      cause
    )
    self.is_stopping = true
    return spec.on_event({ type = "gave_up", name = name, message = self.failure })
  end
  child.failures = now - child.since > spec.period and 1 or child.failures + 1
  local delay =
    math.min(spec.backoff.max, spec.backoff.initial * spec.backoff.factor ^ math.min(child.failures - 1, 64))
  local _, index = self:find(name)
  local first = spec.strategy == "one_for_all" and 1 or index
  local last = spec.strategy == "one_for_one" and index or #self.children
  local affected = table.move(self.children, first, last, 1, {})
  self:halt_from(first, last)
  local due = sys.clock_now() + delay
  for _, each in ipairs(affected) do
    each.due = due
  end
  spec.on_event({ type = "restarting", name = name, delay = delay })
end

function Tree:on_exit(child)
  local event = child.run.outcome()
  local is_normal = event.reason == "exited" and event.code == 0
  local cause = event.message or "exit code " .. event.code
  self:halt(child)
  event.type, event.name = "exited", child.spec.name
  self.spec.on_event(event)
  if child.spec.restart == "permanent" or child.spec.restart == "transient" and not is_normal then
    self:plan_restart(child, cause)
  end
end

-- The first in order among those whose time comes first.
function Tree:next_due()
  local first
  for _, child in ipairs(self.children) do
    if child.due and (not first or child.due < first.due) then first = child end
  end
  return first
end

function Tree:step()
  local waiting = self:next_due()
  local packet = self.port:wait(waiting and waiting.due - sys.clock_now())
  if not packet then
    waiting.restarts = waiting.restarts + 1
    local ok, problem = self:launch(waiting)
    if not ok then self:plan_restart(waiting, problem) end
  elseif packet.type == "USER" then
    local request = self.requests[packet.key]
    request.results = table.pack(request.action())
    request.answered:signal(0, OVER)
  else
    for _, child in ipairs(self.children) do
      if child.key == packet.key then return self:on_exit(child) end
    end
  end
end

-- Runs `action` in the supervisor's thread. Gives its results, or nil and "stopped" if the supervisor is.
function Tree:ask(action)
  if self.is_stopping then return nil, "stopped" end
  if coroutine.running() == self.coroutine then return action() end
  local request = { action = action, answered = assert(sys.event_create()) }
  local key = request.answered:info().koid
  self.requests[key] = request
  if self.port:queue({ key = key }) then sys.object_wait_many({ { request.answered, OVER }, { self.done, OVER } }) end
  self.requests[key] = nil
  request.answered:close()
  if not request.results then return nil, "stopped" end
  return table.unpack(request.results, 1, request.results.n)
end

function Tree:wait(timeout)
  if not self.is_done then
    local _, status = self.done:wait(OVER, timeout)
    if not self.is_done then return nil, status end
  end
  if self.failure then return nil, self.failure end
  return true
end

function Tree:stop()
  self:ask(function() self.is_stopping = true end)
  if coroutine.running() ~= self.coroutine then self:wait() end
  return true
end

function Tree:finish()
  self:halt_from(1, #self.children)
  self.is_stopping, self.is_done = true, true
  self.port:close()
  self.done:signal(0, OVER)
  -- Waits that the signal has ended keep their result. A parent closes it itself, once it is watching no more.
  if not self.has_parent then self.done:close() end
end

local function start(spec, job, has_parent)
  local tree =
    setmetatable({ spec = spec, job = job, children = {}, requests = {}, recent_restarts = {}, launches = 0 }, Tree)
  tree.has_parent = has_parent
  tree.port, tree.done = assert(sys.port_create()), assert(sys.event_create())
  local function fail(problem)
    tree.has_parent = false
    tree:finish()
    return nil, problem
  end
  for _, child in ipairs(spec.children) do
    local ok, problem = tree:launch(tree:add(child))
    if not ok then return fail(problem) end
  end
  local thread, problem = sys.thread_spawn(function()
    tree.coroutine = coroutine.running()
    while not tree.is_stopping do
      tree:step()
    end
    tree:finish()
  end)
  if not thread then return fail("cannot start the supervisor's thread: " .. problem) end
  thread:set_name("supervisor")
  thread:close()
  return tree
end

return { start = start }
