-- A shell's jobs. A job is the processes of one pipeline; on a terminal they form a group, which can be put in front.
local userland = require "userland"

local Jobs = {}
Jobs.__index = Jobs

function Jobs.new() return setmetatable({ listed = {}, by_pid = {} }, Jobs) end

function Jobs:control_terminal(own_group)
  self.own_group = own_group
  userland.set_foreground(io.stdin, own_group)
end

-- `states` has "running" or "stopped" for each process that has not ended. The last process gives the job its status.
function Jobs:create(text) return { text = text, states = {}, pids = {}, status = 0 } end

function Jobs:launch(job, options, ...)
  options.watched = true
  options.group = self.own_group and job.text and (job.group or true)
  local pid, problem = userland.launch(options, ...)
  if not pid then return nil, problem end
  job.group = options.group and (job.group or pid)
  job.states[pid], job.last, self.by_pid[pid] = "running", pid, job
  table.insert(job.pids, pid)
  return pid
end

local function state_of(job)
  local state = "ended"
  for _, each in pairs(job.states) do
    if state ~= "running" then state = each end
  end
  return state
end

local function status_of(report)
  if report.reason == "exited" then return report.code & 0xFF end
  if report.reason ~= "killed" then return 1 end
  return 128 + (userland.signals[report.signal] or userland.signals.kill)
end

-- Takes note of one change in a child. False if there was none in time.
function Jobs:hear(timeout)
  local report = userland.wait_child(timeout)
  if not report then return false end
  local job = self.by_pid[report.pid]
  if report.change == "ended" then
    job.states[report.pid], self.by_pid[report.pid] = nil, nil
    job.was_interrupted = job.was_interrupted or report.signal == "interrupt"
    if report.pid == job.last then
      job.status = status_of(report)
      job.signal = report.reason == "killed" and (report.signal or "kill") or nil
    end
  else
    job.states[report.pid] = report.change == "stopped" and "stopped" or "running"
  end
  return true
end

function Jobs:catch_up()
  repeat
  until not self:hear(0)
end

function Jobs:forget(job)
  for index, each in ipairs(self.listed) do
    if each == job then table.remove(self.listed, index) end
  end
end

-- Gives the job a number, and makes it the current one.
function Jobs:list(job)
  self:forget(job)
  local highest = 0
  for _, each in ipairs(self.listed) do
    highest = math.max(highest, each.number)
  end
  job.number, job.announced = job.number or highest + 1, state_of(job) == "stopped" and "stopped" or "running"
  table.insert(self.listed, job)
end

-- By `%number`, by a PID, or else the current one.
function Jobs:find(name)
  if name == nil or name == "%" or name == "%%" or name == "%+" then return self.listed[#self.listed] end
  for _, job in ipairs(self.listed) do
    if name == "%" .. job.number then return job end
    for _, pid in ipairs(job.pids) do
      if tonumber(name) == pid then return job end
    end
  end
end

local SIGNAL_WORDS = { kill = "Killed", terminate = "Terminated", hangup = "Hangup", quit = "Quit" }

function Jobs:describe(job)
  local state, word = state_of(job), nil
  if state == "ended" then word = SIGNAL_WORDS[job.signal] or job.status == 0 and "Done" or "Exit " .. job.status end
  return ("[%d] %-10s %s\n"):format(job.number, word or state:gsub("^.", string.upper), job.text)
end

-- Writes a line for each job, or with `only_changed` for some. A job that has ended is then forgotten.
function Jobs:report(stream, only_changed)
  self:catch_up()
  local jobs = table.move(self.listed, 1, #self.listed, 1, {})
  table.sort(jobs, function(a, b) return a.number < b.number end)
  for _, job in ipairs(jobs) do
    local state = state_of(job)
    if not only_changed or (state ~= job.announced and state ~= "running") then stream:write(self:describe(job)) end
    job.announced = state
    if state == "ended" then self:forget(job) end
  end
end

function Jobs:announce_changes() self:report(io.stderr, true) end

function Jobs:signal(job, signal)
  if job.group then return userland.signal_group(job.group, signal) end
  for _, pid in ipairs(job.pids) do
    userland.signal(pid, signal)
  end
end

function Jobs:resume(job)
  self:signal(job, "continue")
  self:catch_up()
end

-- Waits until the job ends, or on a terminal stops, or `gives_up()`. True if it has ended.
function Jobs:await(job, gives_up)
  while state_of(job) == "running" or (state_of(job) == "stopped" and not job.group) do
    if gives_up and gives_up() then break end
    self:hear(gives_up and 0.1)
  end
  return state_of(job) == "ended"
end

-- Lends the terminal to the job until it ends or stops, and gives its status.
function Jobs:run_in_front(job)
  if job.group then userland.set_foreground(io.stdin, job.group) end
  local has_ended = self:await(job)
  if job.group then userland.set_foreground(io.stdin, self.own_group) end
  if not has_ended then
    self:list(job)
    io.stderr:write("\n", self:describe(job))
    return 128 + userland.signals.kbdstop
  end
  self:forget(job)
  if job.group and (job.was_interrupted or SIGNAL_WORDS[job.signal]) then
    io.stderr:write(SIGNAL_WORDS[job.signal] or "", "\n")
  end
  return job.status
end

-- Jobs that were started on a terminal do not outlive their shell.
function Jobs:hang_up()
  for _, job in ipairs(self.listed) do
    if job.group then self:signal(job, "hangup") end
  end
end

return Jobs
