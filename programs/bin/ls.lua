-- ls [-1al] [PATH...]
-- Lists directories.
-- -1  one name a line    -a  also names that start with a dot    -l  with type, size and date
local userland = require "userland"
local command = userland.command("ls [-1al] [PATH...]", ...)
local options = command.options
local columns = userland.terminal_size(io.stdout)

local TYPES = { file = "-", directory = "d", socket = "s", other = "c" }

local function length(name) return utf8.len(name) or #name end

local function print_in_columns(names)
  local widest = 0
  for _, name in ipairs(names) do
    widest = math.max(widest, length(name))
  end
  local rows = math.ceil(#names / math.max(1, (columns + 2) // (widest + 2)))
  for row = 1, rows do
    for index = row, #names, rows do
      io.write(names[index], index + rows > #names and "\n" or (" "):rep(widest + 2 - length(names[index])))
    end
  end
end

local function show(folder, names)
  local lines = {}
  for _, name in ipairs(names) do
    local line = columns and name:gsub("%c", "?") or name
    local found = options.l and command:check(userland.stat(folder .. name))
    if found then
      local kind = TYPES[found.type] .. (found.writable and "rw" or "r-")
      line = ("%s %8d %s %s"):format(kind, found.size, os.date("%Y-%m-%d %H:%M", found.modified), line)
    end
    lines[#lines + 1] = line
  end
  if columns and not options.l and not options["1"] then return print_in_columns(lines) end
  for _, line in ipairs(lines) do
    print(line)
  end
end

local files, folders = {}, {}
for _, path in ipairs(#command.operands > 0 and command.operands or { "." }) do
  local found = command:check(userland.stat(path))
  if found then table.insert(found.type == "directory" and folders or files, path) end
end

show("", files)
for index, folder in ipairs(folders) do
  if #command.operands > 1 then io.write((index > 1 or #files > 0) and "\n" or "", folder, ":\n") end
  local names = {}
  for _, name in ipairs(command:check(userland.list(folder)) or {}) do
    if options.a or name:sub(1, 1) ~= "." then names[#names + 1] = name end
  end
  show(folder .. "/", names)
end
return command.status
