-- Building text, and taking it apart with patterns: a log, a count of words, and a template.
local LEVELS = { "info", "warning", "error" }
local WORDS = { "disk", "network", "timeout", "user", "request", "cache", "retry" }

local sum = 0
for round = 1, tonumber((...)) do
  local lines = {}
  for i = 1, 1000 do
    local message = WORDS[i % 7 + 1] .. " " .. WORDS[(i * round) % 7 + 1] .. " id=" .. i * round
    lines[#lines + 1] = ("%02d:%02d [%s] %s took %.1f ms"):format(i % 24, i % 60, LEVELS[i % 3 + 1], message, i / 8)
  end
  local log, counts = table.concat(lines, "\n"), {}
  for line in log:gmatch("[^\n]+") do
    local hour, level, rest = line:match("^(%d+):%d+ %[(%a+)%] (.*)$")
    if rest:find("timeout", 1, true) then sum = sum + tonumber(hour) end
    for word in rest:gmatch("%a+") do
      counts[word] = (counts[word] or 0) + 1
    end
    local card = ("$level at $hour"):gsub("%$(%a+)", { level = level:upper(), hour = hour })
    sum = sum + #card + card:byte(-1) + #rest:sub(3, 9)
  end
  sum = sum + counts.disk + #log:gsub("%d+", function(digits) return #digits end)
end
print(sum)
