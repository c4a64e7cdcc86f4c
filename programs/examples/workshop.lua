-- A busy little system, to watch with --inspect: a foreman hands orders to workers, and replaces one that crashes.
local zx = require "zx"
local orders = tonumber(... or 60)
local crew = zx.job.self():create_job()
crew:set_name "crew"

local WORKER = [[
  local zx = require "zx"
  local line, stock = zx.process.handles()[1], { gear = 12, axle = 7, dial = 3 }
  local made = 0
  while true do
    local part = line:receive()
    if not part then break end
    for _ = 1, stock[part] * 2000 do end
    zx.sleep(0.1)
    made = made + 1
    line:write(part .. " no. " .. made)
  end
]]

local function hire(name)
  local ours, theirs = zx.channel.create()
  return { name = name, line = ours, process = crew:spawn { name = name, source = WORKER, handles = { theirs } } }
end

-- The job's handler hears of every crash in the crew, and ends the thread quietly.
local crashes = crew:exception_channel()
local medic = zx.thread.spawn(function()
  while true do
    local exception = crashes:receive_exception()
    print("medic: " .. exception:report().message)
    exception:set_state "THREAD_EXIT"
    exception:close()
  end
end)
medic:set_name "medic"

local workers = { hire "cutter", hire "turner", hire "fitter" }
local PARTS = { "gear", "axle", "dial", "gear", "dial", "axle", "gear", "moon" }

for order = 1, orders do
  local index = (order - 1) % #workers + 1
  local worker = workers[index]
  worker.line:write(PARTS[(order - 1) % #PARTS + 1])
  local result = worker.line:receive()
  print(("order %d: %s %s"):format(order, worker.name, result and "made " .. result or "is replaced"))
  if not result then
    worker.line:close()
    worker.process:close()
    workers[index] = hire(worker.name)
  end
  zx.sleep(0.4)
end
