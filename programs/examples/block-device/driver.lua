-- Writes `original` to the disk, and reads it back into `copy`. The journal counts the requests that are done.
local zx = require "zx"
local disk = require "block-device.interface"
local bti, registers, journal, original, copy = table.unpack(zx.process.handles())

local SECTORS = original:size() // disk.SECTOR
local REQUESTS = 2 * SECTORS
local CRASH_AFTER = 3

-- When this returns, the device has stopped and has forgotten every address.
local function quiet_device()
  registers:signal(disk.QUIET, disk.RESET)
  assert(registers:wait(disk.QUIET))
end

local found = bti:info()
if found.in_fault_state then
  print(("driver: the BTI is in its fault state, with %d PMTs in quarantine"):format(found.quarantine_count))
  -- In this order: until the device is quiet, it may still be using the quarantined pages.
  quiet_device()
  assert(bti:release_quarantine())
  print("driver: quieted the device and released the quarantine")
end

local ring = assert(bti:create_contiguous_vmo(disk.SLOTS * disk.DESCRIPTOR_BYTES))
local ring_pin, ring_addresses = assert(bti:pin(ring, 0, ring:size(), { perms = "r", contiguous = true }))
disk.set(registers, disk.RING, ring_addresses[1])

local first = disk.get(journal, 0)
local submitted, completed, pins = 0, 0, {}

local function submit(request)
  local is_write, sector = request < SECTORS, request % SECTORS
  local buffer, perms = is_write and original or copy, is_write and "r" or "w"
  local pin, addresses = assert(bti:pin(buffer, sector * disk.SECTOR, disk.SECTOR, { perms = perms }))
  ring:write(disk.slot(submitted), disk.DESCRIPTOR:pack(is_write and disk.WRITE or disk.READ, sector, addresses[1]))
  pins[submitted], submitted = pin, submitted + 1
  disk.set(registers, disk.SUBMITTED, submitted)
  registers:signal(0, disk.DOORBELL)
end

local function complete()
  while disk.get(registers, disk.COMPLETED) == completed do
    registers:wait(disk.INTERRUPT)
    registers:signal(disk.INTERRUPT, 0)
  end
  assert(pins[completed]:unpin())
  pins[completed], completed = nil, completed + 1
  disk.set(journal, 0, first + completed)
end

print(("driver: starting at request %d of %d"):format(first + 1, REQUESTS))
while first + completed < REQUESTS do
  while first + submitted < REQUESTS and submitted - completed < disk.SLOTS do
    submit(first + submitted)
  end
  complete()
  if first + completed == CRASH_AFTER then
    error(("a bug, with %d transfers in flight"):format(submitted - completed))
  end
end

quiet_device()
assert(ring_pin:unpin())
