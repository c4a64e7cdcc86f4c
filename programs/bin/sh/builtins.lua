-- The commands that act on the shell itself. Each gets the shell, its output stream and its arguments, and gives a
-- status, with a message if it failed.
local userland = require "userland"

local builtins = {}

local function is_name(text) return text:find("^[%a_][%w_]*$") ~= nil end

builtins["true"] = function() return 0 end

builtins["false"] = function() return 1 end

function builtins.cd(shell, _, folder)
  if folder == "-" then folder = shell.variables.OLDPWD or "." end
  local before = userland.cwd()
  local ok, problem = userland.chdir(folder or shell.variables.HOME or "/")
  if not ok then return 1, problem end
  shell.variables.OLDPWD, shell.variables.PWD = before, userland.cwd()
  -- Under ULOS and Monolith, relative paths start from the process's own $PWD.
  if os.setenv then os.setenv("PWD", shell.variables.PWD) end
  return 0
end

function builtins.pwd(_, output)
  output:write(userland.cwd(), "\n")
  return 0
end

function builtins.exit(shell, _, status)
  local number = math.tointeger(tonumber(status or shell.status) or 0.5)
  if not number then return 2, "invalid number '" .. status .. "'" end
  shell:exit(number)
end

function builtins.export(shell, _, ...)
  for _, word in ipairs({ ... }) do
    local name, value = word:match("^(.-)=(.*)$")
    if not is_name(name or word) then return 1, "invalid name '" .. (name or word) .. "'" end
    shell:export(name or word, value)
  end
  return 0
end

function builtins.unset(shell, _, ...)
  for _, name in ipairs({ ... }) do
    shell.variables[name], shell.exported[name] = nil, nil
  end
  return 0
end

function builtins.history(shell, output)
  for number, line in ipairs(shell.history) do
    output:write(("%4d  %s\n"):format(number, line))
  end
  return 0
end

function builtins.jobs(shell, output)
  shell.jobs:report(output)
  return 0
end

local function on_job(action)
  return function(shell, output, name)
    local job = shell.jobs:find(name and name:find("^%d+$") and "%" .. name or name)
    if not job then return 1, name and name .. ": no such job" or "no current job" end
    return action(shell, output, job)
  end
end

builtins.fg = on_job(function(shell, output, job)
  output:write(job.text, "\n")
  shell.jobs:resume(job)
  local status = shell.jobs:run_in_front(job)
  shell.is_interrupted = shell.is_interactive and job.was_interrupted
  return status
end)

builtins.bg = on_job(function(shell, output, job)
  shell.jobs:resume(job)
  shell.jobs:list(job)
  output:write(("[%d] %s &\n"):format(job.number, job.text))
  return 0
end)

function builtins.wait(shell, _, ...)
  local jobs, waited = shell.jobs, {}
  for index, name in ipairs({ ... }) do
    waited[index] = jobs:find(name)
    if not waited[index] then return 127, name .. ": no such job" end
  end
  if not ... then table.move(jobs.listed, 1, #jobs.listed, 1, waited) end
  local gives_up = shell.is_interactive and function() return shell.is_interrupted end or nil
  shell:interruptibly(function()
    for _, job in ipairs(waited) do
      if jobs:await(job, gives_up) then jobs:forget(job) end
    end
  end)
  return shell.is_interrupted and 130 or ... and waited[#waited].status or 0
end

return builtins
