-- Whole trees of files. Each function gives true, or nil and a message; none overwrites a file with half of another.
local vm = ...
local sys = vm.sys

local tree = {}

local PIECE_BYTES = 65536
local ACROSS_MOUNTS = 18

local function type_of(path) return (sys.file_stat(path) or {}).type end

-- The path from the root, without dots.
function tree.canonical(path)
  local names = {}
  for name in string.gmatch(string.find(path, "^/") and path or sys.directory_current() .. "/" .. path, "[^/]+") do
    if name == ".." then
      names[#names] = nil
    elseif name ~= "." then
      names[#names + 1] = name
    end
  end
  return "/" .. table.concat(names, "/")
end

function tree.is_within(path, folder)
  return string.find(path .. "/", folder == "/" and "/" or folder .. "/", 1, true) == 1
end

function tree.make_directories(path)
  for after in string.gmatch(path, "[^/]+()") do
    local step = string.sub(path, 1, after - 1)
    if type_of(step) ~= "directory" then
      local ok, problem = sys.directory_make(step)
      if not ok then return nil, problem end
    end
  end
  return true
end

-- Stops at the first failure. A link to a directory goes at once, and so what it points to is left alone.
local function remove(path)
  local ok, problem = sys.file_remove(path)
  local found = not ok and sys.file_stat(path)
  if not (found and found.type == "directory" and found.writable) then return ok, problem end
  for _, name in ipairs(sys.directory_list(path) or {}) do
    ok, problem = remove(path .. "/" .. name)
    if not ok then return nil, problem end
  end
  ok, problem = sys.file_remove(path)
  return ok, problem
end

-- A mount point cannot go, so nothing under it does.
function tree.remove(path)
  for _, point in ipairs(sys.directory_mounts()) do
    if tree.is_within(point, tree.canonical(path)) then return nil, path .. ": Device or resource busy" end
  end
  return remove(path)
end

local function pour(from, to)
  local source, problem = sys.file_open(from, "r")
  if not source then return nil, problem end
  local target, piece
  target, problem = sys.file_open(to, "w")
  while target and not problem do
    piece, problem = sys.file_read(source, PIECE_BYTES)
    if not piece then break end
    problem = select(2, sys.file_write(target, piece))
  end
  sys.file_close(source)
  if target then problem = select(2, sys.file_close(target)) or problem end
  return not problem or nil, problem
end

local function spare_name(beside)
  for number = sys.pid_self(), math.maxinteger do
    local path = string.match(beside, "^.*/") .. ".incoming-" .. number
    if not type_of(path) then return path end
  end
end

local function copy(from, to)
  local kind = type_of(to)
  if type_of(from) == "directory" then
    local names, problem = sys.directory_list(from)
    if names and kind ~= "directory" then problem = select(2, sys.directory_make(to)) end
    for _, name in ipairs(not problem and names or {}) do
      problem = problem or select(2, copy(from .. "/" .. name, to .. "/" .. name))
    end
    return not problem or nil, problem
  end
  if kind == "directory" then return nil, to .. ": Is a directory" end
  if kind == "other" then return pour(from, to) end
  local spare = spare_name(to)
  local ok, problem = pour(from, spare)
  if ok then
    ok, problem = sys.file_rename(spare, to)
  end
  if ok then return true end
  sys.file_remove(spare)
  local _, last = string.find(problem, spare, 1, true)
  return nil, last and to .. string.sub(problem, last + 1) or problem
end

local function checked(operation)
  return function(from, to)
    local found, problem = sys.file_stat(from)
    if not found then return nil, problem end
    local source, target = tree.canonical(from), tree.canonical(to)
    if source == target then return nil, from .. " and " .. to .. " are the same file" end
    if found.type == "directory" and tree.is_within(target, source) then return nil, to .. " is inside " .. from end
    return operation(source, target)
  end
end

tree.copy = checked(copy)

-- Between mounts the whole copy is made before the source goes, and takes its name after: two mounts may show one file.
tree.move = checked(function(from, to)
  local ok, problem, code = sys.file_rename(from, to)
  if ok or code ~= ACROSS_MOUNTS then return ok, problem end
  local kind, is_directory = type_of(to), type_of(from) == "directory"
  if kind and is_directory ~= (kind == "directory") then
    return nil, to .. (is_directory and ": Not a directory" or ": Is a directory")
  end
  if kind == "directory" and next(sys.directory_list(to) or {}) then return nil, to .. ": Directory not empty" end
  local spare = spare_name(to)
  ok, problem = copy(from, spare)
  if not ok then
    remove(spare)
    return nil, problem
  end
  ok, problem = tree.remove(from)
  if not sys.file_rename(spare, to) then return nil, to .. " cannot be replaced: the data is in " .. spare end
  return ok, problem
end)

return tree
