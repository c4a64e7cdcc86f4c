-- The state of one shell: its variables, its jobs, and whether it talks to a person.
local userland = require "userland"
local Jobs = require "sh.jobs"

local Shell = {}
Shell.__index = Shell

local DEFAULTS = { PATH = "/bin:/sys/bin", HOME = "/tmp" }

local function copy(original)
  local result = {}
  for key, value in pairs(original) do
    result[key] = value
  end
  return result
end

-- `name` is $0, and the rest are $1, $2 and so on.
function Shell.new(name, ...)
  local shell = setmetatable({
    name = name,
    arguments = { ... },
    pid = userland.pid(),
    variables = {},
    exported = {},
    status = 0,
    jobs = Jobs.new(),
    history = {},
    is_interactive = false,
    -- Set by Ctrl-C, so that the rest of the line is not run.
    is_interrupted = false,
  }, Shell)
  for _, source in ipairs({ DEFAULTS, userland.environment(), { PWD = userland.cwd() } }) do
    for variable, value in pairs(source) do
      shell:export(variable, value)
    end
  end
  return shell
end

-- The state for a subshell, whose changes the original does not see.
function Shell:fork()
  local child = setmetatable(copy(self), Shell)
  child.variables, child.exported = copy(self.variables), copy(self.exported)
  child.jobs, child.is_interactive = Jobs.new(), false
  return child
end

function Shell:export(name, value)
  self.variables[name] = value or self.variables[name]
  self.exported[name] = true
end

-- What a command gets: the exported variables, under its own assignments.
function Shell:environment(assigned)
  local environment = copy(assigned or {})
  for name in pairs(self.exported) do
    environment[name] = environment[name] or self.variables[name]
  end
  return environment
end

-- The file of a command, which may leave out ".lua".
function Shell:find(name)
  local places = {}
  if name:find("/") then places[1] = name end
  for folder in (places[1] and "" or self.variables.PATH or ""):gmatch("[^:]+") do
    places[#places + 1] = folder .. "/" .. name
  end
  for _, place in ipairs(places) do
    for _, path in ipairs({ place, place .. ".lua" }) do
      local found = userland.stat(path)
      if found and found.type == "file" then return path end
    end
  end
end

-- The terminal stays raw for as long as the shell is in front, so a key is never lost between two commands.
function Shell:take_terminal()
  self.is_interactive = true
  local group = userland.describe(self.pid).group
  userland.on_signal("interrupt", function() self.is_interrupted = true end)
  userland.on_signal("kbdstop", function() userland.signal_group(group, "continue") end)
  userland.on_signal("quit", function() end)
  userland.on_signal("terminate", function() end)
  userland.set_raw(io.stdin, true)
  self.jobs:control_terminal(group)
end

-- Runs `action` with Ctrl-C able to reach the shell's own group.
function Shell:interruptibly(action)
  if self.is_interactive then userland.set_raw(io.stdin, false) end
  local result = action()
  if self.is_interactive then userland.set_raw(io.stdin, true) end
  if self.is_interrupted then io.stderr:write("\n") end
  return result
end

function Shell:complain(problem, stream) (stream or io.stderr):write("sh: ", problem, "\n") end

function Shell:exit(status)
  self.jobs:hang_up()
  os.exit(status)
end

return Shell
