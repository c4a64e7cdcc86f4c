-- Makes the calls that linux.py made, and words each result as it does. `fault`, if given, bends the calls.
local unix, host, zx = require("unix"), require("host"), require("zx")
local fault = ...
local pid = zx.process.self():info().pid
local ends

local function show_name(name) return name:find("^\0" .. ("[0-9a-f]"):rep(5) .. "$") and "auto" or name end

local function show_credentials(who)
  if not who then return "none" end
  return who.pid == pid and "self" or ({ [65534] = "nobody", [-1] = "no peer" })[who.uid]
end

local function keep(socket, ...)
  if not socket then return nil, ... end
  socket:setblocking(false)
  socket:setsockopt("SO_RCVTIMEO", 0.001)
  ends[#ends + 1] = socket
  return true
end

local function shown(show, value, ...)
  if not value then return nil, ... end
  return show(value)
end

local calls = {}

function calls.socket(kind) return keep(unix.socket(kind)) end

function calls.pair(kind)
  local a, b = unix.pair(kind)
  return keep(a) and keep(b)
end

function calls.unlink(name)
  local ok, _, number = os.remove(name)
  return ok, number == 2 and "ENOENT", number
end

function calls.accept(socket) return keep(socket:accept()) end

function calls.send(socket, text, times, to, numbers)
  local handles = {}
  for index, number in ipairs(numbers) do
    handles[index] = ends[number]
  end
  -- Any size above the buffer's will do.
  return socket:send(text:rep(math.min(times, 213000)), { to = to, handles = handles })
end

function calls.recv(socket, size, peek, waitall)
  local data, info, number = socket:recv(size, { peek = peek, waitall = waitall })
  if not data then return nil, info, number end
  for _, handle in ipairs(info.handles) do
    keep(handle)
  end
  local cut = info.truncated and "cut" or "whole"
  return table.concat({ data, show_name(info.from), #info.handles, show_credentials(info.credentials), cut }, "|")
end

function calls.blocking(socket, call, ...)
  socket:setblocking(true)
  local result = table.pack(calls[call](socket, ...))
  socket:setblocking(false)
  return table.unpack(result, 1, result.n)
end

function calls.getsockname(socket) return shown(show_name, socket:getsockname()) end

function calls.getpeername(socket) return shown(show_name, socket:getpeername()) end

function calls.getsockopt(socket, name)
  return shown(name == "SO_PEERCRED" and show_credentials or tostring, socket:getsockopt(name))
end

function calls.resize(socket, name, value)
  socket:setsockopt(name, value)
  local size, errno, number = socket:getsockopt(name)
  socket:setsockopt(name, 106496)
  return size, errno, number
end

for _, name in ipairs({ "bind", "connect", "disconnect", "listen", "shutdown", "close", "setsockopt", "ioctl" }) do
  calls[name] = function(socket, ...) return socket[name](socket, ...) end
end

if fault then assert(load("local calls = ... " .. fault))(calls) end

local EVENTS = { "IN", "OUT", "ERR", "HUP", "RDHUP" }

local function show_events(socket)
  local set, names = socket:events(), {}
  if not set then return "closed" end
  for index = 1, #EVENTS do
    if set[EVENTS[index]] then names[#names + 1] = EVENTS[index] end
  end
  return table.concat(names, "+")
end

local function step(name, first, ...)
  -- After a disagreement, a socket that Linux had may not exist.
  if type(first) == "number" then first = ends[first] or ends[1] end
  local result, errno, number = calls[name](first, ...)
  local sets = {}
  for index = 1, #ends do
    sets[index] = show_events(ends[index])
  end
  return { result == true and "ok" or result and "=" .. result or errno .. " " .. number, table.concat(sets, " ") }
end

for sequence in host.receive do
  if not sequence then break end
  local outcomes = {}
  ends = {}
  for index, call in ipairs(sequence) do
    outcomes[index] = step(table.unpack(call))
  end
  for _, socket in ipairs(ends) do
    socket:close()
  end
  for _, name in ipairs({ "a", "b", "folder/a" }) do
    os.remove(name)
  end
  host.send(outcomes)
end
