-- What every command does: parse its options, report trouble, and walk through its input files.
local vm = ...
local sys = vm.sys

local stdin, stdout, stderr = vm.object("file", 0), vm.object("file", 1), vm.object("file", 2)

local Command = {}
Command.__index = Command

-- The command goes on, and its `status` becomes 1.
function Command:complain(problem)
  sys.file_write(stderr, self.name, ": ", problem, "\n")
  self.status = 1
end

function Command:misuse(problem)
  sys.file_write(stderr, self.name, ": ", problem, "\nusage: ", self.usage, "\n")
  sys.process_exit(2)
end

-- Passes a call's result on, and complains if it is a failure.
function Command:check(result, problem)
  if not result then self:complain(problem) end
  return result
end

-- A number that is not negative; with `whole`, an integer.
function Command:number(text, whole)
  local number = tonumber(text)
  if number and whole then number = math.tointeger(number) end
  if not number or number < 0 then self:misuse("invalid number '" .. text .. "'") end
  return number
end

local function open(path)
  if path == "-" then return stdin end
  local found = sys.file_stat(path)
  if found and found.type == "directory" then return nil, path .. ": Is a directory" end
  return sys.file_open(path, "r")
end

-- Iterates over the files that the operands name, giving each with its name. No operand, or `-`, is standard input.
function Command:inputs()
  local paths, index, file = #self.operands > 0 and self.operands or { "-" }, 0, nil
  return function()
    if file and file ~= stdin then sys.file_close(file) end
    repeat
      index = index + 1
      if not paths[index] then return nil end
      file = self:check(open(paths[index]))
    until file
    return file, paths[index]
  end
end

-- Calls `transfer(source, target)` for each operand but the last, which is the target or the directory to hold it.
function Command:transfer_operands(transfer)
  if #self.operands < 2 then self:misuse("a source and a target are needed") end
  local last, made = table.remove(self.operands), {}
  local is_directory = (sys.file_stat(last) or {}).type == "directory"
  if not is_directory and (#self.operands > 1 or string.find(last, "/$")) then
    return self:complain(last .. ": Not a directory")
  end
  for _, source in ipairs(self.operands) do
    local target = is_directory and last .. "/" .. string.match(source, "([^/]*)/*$") or last
    if made[target] then
      self:complain("will not overwrite " .. target .. " with a second file, " .. source)
    else
      made[target] = self:check(transfer(source, target))
    end
  end
end

local function take_options(command, word, words)
  for at = 2, #word do
    local letter = string.sub(word, at, at)
    local pattern = string.find(letter, "%w") and letter
    if pattern and string.find(command.usage, "%[%-" .. pattern .. " %u") then
      local value = at < #word and string.sub(word, at + 1) or table.remove(words, 1)
      command.options[letter] = value or command:misuse("-" .. letter .. " needs a value")
      return
    end
    if not (pattern and string.find(command.usage, "%[%-%w*" .. pattern .. "%w*%]")) then
      command:misuse("unknown option -" .. string.match(word, "^.[\128-\191]*", at))
    end
    command.options[letter] = true
  end
end

-- The usage line says which options there are: `[-ab]` declares two flags, and `[-n COUNT]` an option with a value.
local function parse(usage, ...)
  local command = { name = string.match(usage, "%S+"), usage = usage, options = {}, operands = {}, status = 0 }
  setmetatable(command, Command)
  local words, options_ended = { ... }, false
  while #words > 0 do
    local word = tostring(table.remove(words, 1))
    if options_ended or not string.find(word, "^%-.") then
      table.insert(command.operands, word)
    elseif word == "--" then
      options_ended = true
    elseif word == "--help" then
      sys.file_write(stdout, "usage: ", usage, "\n")
      sys.process_exit(0)
    else
      take_options(command, word, words)
    end
  end
  return command
end

return { parse = parse }
