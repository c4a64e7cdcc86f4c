-- sh [-c COMMAND | SCRIPT] [ARGS...]
-- Runs commands: those given, those in a script, or those typed.
local own_path = package.path
package.path = "/sys/lib/?.lua"
local userland = require "userland"
local complete = require "sh.complete"
local parse = require "sh.parse"
local run = require "sh.run"
local Shell = require "sh.shell"
package.path = own_path

-- Takes lines until they make a whole command. Gives its tree, false if there is none to run, or nil at the end.
local function read_command(shell, next_line)
  local text, problem = "", nil
  while true do
    local line = next_line(text ~= "")
    if line == false then
      shell.status = 130
      return false
    end
    if line == nil and text == "" then return nil end
    if line then
      text = text .. line .. "\n"
      local tree, is_unfinished
      tree, problem, is_unfinished = parse(text)
      if tree then return tree end
      if not is_unfinished then line = nil end
    end
    if not line then
      shell:complain(problem)
      shell.status = 2
      if not shell.is_interactive then shell:exit(2) end
      return false
    end
  end
end

local function run_all(shell, next_line)
  for tree in function() return read_command(shell, next_line) end do
    shell.is_interrupted = false
    if tree then run.list(shell, tree) end
  end
  shell:exit(shell.status)
end

local function converse(shell)
  shell:take_terminal()
  print("Orrery shell. Type 'help' for the commands, and 'exit' to leave.")
  run_all(shell, function(continues)
    if not continues then shell.jobs:announce_changes() end
    local prompt = continues and "> " or shell.variables.PS1 or userland.cwd() .. " $ "
    return userland.read_line(prompt, shell.history, function(text) return complete(shell, text) end)
  end)
end

local function start(first, ...)
  if first == "-c" then
    local command, name = ...
    if not command then userland.command("sh [-c COMMAND | SCRIPT] [ARGS...]"):misuse("-c needs a command") end
    return run_all(Shell.new(name or "sh", select(3, ...)), (command .. "\n"):gmatch("(.-)\n"))
  end
  local shell = Shell.new(first or "sh", ...)
  if not first and userland.terminal_size(io.stdin) then return converse(shell) end
  local script, problem = io.stdin, nil
  if first then
    script, problem = io.open(first)
  end
  if not script then
    shell:complain(problem)
    shell:exit(127)
  end
  run_all(shell, function() return (script:read()) end)
end

start(...)
