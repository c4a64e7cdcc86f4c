-- On ULOS and Monolith any table with the methods of a file is a stream. Loading this makes that so in this heap:
-- a process's `stand_ins` take the place of its standard streams, and a table may be its default input or output.
local vm = ...
local sys = vm.sys
local locals = vm.library("stdlib/locals")
local files = vm.library("stdlib/files")
local File = vm.library("class/file")

local streams = {}

-- 0, 1 or 2 for a standard stream.
function streams.number(stream)
  local kind, id = vm.identify(stream)
  return kind == "file" and id <= 2 and id or nil
end

function streams.is_stream(value) return type(value) == "table" or vm.identify(value) == "file" end

-- What a stream stands for in the current process.
function streams.resolve(stream)
  local stand_ins = locals().stand_ins
  return stand_ins and stand_ins[streams.number(stream)] or stream
end

-- Tells a pipe of `compat/pipe` which process writes to it.
function streams.note_writer(stream, pid)
  local writers = type(stream) == "table" and rawget(stream, streams)
  if writers then table.insert(writers, pid) end
end

function streams.stand_in(number, stream)
  local state = locals()
  state.stand_ins = state.stand_ins or {}
  stream = streams.number(stream) ~= number and streams.resolve(stream) or nil
  state.stand_ins[number] = stream
  if number > 0 then streams.note_writer(stream, sys.pid_self()) end
end

-- The current process's streams as a table whose slots can be assigned. `slots` gives for each key the number of a
-- standard stream, "input" or "output".
function streams.view(slots)
  local function get(_, key)
    local slot = slots[key]
    if type(slot) == "string" then return files[slot]() end
    return slot and streams.resolve(vm.object("file", slot))
  end
  local function set(_, key, stream)
    local slot = slots[key]
    if not slot then vm.raise("no such stream: " .. tostring(key)) end
    if not streams.is_stream(stream) then vm.raise("a stream must be a file or a table, not " .. type(stream)) end
    if type(slot) == "string" then
      files[slot](stream)
    else
      streams.stand_in(slot, stream)
    end
  end
  local function step(_, key)
    key = next(slots, key)
    return key, get(nil, key)
  end
  return setmetatable({}, { __index = get, __newindex = set, __pairs = function() return step end })
end

for _, name in ipairs({ "read", "lines", "write", "flush", "seek", "setvbuf" }) do
  local method = File[name]
  File[name] = function(file, ...)
    local stream = streams.resolve(file)
    if type(stream) ~= "table" then return method(stream, ...) end
    if stream[name] or (name ~= "flush" and name ~= "setvbuf") then return stream[name](stream, ...) end
    return file
  end
end

local read_input = files.read_input
function files.read_input(file, ...)
  local stream = streams.resolve(file)
  if type(stream) ~= "table" then return read_input(stream, ...) end
  return stream:read(...)
end

vm.library("stdlib/io").set_writer(function(file, text, line_break)
  local stream = streams.resolve(file)
  if type(stream) ~= "table" then return sys.file_write(stream, text, line_break) end
  return stream:write(text .. line_break)
end)

for _, slot in ipairs({ "input", "output" }) do
  local choose = files[slot]
  files[slot] = function(choice)
    if type(choice) ~= "table" then return choose(choice) end
    locals()[slot] = choice
    if slot == "output" then streams.note_writer(choice, sys.pid_self()) end
    return choice
  end
end

local lines, close = files.lines, files.close

function files.lines(path, ...)
  if path == nil then return files.input():lines(...) end
  return lines(path, ...)
end

function files.close(...)
  local stream = select("#", ...) == 0 and files.output() or (...)
  if type(stream) == "table" then return stream:close() end
  return close(stream)
end

return streams
