-- lua [-e CODE] [FILE [ARGS...]]
-- Runs Lua: the code given, a file, its input, or what is typed at a prompt.
-- At the prompt, Ctrl-C stops what is running and Ctrl-D leaves.
local userland = require "userland"
local zx = require "zx"

local function report(problem) io.stderr:write("lua: ", tostring(problem), "\n") end

local function run(chunk, problem, ...)
  local ok, result = false, problem
  if chunk then
    ok, result = xpcall(chunk, debug.traceback, ...)
  end
  if not ok then
    report(result)
    os.exit(1)
  end
  return result
end

-- An expression or else a statement, of as many lines as it takes. False if there is nothing to run; nil at the end.
local function read_chunk(history)
  local text = userland.read_line("> ", history)
  while text do
    local chunk, problem = load("return " .. text, "=stdin"), nil
    if not chunk then
      chunk, problem = load(text, "=stdin")
    end
    if chunk then return chunk end
    local more = problem:find("<eof>$") and userland.read_line(">> ", history)
    if more == nil then report(problem) end
    text = more and text .. "\n" .. more or false
  end
  return text
end

local function show(ok, ...)
  if not ok then return report((...)) end
  if select("#", ...) > 0 then print(...) end
end

-- Each chunk runs in a thread of its own, which Ctrl-C can kill without ending the process.
local function converse()
  local history, running = {}, nil
  userland.on_signal("interrupt", function()
    if running and running:kill() then io.stderr:write("\ninterrupted\n") end
  end)
  print(_VERSION .. ". Ctrl-D leaves.")
  for chunk in read_chunk, history do
    if chunk then
      local thread = assert(zx.thread.spawn(function() show(pcall(chunk)) end))
      running = thread
      thread:wait(zx.signals.TERMINATED)
      running = nil
      thread:close()
    end
  end
end

local words = { ... }
local result
while words[1] == "-e" do
  local code = words[2] or userland.command("lua [-e CODE] [FILE [ARGS...]]"):misuse("-e needs a value")
  result = run(load(code, "=(command line)"))
  words = { table.unpack(words, 3) }
end

if words[1] then
  arg = { [0] = words[1], table.unpack(words, 2) }
  local chunk, problem = loadfile(words[1] ~= "-" and words[1] or nil)
  return run(chunk, problem, table.unpack(words, 2))
elseif ... then
  return result
elseif userland.terminal_size(io.stdin) then
  converse()
else
  return run(loadfile())
end
