import { describe, expect, test } from 'vitest';
import { finish, printed, run, testKernel } from '../support/kernel.js';

const under = (system) => async (source, options) =>
  (await printed(source, { system, ...options })).map((line) => line.replace(/ +/g, ' '));

test("without a system, none of the systems' surroundings is there", async () => {
  const source = 'print(checkArg, procman, os.setenv, os.getenv("USER"), (pcall(require, "filesystem")))';
  expect(await printed(source)).toEqual(['nil nil nil nil false']);
  expect(() => testKernel().spawn({ source: '', system: 'unix' })).toThrow(
    'options.system must be one of ulos, monolith, cckernel, not "unix"',
  );
});

test("a kernel's system is the default for its jobs", async () => {
  const kernel = testKernel({ system: 'cckernel' });
  const source = 'io.write(type(procman))';
  const scripts = [
    kernel.spawn({ source }),
    kernel.createJob().spawn({ source }),
    kernel.spawn({ source, system: 'ulos' }),
  ];
  expect((await Promise.all(scripts.map(finish))).map(({ stdout }) => stdout)).toEqual(['table', 'table', 'nil']);
});

describe.each(['ulos', 'monolith'])('under %s', (system) => {
  const lines = under(system);

  test('the environment has defaults and can be set, and paths start from PWD', async () => {
    const source = `print(os.getenv("USER"), os.getenv("HOME"), os.getenv().PWD) os.setenv("PWD", "/d")
      print(io.open("f"):read(), dofile("../d/f"), (require "x"))`;
    const files = { '/d/f': 'return 1', '/usr/lib/libx.lua': 'return "lib"', '/x.lua': 'return "program"' };
    expect(await lines(source, { files, env: { USER: 'me' } })).toEqual(['me /tmp /', 'return 1 1 lib']);
  });

  test('checkArg, computer, users and the fields of files are there', async () => {
    const source = `checkArg(1, nil, "string", "nil") checkArg(1, io.stdin, "FILE*")
      print(select(2, pcall(checkArg, 2, 5, "string", "nil")):match("bad.*"))
      local computer = require "computer" os.sleep(2) computer.pushSignal("hello", 1)
      print(math.floor(computer.uptime()), computer.totalMemory(), computer.freeMemory() < 8e6, computer.pullSignal(1))
      io.stdout.buffer_mode = "none" print(io.stdout.tty, io.stdout.buffer_mode, require("users").getname(0))`;
    expect(await lines(source, { limits: { memory: 8e6 } })).toEqual([
      'bad argument #2 (expected string or nil, got number)',
      '2 8000000 true hello 1',
      'nil none root',
    ]);
  });

  test('a pipe never fills, is read after it is closed, and ends when no live process writes to it', async () => {
    const source = `local process, pipe = require "process", require("pipe").create()
      process.spawn{ name = "writer", stdout = pipe, output = pipe, func = function()
        print("a") io.write("b") os.sleep(1) io.write("c\\n", ("x"):rep(200000)) end }
      process.await(process.spawn{ name = "reader", stdin = pipe, input = pipe, func = function()
        print(io.read(), io.read("L") == "bc\\n", io.read(3), #io.read("a"), io.read()) end })
      pipe:write("last\\n") pipe:close() print(pipe:write("x")) for line in pipe:lines() do print(line) end`;
    expect(await lines(source)).toEqual(['a true xxx 199997 nil', 'nil broken pipe', 'last']);
  });

  test('os.execute runs a shell inside the job', async () => {
    const source = `os.setenv("PWD", "/tmp") print(os.execute(), os.execute("echo a > f")) print(os.execute("cat /tmp/f; exit 3"))`;
    expect(await lines(source)).toEqual(['true true exit 0', 'a', 'nil exit 3']);
  });

  test("our own shell's commands still work", async () => {
    const source = 'assert(loadfile("/bin/sh"))("-c", "cd /tmp; echo a > f; cat f | wc -c")';
    expect(await lines(source)).toEqual(['2']);
  });
});

test('ULOS prints with two spaces, and has its own filesystem', async () => {
  const source = `local fs, types = require "filesystem", require "filetypes"
    print(fs.touch("/tmp/d", types.directory), fs.touch("/tmp/d/f", types.file), fs.touch("/tmp/d", types.directory))
    local d, ls = fs.stat("/tmp/d"), fs.stat("/bin/ls")
    print(d.type, d.isDirectory, d.permissions, d.lastModified, ls.type, ls.permissions, fs.list("/tmp/d")[1])
    for _, result in ipairs({ { fs.stat("/none") }, { fs.list("/tmp/d/f") }, { fs.remove("/bin/ls") }, { fs.remove("/tmp/d") } }) do
      print(result[2]) end
    print(fs.mounts()["/"], os.getenv("TERM"), require("users").attributes(0).name, require("users").attributes(5))`;
  expect(await printed(source, { system: 'ulos' })).toEqual([
    'true  true  nil  file already exists',
    '2  true  511  946684800  1  365  f',
    'no such file or directory',
    'not a directory',
    'target is read-only',
    'directory not empty',
    'orrery  cynosure  root  nil  no such user',
  ]);
});

test('ULOS runs commands in its own shell, and describes each mount as a disk', async () => {
  const files = { '/usr/bin/bsh.lua': 'print("bsh", ...)', '/f': '12345' };
  const source = `os.execute "ls -l" local fs, disks = require "filesystem", "/sys/components/by-type/filesystem/"
    local function fact(name) return io.open(disks .. fs.list(disks)[1] .. "/" .. name):read "a" end
    print(fact "address", fact "spaceUsed", fs.open("/f"):read(2), fs.umount "/")`;
  expect(await under('ulos')(source, { files })).toEqual([
    'bsh -c ls -l',
    '/ 22 12 nil only the host can mount and unmount',
  ]);
});

describe('under monolith', () => {
  const lines = under('monolith');

  test('filesystem makes, copies, moves and removes whole trees', async () => {
    const source = `local fs = require "filesystem"
      print(fs.makeDirectory "/tmp/a/b", fs.makeDirectory "/tmp/a/b")
      local file = fs.open("/tmp/a/b/f", "w") file:write "text" file:close()
      print(fs.copy("/tmp/a/b/f", "/tmp/a"), fs.rename("/tmp/a", "/tmp/z"), fs.open("/tmp/z/f"):read(math.huge))
      print(fs.copy("/tmp/z/f", "/tmp/z/f"))
      local disk, path = fs.get "/tmp/z/b"
      print(disk == fs.get "/", disk ~= fs.get "/bin", path, disk.size "tmp/z/f", disk.spaceUsed(), fs.mounts()["/bin"])
      print(fs.remove "/", fs.exists "/tmp/z/f", fs.remove "/tmp/z", fs.exists "/tmp/z")`;
    expect(await lines(source)).toEqual([
      'true true',
      'true true text',
      'nil /tmp/z/f and /tmp/z/f are the same file',
      'true true /tmp/z/b 4 8 /bin',
      'nil true true false',
    ]);
  });

  test('require can reload, and os.execute uses the shell library', async () => {
    const files = { '/lib/shell.lua': 'print "loading" return { execute = print }' };
    const source = 'os.execute "ls" require "shell" require("shell", true)';
    expect(await lines(source, { files })).toEqual(['loading', 'ls', 'loading']);
  });

  test('print follows io.output, for one thread and its children only', async () => {
    const source = `local thread, file = require "thread", io.open("/tmp/out", "w+")
      thread.spawn(function() io.output(file) print("a") io.open("-", "w"):write("b")
        thread.spawn(function() print("c") end, "inner") os.sleep(1) io.output(io.stdout) print("back") os.exit(3) end, "outer")
      os.sleep(2) file:seek("set") print((file:read("a"):gsub("\\n", "/"))) print(coroutine.yield())`;
    expect(await lines(source)).toEqual(['back', 'a/bc/', 'ipc 2 child_exited 2']);
  });

  test('package.delay loads once, and filesystem lists can be called', async () => {
    const source = `lazy = {} package.delay(lazy, "/rest.lua") print(lazy.x, lazy.y, require("signals").stop)
      local fs = require "filesystem" os.setenv("PWD", "/tmp") fs.makeDirectory("d") io.open("f", "w"):write("abc")
      for name in fs.list(".") do print(name, fs.isDirectory(name), fs.size(name)) end
      print(fs.canonical("a/../b"), fs.concat("/a", "b/", "c"), fs.name("/a/b/"), fs.path("/a/b"), fs.exists("no"), fs.isReadOnly("/bin"))
      print(require("unicode").len("aé"), require("unicode").sub("aéb", 2, -2), require("unicode").wlen("é日"))`;
    expect(await lines(source, { files: { '/rest.lua': 'print("loading") lazy.x = 1' } })).toEqual([
      'loading',
      '1 nil 19',
      'd/ true 0',
      'f false 3',
      '/tmp/b /a/b/c b /a false true',
      '2 é 3',
    ]);
  });
});

describe('under cckernel', () => {
  const lines = under('cckernel');

  test('a main chunk may be resident, and the end of input ends it', async () => {
    const source = 'return { main = function(event) write(event) while true do print(">" .. read(nil, {})) end end }';
    expect(await lines(source, { stdin: 'a\nb\n' })).toEqual(['think>a', '>b']);
  });

  test('a main chunk outlasts its children', async () => {
    const files = { '/rom/riddler/kernel/usr/programs/late': 'return { main = function() print("late") end }' };
    expect(await lines('procman.run(procman.resolve("late"))', { files })).toEqual(['late']);
  });

  test("an error in the first process's main is the script's error", async () => {
    const result = await run('return { main = function() error("bad", 0) end }', { system: 'cckernel' });
    expect(result).toMatchObject({ reason: 'error', message: 'bad', stderr: '' });
  });

  test('kernel.fs starts from the working directory, and fs from the root', async () => {
    const source = `procman.setCWD("/tmp") print(kernel.fs.mkdir("a/b"), fs.isDir("tmp/a"), fs.exists("a"))
      local file = fs.open("/tmp/a/f", "w") file.writeLine("x") file.close()
      print(kernel.fs.size("a/f"), fs.open("tmp/a/f", "r").readLine(), unpack(kernel.fs.list("a")))
      print(kernel.fs.delete("a"), select(2, kernel.fs.list("a")) == kernel.fs.status.FNF, kernel.fs.isabs("a"))`;
    expect(await lines(source)).toEqual(['true true false', '2 x b f', 'true true false']);
  });
});
