-- lua [-e CODE] [-i | FILE [ARGS...]]
-- Runs Lua: the code given, a file, its input, or what is typed at a prompt, which -i asks for.
-- At the prompt, Tab completes a name, Ctrl-C stops what is running and Ctrl-D leaves.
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

local function is_name(key) return type(key) == "string" and key:find("^[%a_][%w_]*$") end

-- The members of what the text ends in. Only tables are looked into, so nothing is run.
local function complete(text)
  local path, typed = text:match("([%w_.:]-)([%w_]*)$")
  local holder, choices, seen = _G, {}, {}
  for name in path:gmatch("[%w_]+") do
    holder = type(holder) == "table" and rawget(holder, name)
  end
  for _ = 1, 8 do
    for key in next, type(holder) == "table" and holder or {} do
      if is_name(key) and key:sub(1, #typed) == typed and not seen[key] then
        choices[#choices + 1], seen[key] = key, true
      end
    end
    local metatable = getmetatable(holder)
    holder = type(metatable) == "table" and rawget(metatable, "__index")
  end
  table.sort(choices)
  return typed, choices
end

local SHOWN = { depth = 4, entries = 100, columns = 80 }

local function quote(text) return (("%q"):format(text):gsub("\\\n", "\\n")) end

local function describe(value, depth, open)
  if type(value) == "string" then return depth > 0 and quote(value) or value end
  local metatable = getmetatable(value)
  if type(value) ~= "table" or (type(metatable) == "table" and metatable.__tostring) then return tostring(value) end
  if open[value] or depth >= SHOWN.depth then return open[value] and "<cycle>" or "{...}" end
  local items, fields, count = {}, {}, 0
  open[value] = true
  while rawget(value, #items + 1) ~= nil and #items < SHOWN.entries do
    items[#items + 1] = describe(rawget(value, #items + 1), depth + 1, open)
  end
  for key, item in next, value do
    count = count + 1
    if #items + #fields < SHOWN.entries and not (math.type(key) == "integer" and items[key]) then
      local label = is_name(key) and key or "[" .. describe(key, SHOWN.depth, open) .. "]"
      fields[#fields + 1] = label .. " = " .. describe(item, depth + 1, open)
    end
  end
  open[value] = nil
  table.sort(fields)
  table.move(fields, 1, #fields, #items + 1, items)
  if count > #items then items[#items + 1] = "... " .. count - #items .. " more" end
  local line = #items == 0 and "{}" or "{ " .. table.concat(items, ", ") .. " }"
  if #line + 2 * depth <= SHOWN.columns or #fields == 0 and not line:find("\n") then return line end
  local margin = "\n" .. ("  "):rep(depth)
  return "{" .. margin .. "  " .. table.concat(items, "," .. margin .. "  ") .. margin .. "}"
end

-- An expression or else a statement, of as many lines as it takes. False if there is nothing to run; nil at the end.
local function read_chunk(history)
  local text = userland.read_line("> ", history, complete)
  while text do
    local chunk, problem = load("return " .. text, "=stdin"), nil
    if not chunk then
      chunk, problem = load(text, "=stdin")
    end
    if chunk then return chunk end
    local more = problem:find("<eof>$") and userland.read_line(">> ", history, complete)
    if more == nil then report(problem) end
    text = more and text .. "\n" .. more or false
  end
  return text
end

local function show(...)
  local values = table.pack(...)
  for at = 1, values.n do
    values[at] = describe(values[at], 0, {})
  end
  if values.n > 0 then print(table.unpack(values, 1, values.n)) end
end

local function evaluate(chunk)
  local ok, problem = pcall(function() show(chunk()) end)
  if not ok then report(describe(problem, 0, {})) end
end

-- Each chunk runs in a thread of its own, which Ctrl-C can kill without ending the process.
local function converse()
  local history, running = {}, nil
  userland.on_signal("interrupt", function()
    if running and running:kill() then io.stderr:write("\ninterrupted\n") end
  end)
  if userland.terminal_size(io.stdin) then print(_VERSION .. ". Ctrl-D leaves.") end
  for chunk in read_chunk, history do
    if chunk then
      local thread = assert(zx.thread.spawn(evaluate, chunk))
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
  local code = words[2] or userland.command("lua [-e CODE] [-i | FILE [ARGS...]]"):misuse("-e needs a value")
  result = run(load(code, "=(command line)"))
  words = { table.unpack(words, 3) }
end

if words[1] == "-i" then
  converse()
elseif words[1] then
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
