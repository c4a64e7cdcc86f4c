-- ps
-- Lists the processes of this job and of the jobs below it.
local userland = require "userland"
userland.command("ps", ...)

local ROW = "%5s %6s %5s %-7s %7s %s"

print(ROW:format("PID", "PARENT", "OWNER", "STATUS", "CPU", "NAME"))
for _, pid in ipairs(userland.pids()) do
  local info = userland.describe(pid)
  if info then
    local name = info.name:gsub("%c", "?")
    print(ROW:format(pid, info.parent, info.owner, info.status, ("%.2f"):format(info.cputime), name))
  end
end
