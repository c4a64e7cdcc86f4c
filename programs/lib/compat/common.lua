-- What programs of both ULOS and Monolith expect: a few globals and modules, and paths that start from $PWD.
local vm = ...
local sys, globals = vm.sys, vm.globals
local check = vm.library("stdlib/check")
local environment = vm.library("libuser/environment")
local streams = vm.library("libuser/streams")
local File = vm.library("class/file")

local common = {}
local io, os, package = rawget(globals, "io"), rawget(globals, "os"), rawget(globals, "package")

function common.absolute(path)
  if string.sub(path, 1, 1) == "/" then return path end
  local folder = environment.current().PWD
  return (type(folder) == "string" and string.gsub(folder, "/$", "") or "") .. "/" .. path
end

-- Makes libraries of compat/ known to `require`, ahead of any file.
function common.offer(modules)
  for name, library in pairs(modules) do
    package.preload[name] = function() return vm.library("compat/" .. library) end
  end
end

-- Gives the first process's environment what it lacks.
function common.prepare(term)
  local variables = environment.current()
  local defaults = { UID = "0", USER = "root", HOME = "/tmp", HOSTNAME = "localhost", TERM = term }
  defaults.PWD = sys.directory_current()
  for name, value in pairs(defaults) do
    variables[name] = variables[name] or value
  end
  sys.process_set_environment(environment.texts(variables))
end

rawset(globals, "checkArg", function(position, value, ...)
  local kind = type(value)
  local metatable = getmetatable(value)
  local named = type(metatable) == "table" and rawget(metatable, "__name")
  for _, expected in ipairs({ ... }) do
    -- Files are tables on those systems.
    if expected == kind or expected == named or (expected == "table" and named == "FILE*") then return end
  end
  vm.raise(string.format("bad argument #%s (expected %s, got %s)", position, table.concat({ ... }, " or "), kind))
end)

local function from_pwd(library, name, count)
  local original = library[name]
  rawset(library, name, function(...)
    local args = table.pack(...)
    for index = 1, count do
      if type(args[index]) == "string" and args[index] ~= "" then args[index] = common.absolute(args[index]) end
    end
    return original(table.unpack(args, 1, args.n))
  end)
end

for _, name in ipairs({ "open", "lines", "input", "output" }) do
  from_pwd(io, name, 1)
end
from_pwd(globals, "loadfile", 1)
from_pwd(globals, "dofile", 1)
from_pwd(os, "remove", 1)
from_pwd(os, "rename", 2)

function os.getenv(name)
  if name == nil then return environment.current() end
  return environment.current()[name]
end

function os.setenv(name, value) environment.set(check.string(1, "setenv", name), value) end

function os.sleep(seconds)
  sys.sleep(check.type(1, "sleep", seconds or 0, "number"))
  return true
end

-- The first of the system's shells that is there, or else our own, with the words that make it run a command.
local function find_shell(command)
  for _, path in ipairs({ "/bin/bsh.lua", "/usr/bin/bsh.lua" }) do
    if sys.file_stat(path) then return path, "-c", command end
  end
  if sys.file_stat("/bin/lsh.lua") then return "/bin/lsh.lua", "--exec=" .. command end
  return "/sys/bin/sh", "-c", command
end

local function run_in_shell(path, ...)
  local shell = assert(vm.library("stdlib/loader").loadfile(nil, path, "t", globals))
  return shell(...)
end

function os.execute(command)
  if command == nil then return true end
  command = check.string(1, "execute", command)
  local spawn = vm.library("libuser/spawn")
  local pid, problem = spawn.start({ options = { name = "sh" } }, function()
    sys.directory_change(common.absolute("."))
    spawn.exit(run_in_shell(find_shell(command)))
  end)
  if not pid then return nil, problem end
  local status = sys.pid_await(pid)
  return status == 0 or nil, "exit", status
end

-- Programs read `.tty` of a file, and set fields of their own on it.
local fields = {}

function File.__index(file, key)
  if File[key] ~= nil then return File[key] end
  local stream = streams.resolve(file)
  if type(stream) == "table" then return stream[key] end
  if key == "tty" then return sys.file_is_open(stream) and sys.file_is_terminal(stream) and 0 or nil end
  local own = fields[select(2, vm.identify(stream))]
  return own and own[key]
end

function File.__newindex(file, key, value)
  local id = select(2, vm.identify(file))
  fields[id] = fields[id] or {}
  fields[id][key] = value
end

-- The system's folders come first: a program and the library that it requires may have the same name.
package.path = "/lib/?.lua;/lib/lib?.lua;/lib/?/init.lua;/usr/lib/?.lua;/usr/lib/lib?.lua;/usr/lib/?/init.lua;"
  .. package.path
common.offer({ computer = "computer", pipe = "pipe", users = "users" })

return common
