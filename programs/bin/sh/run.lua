-- Runs the tree of a command. All the stages of a pipeline run at once, each as a process.
local userland = require "userland"
local builtins = require "sh.builtins"
local expand = require "sh.expand"

local run = {}

local REFUSALS = {
  NO_RESOURCES = "too many processes or open files",
  ACCESS_DENIED = "permission denied",
  OUT_OF_RANGE = "the file is too large",
}

local function explain(refusal) return REFUSALS[refusal] or refusal end

local function close_all(files)
  for _, file in pairs(files) do
    file:close()
  end
end

-- A subshell is a process that runs `action` on a copy of the shell's state.
local function launch_subshell(shell, job, options, action)
  local child = shell:fork()
  options.name = options.name or "sh"
  return shell.jobs:launch(job, options, function() os.exit(action(child)) end)
end

-- The output of $(list).
local function capture(shell, list)
  local reader, writer = userland.pipe()
  if not reader then
    shell:complain(explain(writer))
    return ""
  end
  local job = shell.jobs:create()
  local output = shell:interruptibly(function()
    local pid, problem = launch_subshell(
      shell,
      job,
      { stdout = writer },
      function(child) return run.list(child, list) end
    )
    if not pid then shell:complain(explain(problem)) end
    writer:close()
    local text = reader:read("a")
    shell.jobs:await(job)
    return text
  end)
  reader:close()
  shell.captured_status = job.status
  return output
end

-- Changes `streams`, and adds the files that it opens to `opened`.
local function redirect(shell, redirections, streams, opened)
  for _, redirection in ipairs(redirections) do
    local file = streams[redirection.same_as]
    if not file then
      local problem
      file, problem = io.open(expand.text(shell, redirection.target, capture), redirection.mode)
      if not file then return nil, problem end
      table.insert(opened, file)
    end
    streams[redirection.stream] = file
  end
  return true
end

local function run_builtin(shell, arguments, output, errors)
  local status, problem = builtins[arguments[1]](shell, output, table.unpack(arguments, 2))
  if problem then shell:complain(arguments[1] .. ": " .. problem, errors) end
  return status
end

-- Only the shell knows which processes `%1` stands for.
local function name_processes(shell, arguments)
  local named = {}
  for _, argument in ipairs(arguments) do
    local job = argument:sub(1, 1) == "%" and shell.jobs:find(argument)
    for _, word in ipairs(job and job.pids or { argument }) do
      if not job or job.states[word] then named[#named + 1] = tostring(word) end
    end
  end
  return named
end

-- Starts one stage. If it has no process of its own, because it is done already or has failed, gives its status.
local function start(shell, job, command, streams, opened, may_change_shell)
  shell.captured_status = 0
  local arguments, assigned = expand.words(shell, command.words, capture), {}
  local name = arguments[1]
  local is_lasting = not name and may_change_shell
  for _, assignment in ipairs(command.assignments) do
    (is_lasting and shell.variables or assigned)[assignment.name] = expand.text(shell, assignment.value, capture)
  end
  if shell.is_interrupted then return 130 end
  local ok, problem = redirect(shell, command.redirections, streams, opened)
  if not ok then return 1, problem end
  if not name and not command.list then return shell.captured_status end
  if builtins[name] and may_change_shell then return run_builtin(shell, arguments, streams[1], streams[2]) end

  local options = { stdin = streams[0], stdout = streams[1], stderr = streams[2], env = shell:environment(assigned) }
  options.name = name and name:match("[^/]*$")
  if command.list or builtins[name] then
    ok, problem = launch_subshell(
      shell,
      job,
      options,
      function(child)
        return command.list and run.list(child, command.list) or run_builtin(child, arguments, io.stdout, io.stderr)
      end
    )
  else
    local path = shell:find(name)
    if not path then return 127, name .. ": command not found" end
    if name == "kill" then arguments = name_processes(shell, arguments) end
    local was_called
    was_called, ok, problem = pcall(
      function() return shell.jobs:launch(job, options, path, table.unpack(arguments, 2)) end
    )
    if not was_called then return 126, name .. ": too many arguments, or too large an environment" end
  end
  if not ok then return 126, (name or "subshell") .. ": " .. explain(problem) end
end

local function start_pipeline(shell, pipeline, in_background)
  local job = shell.jobs:create(pipeline.text)
  -- With no terminal to take turns at, a job in the background gets no input.
  local input = in_background and not shell.is_interactive and io.open("/dev/null") or nil
  for index, command in ipairs(pipeline) do
    local reader, writer
    if index < #pipeline then
      reader, writer = userland.pipe()
    end
    local streams, opened = { [0] = input or io.stdin, reader and writer or io.stdout, io.stderr }, { input = input }
    local status, problem
    if writer and not reader then
      status, problem = 126, explain(writer)
    else
      opened.output = writer
      status, problem = start(shell, job, command, streams, opened, #pipeline == 1 and not in_background)
    end
    if problem then shell:complain(problem, streams[2]) end
    if status then
      job.last, job.status = nil, status
    end
    close_all(opened)
    input = reader
    if not reader then break end
  end
  return job
end

local function run_chain(shell, chain)
  for _, pipeline in ipairs(chain) do
    local is_skipped = pipeline.operator == (shell.status == 0 and "||" or "&&")
    if not is_skipped and not shell.is_interrupted then
      local job = start_pipeline(shell, pipeline, false)
      shell.status = shell.jobs:run_in_front(job)
      if shell.is_interactive and job.was_interrupted then shell.is_interrupted = true end
    end
  end
  return shell.status
end

local function start_in_background(shell, chain)
  local pipeline = chain[1]
  if #chain > 1 then
    local inner = table.move(chain, 1, #chain, 1, {})
    pipeline = { { list = { inner }, words = {}, assignments = {}, redirections = {} }, text = chain.text }
  end
  local job = start_pipeline(shell, pipeline, true)
  shell.status = 0
  if #job.pids == 0 then return end
  shell.jobs:list(job)
  shell.last_started = job.pids[#job.pids]
  if shell.is_interactive then io.stderr:write(("[%d] %d\n"):format(job.number, shell.last_started)) end
end

-- Gives the status of the last command.
function run.list(shell, list)
  for _, chain in ipairs(list) do
    if shell.is_interrupted then break end
    (chain.in_background and start_in_background or run_chain)(shell, chain)
  end
  return shell.status
end

return run
