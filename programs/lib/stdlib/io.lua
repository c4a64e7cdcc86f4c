-- `io` and `print`. The standard files always mean the current process's own streams.
local vm = ...
local sys, globals = vm.sys, vm.globals
local locals = vm.library("stdlib/locals")

local stdin, stdout, stderr = vm.object("file", 0), vm.object("file", 1), vm.object("file", 2)
local io = { stdin = stdin, stdout = stdout, stderr = stderr }

-- Most programs need none of these, so their code is loaded when one is called.
for _, name in ipairs({ "open", "close", "input", "output", "lines", "popen", "tmpfile", "type" }) do
  io[name] = function(...) return vm.library("stdlib/files")[name](...) end
end

local function in_use(slot, standard)
  local file = locals()[slot] or standard
  if vm.identify(file) == "file" and not sys.file_is_open(file) then
    error("standard " .. slot .. " file is closed", 2)
  end
  return file
end

function io.read(...) return vm.library("stdlib/files").read_input(in_use("input", stdin), ...) end

function io.write(...) return in_use("output", stdout):write(...) end

function io.flush() return in_use("output", stdout):flush() end

local write, separator = sys.file_write, "\t"

function globals.print(...)
  local count = select("#", ...)
  if count == 1 then
    write(stdout, tostring((...)), "\n")
    return
  end
  local texts = { ... }
  for index = 1, count do
    texts[index] = tostring(texts[index])
  end
  write(stdout, table.concat(texts, separator, 1, count), "\n")
end

globals.io = io

-- For the systems that print in other ways.
return {
  set_writer = function(writer) write = writer end,
  set_separator = function(text) separator = text end,
}
