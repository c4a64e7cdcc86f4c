-- Turns the words of a command into its arguments: variables, $(commands), splitting, and * and ? in file names.
local userland = require "userland"

local expand = {}

local SPECIAL = {
  ["?"] = function(shell) return shell.status end,
  ["$"] = function(shell) return shell.pid end,
  ["!"] = function(shell) return shell.last_started end,
  ["#"] = function(shell) return #shell.arguments end,
  ["0"] = function(shell) return shell.name end,
  ["*"] = function(shell) return table.concat(shell.arguments, " ") end,
}
SPECIAL["@"] = SPECIAL["*"]

local function value_of(shell, part, capture)
  if part.text then return part.text end
  if part.list then return (capture(shell, part.list):gsub("\n+$", "")) end
  local name = part.variable
  if SPECIAL[name] then return tostring(SPECIAL[name](shell) or "") end
  return tostring(shell.arguments[tonumber(name)] or shell.variables[name] or "")
end

-- A word as one string, with no splitting and no file names. `capture(shell, list)` gives the output of commands.
function expand.text(shell, word, capture)
  local texts = {}
  for index, part in ipairs(word) do
    texts[index] = value_of(shell, part, capture)
  end
  return table.concat(texts)
end

local WILDCARDS = { ["*"] = ".*", ["?"] = "[^\128-\191][\128-\191]*" }

local function matching_names(folder, pattern)
  local names = {}
  for _, name in ipairs(userland.list(folder == "" and "." or folder) or {}) do
    local is_hidden = name:sub(1, 1) == "." and pattern:sub(1, 2) ~= "%."
    if not is_hidden and name:find("^" .. pattern .. "$") then names[#names + 1] = name end
  end
  return names
end

-- The paths that match a Lua pattern, in which only the wildcards are not escaped.
local function matching_paths(pattern)
  local paths = { "" }
  for step, slash in pattern:gmatch("([^/]*)(/?)") do
    local longer = {}
    local is_plain = not step:gsub("%%.", ""):find("*", 1, true)
    for _, path in ipairs(paths) do
      for _, name in ipairs(is_plain and { (step:gsub("%%(.)", "%1")) } or matching_names(path, step)) do
        local found = userland.stat(path .. name .. slash)
        if found and (slash == "" or found.type == "directory") then longer[#longer + 1] = path .. name .. slash end
      end
    end
    paths = longer
  end
  return paths
end

-- Collects arguments. The one being made has its `text`, and the `pattern` that it stands for.
local Fields = {}
Fields.__index = Fields

function Fields:add(text, quoted)
  self.text = (self.text or "") .. text
  self.is_wild = self.is_wild or (not quoted and text:find("[*?]") ~= nil)
  self.pattern = (self.pattern or "")
    .. text:gsub("[^%w/\128-\255]", function(mark) return not quoted and WILDCARDS[mark] or "%" .. mark end)
end

function Fields:close()
  local paths = self.is_wild and matching_paths(self.pattern) or {}
  if #paths == 0 then paths[1] = self.text end
  table.move(paths, 1, #paths, #self + 1, self)
  self.text, self.pattern, self.is_wild = nil, nil, nil
end

function Fields:add_split(text)
  for blanks, piece in text:gmatch("(%s*)(%S*)") do
    if blanks ~= "" then self:close() end
    if piece ~= "" then self:add(piece, false) end
  end
end

function expand.words(shell, words, capture)
  local fields = setmetatable({}, Fields)
  for _, word in ipairs(words) do
    for _, part in ipairs(word) do
      if part.quoted and part.variable == "@" then
        for index, argument in ipairs(shell.arguments) do
          if index > 1 then fields:close() end
          fields:add(tostring(argument), true)
        end
      elseif part.quoted or part.text then
        fields:add(value_of(shell, part, capture), part.quoted)
      else
        fields:add_split(value_of(shell, part, capture))
      end
    end
    fields:close()
  end
  return setmetatable(fields, nil)
end

return expand
