-- A worker uses more memory than is mapped for it. Its pager maps each page on first touch, and keeps only two in.
local zx = require "zx"
local PAGE, BASE, PAGES, RESIDENT = 4096, 0x100000, 4, 2

local job = zx.job.self():create_job()
local faults = job:exception_channel()
local worker = job:spawn {
  name = "worker",
  args = { BASE, PAGES, PAGE },
  source = [[
    local memory = require("zx").memory
    local base, pages, size = ...
    for page = 0, pages - 1 do memory.store(base + page * size, (page + 1) * 100) end
    local sum = 0
    for page = pages - 1, 0, -1 do sum = sum + memory.load(base + page * size) end
    print("worker: the sum is " .. sum)
  ]],
}

local store = zx.vmo.create(PAGES * PAGE)
local vmar = worker:vmar()
local resident = {}

local function page_in(page, access)
  local note = ""
  if #resident == RESIDENT then
    local victim = table.remove(resident, 1)
    assert(vmar:unmap(BASE + victim * PAGE, PAGE))
    note = ", in place of page " .. victim
  end
  assert(vmar:map(store, { at = BASE + page * PAGE, offset = page * PAGE, length = PAGE }))
  resident[#resident + 1] = page
  print(("pager: page %d for a %s%s"):format(page, access, note))
end

zx.thread.spawn(function()
  while true do
    local exception = assert(faults:receive_exception())
    local report = exception:report()
    local page = report.type == "FATAL_PAGE_FAULT" and (report.address - BASE) // PAGE
    -- Any other fault is a real one, and goes on to the next handler.
    if page and page >= 0 and page < PAGES then
      page_in(page, report.access)
      exception:set_state("HANDLED")
    end
    exception:close()
  end
end)

return worker:await()
