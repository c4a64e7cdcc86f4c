-- top [-d SECONDS] [-n TIMES]
-- Shows the busiest processes, again and again, until q is pressed.
-- -d  the time between two views, rather than 1    -n  stop after so many; off a terminal, after one
local userland = require "userland"
local zx = require "zx"
local command = userland.command("top [-d SECONDS] [-n TIMES]", ...)

local ROW = "%5s %-7s %5s %7s %8s %7s %s"
local is_on_screen = userland.terminal_size(io.stdout) ~= nil
local delay = command:number(command.options.d or 1)
local times = command.options.n and command:number(command.options.n, true) or is_on_screen and math.huge or 1

-- Each process, with its share of the processor since it was last seen or else since it started; busiest first.
local seen = {}
local function sample()
  local earlier, processes, now = seen, {}, zx.now()
  seen = {}
  for _, pid in ipairs(userland.pids()) do
    local info = userland.describe(pid)
    if info then
      local before = earlier[pid] or { at = info.started, cputime = 0 }
      info.at, info.share = now, math.min(1, (info.cputime - before.cputime) / math.max(now - before.at, 0.001))
      seen[pid], processes[#processes + 1] = info, info
    end
  end
  table.sort(processes, function(a, b) return a.share > b.share or a.share == b.share and a.pid < b.pid end)
  return processes
end

local function view()
  local processes, job = sample(), zx.job.self():info()
  local summary = "up %.0f s, %d processes, %d threads, %.1f MiB of memory"
  local lines = {
    summary:format(zx.now(), #processes, job.used.threads, job.used.memory / 2 ^ 20),
    ROW:format("PID", "STATUS", "%CPU", "CPU", "HEAP", "THREADS", "NAME"),
  }
  for _, info in ipairs(processes) do
    local share, time = ("%.1f"):format(100 * info.share), ("%.2f"):format(info.cputime)
    local heap = ("%.0fK"):format(info.memory / 1024)
    lines[#lines + 1] = ROW:format(info.pid, info.status, share, time, heap, info.threads, (info.name:gsub("%c", "?")))
  end
  return lines
end

local function draw(lines)
  if not is_on_screen then return print(table.concat(lines, "\n")) end
  local columns, rows = userland.terminal_size(io.stdout)
  local screen = { "\27[H" }
  for index = 1, math.min(#lines, rows - 1) do
    local line = lines[index]
    screen[index + 1] = line:sub(1, (utf8.offset(line, columns) or 0) - 1) .. "\27[K\n"
  end
  io.write(table.concat(screen), "\27[J")
end

-- Raw mode turns Ctrl-C and Ctrl-Z into plain keys, so they are passed on here.
local function obey_keys()
  local group = userland.describe(userland.pid()).group
  for key in io.stdin:lines(1) do
    if key == "q" then os.exit(0) end
    if key == "\3" or key == "\26" then userland.signal_group(group, key == "\3" and "interrupt" or "kbdstop") end
  end
end

if times == math.huge and userland.set_raw(io.stdin, true) ~= nil then zx.thread.spawn(obey_keys) end
local shown = 0
while shown < times do
  if shown > 0 then zx.sleep(delay) end
  draw(view())
  shown = shown + 1
end
