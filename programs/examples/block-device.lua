-- A supervised driver writes eight sectors to a disk and reads them back. It crashes with transfers in flight, and its
-- successor recovers. The argument is the kind of IOMMU: translating, passthrough or stub.
-- The crash is meant, so check it with `orrery check --allow child-error,leak`.
local zx = require "zx"
local supervisor = require "supervisor"
local disk = require "block-device.interface"

local SECTORS = 8
local iommu = assert(zx.iommu.create(... or "translating"))
local registers = zx.vmo.create(disk.REGISTER_BYTES)

-- These outlive any one driver. If its last handle went with the driver, nobody could release the BTI's quarantine.
local bti = iommu:create_bti(disk.ID)
local journal = zx.vmo.create(4)
local original, copy = zx.vmo.create(SECTORS * disk.SECTOR), zx.vmo.create(SECTORS * disk.SECTOR)
bti:set_name("disk")
for sector = 0, SECTORS - 1 do
  original:write(sector * disk.SECTOR, ("sector %d"):format(sector):rep(disk.SECTOR // 8))
end

zx.job.self():spawn { path = "block-device/device.lua", handles = { iommu, registers:duplicate() } }

local finished = zx.event.create()
local drivers = assert(supervisor.start {
  children = {
    {
      name = "driver",
      path = "block-device/driver.lua",
      restart = "transient",
      handles = function()
        return { bti:duplicate(), registers:duplicate(), journal:duplicate(), original:duplicate(), copy:duplicate() }
      end,
    },
  },
  on_event = function(event)
    if event.type == "restarting" then print("supervisor: restarting the driver") end
    if event.type == "gave_up" or event.type == "exited" and event.code == 0 then
      finished:signal(0, zx.signals.SIGNALED)
    end
  end,
})
finished:wait(zx.signals.SIGNALED)
drivers:stop()

assert(copy:read(0, copy:size()) == original:read(0, original:size()), "the data is damaged")
print(("all %d sectors are intact, and %d pins are left"):format(SECTORS, bti:info().pmo_count))
