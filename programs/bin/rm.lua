-- rm [-fr] PATH...
-- Removes files.
-- -r  directories too, with all that is in them    -f  a missing file is no error
local userland = require "userland"
local command = userland.command("rm [-fr] PATH...", ...)
local NO_SUCH_FILE = 2

local function remove(path)
  local found, problem, code = userland.stat(path)
  if not found then return command.options.f and code == NO_SUCH_FILE or command:complain(problem) end
  if found.type ~= "directory" then return command:check(os.remove(path)) end
  if not command.options.r then return command:complain(path .. ": Is a directory") end
  -- A link to a directory goes at once, and so what it points to is left alone.
  if os.remove(path) then return end
  for _, name in ipairs(command:check(userland.list(path)) or {}) do
    remove(path .. "/" .. name)
  end
  command:check(os.remove(path))
end

if #command.operands == 0 and not command.options.f then command:misuse("no file") end
for _, path in ipairs(command.operands) do
  if path:find("^/+$") or ("/" .. path):find("/%.%.?/*$") then
    command:complain("will not remove '" .. path .. "'")
  else
    remove(path)
  end
end
return command.status
