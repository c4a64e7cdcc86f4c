-- help [COMMAND]
-- Lists the commands, or explains one.
local userland = require "userland"
local command = userland.command("help [COMMAND]", ...)

local BUILT_IN = {
  { "bg [JOB]", "Lets a stopped job go on in the background." },
  { "cd [DIRECTORY]", "Changes the working directory." },
  { "exit [STATUS]", "Leaves the shell." },
  { "export NAME[=VALUE]...", "Hands variables on to commands." },
  { "false", "Fails." },
  { "fg [JOB]", "Brings a job to the foreground." },
  { "history", "Lists the lines typed so far." },
  { "jobs", "Lists the jobs." },
  { "pwd", "Prints the working directory." },
  { "true", "Succeeds." },
  { "unset NAME...", "Removes variables." },
  { "wait [JOB...]", "Waits for jobs in the background." },
}

local SYNTAX = [[

a | b   a && b   a || b   a; b   a &   (a; b)   < in   > out   >> out   2> err   2>&1
NAME=value   $NAME   $?   $(a)   'plain'   "with $NAME"   *.lua
Ctrl-C ends the job in front, and Ctrl-Z stops it. Up recalls a line, and Tab completes a word.]]

-- A program explains itself in the comment at its top: its usage, a summary, then any details.
local function manual_of(path)
  local file, lines = assert(io.open(path)), {}
  for line in file:lines() do
    if line:sub(1, 3) ~= "-- " then break end
    lines[#lines + 1] = line:sub(4)
  end
  file:close()
  return lines
end

local manuals, names = {}, userland.list("/sys/bin")
for _, name in ipairs(names) do
  manuals[name] = manual_of("/sys/bin/" .. name)
end
for _, manual in ipairs(BUILT_IN) do
  local name = manual[1]:match("%S+")
  manuals[name], names[#names + 1] = manual, name
end
table.sort(names)

for _, name in ipairs(command.operands) do
  if command:check(manuals[name], "no command '" .. name .. "'") then print(table.concat(manuals[name], "\n  ")) end
end
if #command.operands == 0 then
  for _, name in ipairs(names) do
    print(("%-8s %s"):format(name, manuals[name][2]))
  end
  print(SYNTAX)
end
return command.status
