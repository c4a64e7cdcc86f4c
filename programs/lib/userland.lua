-- What the shell and its commands need beyond Lua's own libraries.
local vm = ...
local sys = vm.sys

local function lazily(library, name)
  return function(...) return vm.library(library)[name](...) end
end

return {
  list = sys.directory_list,
  stat = sys.file_stat,
  mkdir = sys.directory_make,
  copy = lazily("libuser/file-tree", "copy"),
  move = lazily("libuser/file-tree", "move"),
  cwd = sys.directory_current,
  chdir = sys.directory_change,
  pipe = sys.pipe_create,

  pid = sys.pid_self,
  pids = sys.pid_list,
  describe = sys.pid_describe,
  environment = sys.process_environment,
  launch = sys.process_launch,
  wait_child = sys.child_wait,
  signal = sys.signal_send,
  signal_group = sys.signal_group,
  on_signal = lazily("libuser/handlers", "set"),
  -- As Linux numbers them.
  signals = {
    hangup = 1,
    interrupt = 2,
    quit = 3,
    kill = 9,
    usr1 = 10,
    usr2 = 12,
    pipe = 13,
    terminate = 15,
    continue = 18,
    stop = 19,
    kbdstop = 20,
  },

  terminal_size = sys.terminal_size,
  set_raw = sys.terminal_set_raw,
  set_foreground = sys.terminal_set_foreground,
  read_line = lazily("libuser/line-editor", "read"),

  command = lazily("libuser/command", "parse"),
}
