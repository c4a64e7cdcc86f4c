-- The job's mounts, as the disks that ULOS and Monolith expect.
local vm = ...
local sys = vm.sys
local tree = vm.library("libuser/file-tree")

local disks = {}

-- A link may lead back to where it is.
local MOST_DEPTH = 16

-- The mount point of a canonical path.
function disks.holder(path)
  local longest = "/"
  for _, point in ipairs(sys.directory_mounts()) do
    if #point > #longest and tree.is_within(path, point) then longest = point end
  end
  return longest
end

local function bytes_under(path, point, depth)
  local found = disks.holder(path) == point and sys.file_stat(path)
  if not found or found.type ~= "directory" then return found and found.size or 0 end
  local bytes = 0
  for _, name in ipairs(depth < MOST_DEPTH and sys.directory_list(path) or {}) do
    bytes = bytes + bytes_under(tree.canonical(path .. "/" .. name), point, depth + 1)
  end
  return bytes
end

disks.FACTS = {
  address = function(point) return point end,
  label = function() return "orrery" end,
  isReadOnly = function(point) return not (sys.file_stat(point) or {}).writable end,
  spaceUsed = function(point) return bytes_under(point, point, 0) end,
}

-- What is free is what the job may still use of its memory. Never 0, since programs divide by it.
function disks.FACTS.spaceTotal(point)
  local limit, used = sys.job_memory()
  local free = disks.FACTS.isReadOnly(point) and 0 or math.tointeger(math.max(0, limit - used)) or 1 << 40
  return math.max(1, disks.FACTS.spaceUsed(point) + free)
end

function disks.refuse_to_mount() return nil, "only the host can mount and unmount" end

return disks
