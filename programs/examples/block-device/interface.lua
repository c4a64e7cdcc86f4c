-- What the disk and its driver agree on. The registers are a VMO, whose user signals are the wires between them.
local signals = require("zx").signals

local disk = {
  ID = 1,
  SECTOR = 4096,

  -- The ring has so many descriptors. Each is an operation, a sector and the device's address of a buffer.
  SLOTS = 4,
  DESCRIPTOR = "<i4 i4 i4",
  READ = 1,
  WRITE = 2,

  -- Registers: the device's address of the ring, and how many descriptors have been submitted and completed.
  RING = 0,
  SUBMITTED = 4,
  COMPLETED = 8,
  REGISTER_BYTES = 12,

  DOORBELL = signals.USER_0,
  INTERRUPT = signals.USER_1,
  RESET = signals.USER_2,
  QUIET = signals.USER_3,
}
disk.DESCRIPTOR_BYTES = disk.DESCRIPTOR:packsize()

function disk.get(vmo, offset) return (("<i4"):unpack(vmo:read(offset, 4))) end

function disk.set(vmo, offset, value) assert(vmo:write(offset, ("<i4"):pack(value))) end

-- Where in the ring the descriptor with this number lies.
function disk.slot(number) return number % disk.SLOTS * disk.DESCRIPTOR_BYTES end

return disk
