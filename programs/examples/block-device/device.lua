-- The hardware. It sees memory only through the IOMMU, and knows nothing of its driver's fate.
local zx = require "zx"
local disk = require "block-device.interface"
local iommu, registers = table.unpack(zx.process.handles())

local SEEK_SECONDS = 0.005
local sectors = {}

local function transfer(number)
  local place = disk.get(registers, disk.RING) + disk.slot(number)
  local descriptor = iommu:dma_read(disk.ID, place, disk.DESCRIPTOR_BYTES)
  if not descriptor then return false end
  local operation, sector, address = disk.DESCRIPTOR:unpack(descriptor)
  zx.sleep(SEEK_SECONDS)
  if operation == disk.READ then return iommu:dma_write(disk.ID, address, sectors[sector]) end
  sectors[sector] = iommu:dma_read(disk.ID, address, disk.SECTOR)
  return sectors[sector] ~= nil
end

while true do
  local wires = registers:wait(disk.DOORBELL | disk.RESET)
  registers:signal(disk.DOORBELL, 0)
  local number = disk.get(registers, disk.COMPLETED)
  if wires & disk.RESET ~= 0 then
    registers:zero(0, disk.REGISTER_BYTES)
    registers:signal(disk.RESET | disk.INTERRUPT, disk.QUIET)
  elseif number < disk.get(registers, disk.SUBMITTED) then
    if transfer(number) then
      disk.set(registers, disk.COMPLETED, number + 1)
      -- It rings its own doorbell to look for more.
      registers:signal(0, disk.INTERRUPT | disk.DOORBELL)
    else
      print("disk: memory access refused; halting")
    end
  end
end
