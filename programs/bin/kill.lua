-- kill [-SIGNAL] PID...
-- Sends a signal to processes: terminate, unless another is named.
-- SIGNAL is a name, such as stop or INT, or Linux's number. In the shell, %1 stands for job 1.
-- -l  list the signals
local userland = require "userland"
local USAGE = "kill [-SIGNAL] PID..."

local SHORT_NAMES = { hup = "hangup", int = "interrupt", term = "terminate", cont = "continue", tstp = "kbdstop" }
local PROBLEMS = { ESRCH = "no such process", EPERM = "permission denied" }

local names, numbers = {}, {}
for name, number in pairs(userland.signals) do
  names[number], numbers[#numbers + 1] = name, number
end
table.sort(numbers)

local words = { ... }
if words[1] == "-l" then
  for _, number in ipairs(numbers) do
    print(("%2d %s"):format(number, names[number]))
  end
  return 0
end

local chosen = "terminate"
if words[1] == "-s" and words[2] then
  table.remove(words, 1)
  chosen = table.remove(words, 1)
elseif words[1] and words[1]:find("^%-%w") then
  chosen = table.remove(words, 1):sub(2)
end

local command = userland.command(USAGE, table.unpack(words))
local name = chosen:lower():gsub("^sig", "")
local signal = names[tonumber(name)] or SHORT_NAMES[name] or name
if not userland.signals[signal] then command:misuse("unknown signal '" .. chosen .. "'") end
if #command.operands == 0 then command:misuse("no process") end

for _, operand in ipairs(command.operands) do
  local pid = operand:find("^%d+$") and tonumber(operand)
  local ok, problem = false, operand:find("^%%") and "no such job" or "not a PID"
  if pid then
    ok, problem = userland.signal(pid, signal)
  end
  if not ok then command:complain(operand .. ": " .. (PROBLEMS[problem] or problem)) end
end
return command.status
