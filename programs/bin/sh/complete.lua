-- What Tab offers: commands for the first word, and file names for the others.
local userland = require "userland"
local builtins = require "sh.builtins"

local function commands(shell)
  local found = {}
  for name in pairs(builtins) do
    found[name .. " "] = true
  end
  for folder in (shell.variables.PATH or ""):gmatch("[^:]+") do
    for _, name in ipairs(userland.list(folder) or {}) do
      found[name:gsub("%.lua$", "") .. " "] = true
    end
  end
  return found
end

local function files(folder)
  local found = {}
  for _, name in ipairs(userland.list(folder .. ".") or {}) do
    local is_folder = (userland.stat(folder .. name) or {}).type == "directory"
    -- A name is text from elsewhere: it must neither act on the terminal nor be taken for syntax.
    if not name:find("%c") then
      found[name:gsub("[^%w._+,:@\128-\255-]", "\\%0") .. (is_folder and "/" or " ")] = true
    end
  end
  return found
end

return function(shell, text)
  local before, word = text:match("^(.-)([^%s;&|<>()]*)$")
  local folder, typed = word:match("^(.-)([^/]*)$")
  local is_command = folder == "" and (";" .. before):find("[;&|(]%s*$")
  local choices = {}
  for choice in pairs(is_command and commands(shell) or files(folder)) do
    if choice:sub(1, #typed) == typed then choices[#choices + 1] = choice end
  end
  table.sort(choices)
  return typed, choices
end
