-- `pipe`, of both ULOS and Monolith: one stream that is both written and read. It is not the kernel's pipe, because
-- their shells need one that never fills, can be read after it is closed, and ends without being closed.
local vm = ...
local sys = vm.sys
local check = vm.library("stdlib/check")
local streams = vm.library("libuser/streams")

local Pipe = { __name = "FILE*" }
Pipe.__index = Pipe

-- Writers only append to `pieces`, and the reader only moves on, so either may be pre-empted anywhere.
function Pipe:write(...)
  if self.is_closed then return nil, "broken pipe" end
  table.insert(self.pieces, table.concat({ ... }))
  sys.pid_post_news()
  return self
end

function Pipe:close()
  self.is_closed = true
  sys.pid_post_news()
  return true
end

function Pipe:flush() return self end

function Pipe:setvbuf() return true end

-- False once nothing more can come: no other live process has the pipe as its output.
local function await_piece(pipe)
  local own_pid = sys.pid_self()
  for _, pid in ipairs(pipe[streams]) do
    local seen = pid ~= own_pid and 0
    while seen and not pipe.pieces[pipe.taken + 1] and not pipe.is_closed do
      seen = sys.pid_watch(pid, seen)
    end
  end
  return pipe.pieces[pipe.taken + 1] ~= nil
end

-- Takes pieces until `measure(piece, from, length so far)` says which byte of one completes the result.
local function take(pipe, measure)
  local parts, length = {}, 0
  while pipe.pieces[pipe.taken + 1] or await_piece(pipe) do
    local piece, from = pipe.pieces[pipe.taken + 1], pipe.offset + 1
    local last = measure(piece, from, length)
    parts[#parts + 1] = string.sub(piece, from, last)
    length = length + #parts[#parts]
    if last and last < #piece then
      pipe.offset = last
    else
      pipe.taken, pipe.offset = pipe.taken + 1, 0
      pipe.pieces[pipe.taken] = ""
    end
    if last then break end
  end
  return table.concat(parts)
end

local function line_end(piece, from) return (string.find(piece, "\n", from, true)) end

local function read_one(pipe, position, format)
  local text
  if type(format) == "number" then
    if format == 0 then return "" end
    text = take(pipe, function(piece, from, length)
      local last = from - 1 + format - length
      return last <= #piece and last or nil
    end)
    return text ~= "" and text or nil
  end
  local letter = string.match(check.string(position, "read", format), "^%*?([nlLa])")
  if not letter then check.fail(position, "read", "invalid format") end
  if letter == "a" then
    return take(pipe, function() end)
  end
  text = take(pipe, line_end)
  if text == "" then return nil end
  if letter == "n" then return tonumber(text) end
  return letter == "l" and string.gsub(text, "\n$", "") or text
end

function Pipe:read(...)
  local results = select("#", ...) > 0 and table.pack(...) or { "l", n = 1 }
  for position = 1, results.n do
    results[position] = read_one(self, position, results[position])
  end
  return table.unpack(results, 1, results.n)
end

function Pipe:lines(...)
  local formats = { ... }
  return function() return self:read(table.unpack(formats)) end
end

-- Under the key `streams` are the PIDs of the processes that were given the pipe as an output.
local function create() return setmetatable({ pieces = {}, taken = 0, offset = 0, [streams] = {} }, Pipe) end

return { create = create }
