-- One run of a child. Each has a job of its own, so that whatever it started goes with it.
-- `watched` gets signal bit 3 when the run is over: TERMINATED on a process, SIGNALED on an event.
local vm = ...
local sys = vm.sys
local signals = sys.constants("signals")

local instance = {}

local function spawn(child, job)
  if child.start then return child.start(job) end
  local handles = child.handles and child.handles()
  return job:spawn({
    name = child.name,
    path = child.path,
    source = child.source,
    args = child.args,
    env = child.env,
    handles = handles,
  })
end

local function start_process(child, job)
  local ok, process, problem = pcall(spawn, child, job)
  if not ok then return nil, process end
  if vm.identify(process) ~= "process" then return nil, problem or "start returned no process" end
  return {
    watched = process,
    pid = process:info().pid,
    outcome = function()
      local info = process:info()
      return { code = info.return_code, reason = info.reason, message = info.message }
    end,
    finish = function()
      if child.shutdown and process:signal(0, signals.USER_0) then process:await(child.shutdown) end
      process:kill()
      process:await()
      process:close()
    end,
  }
end

local function start_supervisor(child, job)
  local tree, problem = vm.library("supervision/tree").start(child.supervisor, job, true)
  if not tree then return nil, problem end
  return {
    watched = tree.done,
    outcome = function() return { code = 1, reason = "error", message = tree.failure } end,
    finish = function()
      tree:stop()
      tree.done:close()
    end,
  }
end

-- Gives a table with `watched`, `pid`, `outcome()` and `stop()`; or nil and why not.
function instance.start(child, parent_job)
  local job, problem = parent_job:create_job(child.limits)
  if not job then return nil, problem end
  local function clear_away()
    job:kill()
    job:wait(signals.TERMINATED)
    job:close()
  end
  local run
  run, problem = (child.supervisor and start_supervisor or start_process)(child, job)
  if not run then
    clear_away()
    return nil, problem
  end
  function run.stop()
    run.finish()
    clear_away()
  end
  return run
end

return instance
