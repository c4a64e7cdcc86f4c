-- Starts processes, and restarts them when they end, as Erlang's supervisors do.
local vm = ...
local spec = vm.library("supervision/spec")
local trees = vm.library("supervision/tree")

local function present(tree)
  local self = {}

  local function with_child(name, action)
    return tree:ask(function()
      local child = tree:find(name)
      if not child then return nil, "not found" end
      return action(child)
    end)
  end

  function self.wait(_, timeout) return tree:wait(timeout) end

  function self.stop() return tree:stop() end

  function self.children()
    return tree:ask(function()
      local list = {}
      for index, child in ipairs(tree.children) do
        local state = child.run and "running" or child.due and "restarting" or "stopped"
        list[index] =
          { name = child.spec.name, state = state, pid = child.run and child.run.pid, restarts = child.restarts }
      end
      return list
    end)
  end

  function self.start_child(_, given)
    local child_spec = spec.child(given)
    return tree:ask(function()
      if tree:find(child_spec.name) then return nil, "already present" end
      local child = tree:add(child_spec)
      local ok, problem = tree:launch(child)
      if ok then return true end
      tree:forget(child)
      return nil, problem
    end)
  end

  function self.terminate_child(_, name)
    return with_child(name, function(child)
      tree:halt(child)
      return true
    end)
  end

  function self.restart_child(_, name)
    return with_child(name, function(child)
      if child.run or child.due then return nil, "running" end
      return tree:launch(child)
    end)
  end

  function self.delete_child(_, name)
    return with_child(name, function(child)
      if child.run or child.due then return nil, "running" end
      tree:forget(child)
      return true
    end)
  end

  return self
end

local supervisor = {}

function supervisor.start(options)
  local tree, problem = trees.start(spec.supervisor(options), vm.sys.job_self())
  if not tree then return nil, problem end
  return present(tree)
end

function supervisor.run(options)
  local started, problem = supervisor.start(options)
  if not started then return nil, problem end
  return started:wait()
end

return supervisor
