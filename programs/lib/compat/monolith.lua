-- The surroundings of a Monolith program. Returns a function that takes the main chunk, and gives what to run.
local vm = ...
local sys, globals = vm.sys, vm.globals
local common = vm.library("compat/common")
local locals = vm.library("stdlib/locals")
local spawn = vm.library("libuser/spawn")
local streams = vm.library("libuser/streams")
local thread = vm.library("thread")

local io, os, package = rawget(globals, "io"), rawget(globals, "os"), rawget(globals, "package")
local open, exit, dofile = io.open, os.exit, rawget(globals, "dofile")

rawset(globals, "_OSVERSION", "Monolith on Orrery")
common.offer({ filesystem = "monolith-files", unicode = "unicode" })
package.preload.signals = function() return thread.signals end
package.path = package.path .. ";/usr/compat/?.lua;/usr/compat/lib?.lua;/usr/compat/?/init.lua"

-- A second argument asks for a fresh copy. `cp` keeps state in its library, and relies on that.
local require = rawget(globals, "require")
rawset(globals, "require", function(name, is_reload)
  if is_reload == true then package.loaded[name] = nil end
  return require(name)
end)

-- Monolith's shell is a library.
local execute = os.execute
function os.execute(command)
  if command == nil or not package.searchpath("shell", package.path) then return execute(command) end
  return require("shell").execute(command)
end

-- The rest of a library is loaded when a key is first missed.
function package.delay(library, path)
  return setmetatable(library, {
    __index = function(_, key)
      setmetatable(library, nil)
      dofile(path)
      return library[key]
    end,
  })
end

-- Here the default input and output are the standard streams themselves, so `print` follows them.
for number, slot in pairs({ [0] = "input", "output" }) do
  io[slot] = function(choice)
    if type(choice) == "string" then choice = assert(open(choice, slot == "input" and "r" or "w")) end
    if choice ~= nil and not streams.is_stream(choice) then
      vm.library("stdlib/check").fail(1, slot, "FILE* expected, got " .. type(choice))
    end
    if choice ~= nil then streams.stand_in(number, choice) end
    return streams.resolve(spawn.standard(number))
  end
end

function io.open(path, mode)
  if path ~= "-" then return open(path, mode) end
  return (mode == nil or string.find(mode, "^r")) and io.input() or io.output()
end

function os.exit(status)
  if locals().is_monolith_thread then
    local pid = sys.pid_self()
    sys.event_message(sys.pid_describe(pid).parent, "child_exited", pid)
  end
  spawn.close_tables()
  exit(status)
end

return function(main)
  common.prepare("monolith")
  return main
end
