import { expect, test } from 'vitest';
import { printed, run } from '../support/kernel.js';

const PRELUDE = `local process = require "process" local signals = process.signals
  local function spawn(func, args) args = args or {} args.name, args.func = "child", func return process.spawn(args) end
  local function idle() while true do coroutine.yield() end end `;
const lines = (source, options) => printed(PRELUDE + source, options);

test('await gives the status and the reason of each kind of ending', async () => {
  expect(
    await lines(`for _, func in ipairs({
      function() end, function() return 3 end, function() pcall(os.exit, 4) end,
      function() return "bad" end, function() return nil, "worse" end,
    }) do print(process.await(spawn(func))) end
    local status, reason = process.await(spawn(function() error("boom", 0) end))
    print(status, reason:match("^boom\\nstack traceback:") ~= nil)`),
  ).toEqual(['0 exited', '3 exited', '4 exited', '127 bad', '127 worse', '127 true']);
});

test('a signal with no handler ends its target with a reason of its own', async () => {
  expect(
    await lines(`for _, name in ipairs({ "hangup", "interrupt", "quit", "kill", "pipe" }) do
      local pid = spawn(idle) process.kill(pid, signals[name]) print(signals[name], process.await(pid)) end`),
  ).toEqual(['1 1 got SIGHUP', '2 1 interrupted', '3 1 got SIGQUIT', '9 1 killed', '13 1 broken pipe']);
});

test('a child that ends while its parent is busy can be awaited once, and one that is slept through cannot', async () => {
  expect(
    await lines(`local pid = spawn(function() return 5 end) for _ = 1, 1e5 do end
      print(process.info(pid)) print(process.await(pid)) print(process.await(pid))
      pid = spawn(function() end) zx.sleep(1) print(process.await(pid))`),
  ).toEqual(['nil no such process', '5 exited', 'nil no such process', 'nil no such process']);
});

test('calls that are wrong say so', async () => {
  expect(
    await lines(
      `print(process.kill(99, 9), process.kill(1, 15)) print(process.message(99, "x")) print(process.message(1))
      print(process.await(1)) print(select(2, pcall(process.spawn, { name = "x" })):match("bad.*"))
      print(select(2, pcall(process.kill, 1)):match("bad.*"))
      spawn(idle) print(spawn(idle))`,
      { limits: { processes: 2 } },
    ),
  ).toEqual([
    'true true',
    'nil no such process',
    'nil signal data too short',
    'nil a process cannot await itself',
    "bad argument #1 to 'spawn' (field 'func': function expected, got nil)",
    "bad argument #2 to 'kill' (number expected, got nil)",
    'nil too many processes',
  ]);
});

test('info and /sys/proc follow a process through its states', async () => {
  expect(
    await lines(`local pid = spawn(function() coroutine.yield(10) while true do end end)
      local function read(name) return io.open("/sys/proc/" .. pid .. "/" .. name):read("a") end
      local function show() local i = process.info(pid)
        print(i.status, i.waiting, i.stopped, math.floor(i.deadline), i.n_threads, i.owner, i.data, read("status"), read("stopped")) end
      zx.sleep(1) show() process.kill(pid, signals.kbdstop) show()
      process.kill(pid, signals.continue) process.message(pid, "go") zx.sleep(0.1) show()
      print(read("name"), read("owner"), read("threads"), read("handles/1"), tonumber(read("cputime")) > 0, table.unpack(process.list()))
      process.kill(pid, signals.kill) print(io.open("/sys/proc/" .. pid .. "/name"))`),
  ).toEqual([
    'waiting true false 10 1 0 nil waiting false',
    'stopped true true 10 1 0 nil stopped true',
    'running false false 0 1 0 nil running false',
    'child 0 1 file true 1 2',
    'nil /sys/proc/2/name: No such file or directory 2',
  ]);
});

test('handlers run on top of a busy or a blocked process, once for each signal', async () => {
  expect(
    await lines(`for _, wait in ipairs({ function() while true do end end, function() zx.sleep(5) return 7 end }) do
      local count = 0
      local pid = spawn(function()
        process.info().data.self.signal[signals.interrupt] = function(self) count = count + 1 print(self.pid) end
        return wait() end)
      zx.sleep(0.1) process.kill(pid, signals.stop) process.kill(pid, 2) process.kill(pid, 2) print(count)
      process.kill(pid, signals.continue) zx.sleep(0.1)
      if pid == 2 then process.kill(pid, 9) end print(process.await(pid)) end`),
  ).toEqual(['0', '2', '2', '1 killed', '0', '3', '3', '7 exited']);
});

test('a process that signals itself runs the handler before kill returns, and can take it away again', async () => {
  expect(
    await lines(`print(process.await(spawn(function()
      local self = process.info().data.self
      self.signal[1] = function() print("caught") end process.kill(self.pid, 1) print("after")
      self.signal[1] = nil process.kill(self.pid, 1) print("never") end)))`),
  ).toEqual(['caught', 'after', '1 got SIGHUP']);
});

test('kill, stop and continue pass every handler by', async () => {
  expect(
    await lines(`local pid = spawn(function()
        for _, number in pairs(signals) do process.info().data.self.signal[number] = function() print(number) end end
        idle() end)
      zx.sleep(1)
      for _, name in ipairs({ "kbdstop", "stop", "stop", "continue" }) do
        process.kill(pid, signals[name]) print(process.info(pid).stopped) end
      process.kill(pid, signals.kill) print(process.await(pid))`),
  ).toEqual(['18', 'false', 'true', 'true', 'false', '1 killed']);
});

test('only the owner and root may signal, and only root may choose an owner', async () => {
  expect(
    await lines(`local other = spawn(idle, { owner = 2 })
      process.await(spawn(function()
        local own = spawn(idle)
        print(process.info(own).owner, process.kill(own, 9)) print(process.kill(other, 9))
        print(require("thread").signal(1, 15)) print(spawn(idle, { owner = 0 })) end, { owner = 1 }))
      print(process.kill(other, 9), process.info(other))`),
  ).toEqual([
    '1 true',
    'nil permission denied',
    'nil permission denied',
    'nil permission denied',
    'true nil no such process',
  ]);
});

test('messages wait for a process that has not run, is stopped or is awaiting', async () => {
  expect(
    await lines(`local pid = spawn(function()
        print(coroutine.yield()) print(coroutine.yield()) print(coroutine.yield(1)) process.message(1, "bye") end)
      process.message(pid, "a", nil, 2) process.kill(pid, signals.stop) process.message(pid, "b")
      process.kill(pid, signals.continue) process.await(pid) print(coroutine.yield()) print(coroutine.yield())`),
  ).toEqual(['ipc 1 a nil 2', 'ipc 1 b', '', 'ipc 2 bye', 'process_died 2 0 exited']);
});

test('a message holds the very table inside one heap, and a copy between two', async () => {
  expect(
    await lines(`local sent = { print }
      local pid = spawn(function() print(select(3, coroutine.yield()) == sent) end)
      process.message(pid, sent) process.await(pid)
      local other = zx.job.self():spawn{ source = "print(select(3, coroutine.yield()).n)" }
      print(pcall(process.message, other:info().pid, sent) == false) process.message(other:info().pid, { n = 4 })
      print(process.await(other:info().pid))`),
  ).toEqual(['true', 'true', '4', '0 exited']);
});

test('a child has a copy of the environment under its own variables, and data.env is live', async () => {
  expect(
    await lines(
      `process.info().data.env.B = "live"
      process.await(spawn(function()
        print(os.getenv("A"), os.getenv("B"), os.getenv("C")) process.info().data.env.A = "changed"
        zx.job.self():spawn{ source = "print(os.getenv('B'), os.getenv('C'))" }:await() end, { env = { C = "own" } }))
      print(os.getenv("A"), os.getenv("C"))`,
      { env: { A: 'first' } },
    ),
  ).toEqual(['first live own', 'live own', 'first nil']);
});

test('the five streams of a child are independent', async () => {
  const { stdout, stderr } = await run(
    `${PRELUDE} local file = io.open("/tmp/out", "w+")
    local function talk() print("print", io.stdin:read()) io.write("write ", io.read(), "\\n") io.stderr:write("error\\n") end
    process.await(spawn(talk, { stdout = file, stdin = io.open("/in") }))
    process.await(spawn(talk, { output = file, input = io.open("/in"), stderr = file }))
    file:seek("set") io.write("--\\n", file:read("a"))`,
    { files: { '/in': 'filed\n' }, stdin: 'one\ntwo\n' },
  );
  expect([stdout, stderr]).toEqual(['write one\nprint\ttwo\n--\nprint\tfiled\nwrite filed\nerror\n', 'error\n']);
});

test('a table can be a stream, for a child and for its own children', async () => {
  expect(
    await lines(`local parts = {}
      local sink = { write = function(self, ...) parts[#parts + 1] = table.concat({ ... }) return self end }
      process.await(spawn(function()
        print("a") io.write("b") io.stdout:write("c") io.flush() process.await(spawn(function() print("d") end))
      end, { stdout = sink, output = sink }))
      print((table.concat(parts):gsub("\\n", "/")))`),
  ).toEqual(['a/bcd/']);
});

test("a child can use the files that its function closes over, but not its parent's other handles", async () => {
  expect(
    await lines(`local file, event = io.tmpfile(), zx.event.create()
      process.await(spawn(function() file:write("x") print(#process.info().data.handles, event:info()) file:close() end))
      file:seek("set") print(file:read("a"))`),
  ).toEqual(['1 nil BAD_HANDLE -11', 'x']);
});

test('a parent that never reads its events does not run out of memory', async () => {
  expect(
    await lines(
      `for _ = 1, 1500 do process.await(spawn(function() return ("e"):rep(2000) end)) end
      local last for name, pid in function() return coroutine.yield(0) end do last = pid end print(last)`,
      {
        limits: { memory: 2 << 20 },
      },
    ),
  ).toEqual(['1501']);
});

test('unread messages count as memory', async () => {
  const source = `${PRELUDE} local pid = spawn(function() require("zx").sleep(1e9) end) while true do process.message(pid, {}) end`;
  expect(await run(source, { limits: { memory: 2 << 20 } })).toMatchObject({ reason: 'memory' });
});

test('a deadlock names the process that is awaited', async () => {
  const { reason, message } = await run(`${PRELUDE} process.await(spawn(function() process.await(1) end))`);
  expect(reason).toBe('deadlock');
  expect(message).toContain('waits for "child" (pid 2) to end');
});

test("an error goes to a child's stderr that is a table", async () => {
  const source = `local sink = { write = function(_, text) print("got", text:match "bang") end }
    print((process.await(spawn(function() error "bang" end, { stderr = sink }))))`;
  expect(await run(PRELUDE + source)).toMatchObject({ stdout: 'got\tbang\n127\n', stderr: '' });
});

test.each([
  ['process', 'stdout', 'print'],
  ['process', 'output', 'io.write'],
  ['thread', 1, 'print'],
])('assigning %s.info().data.io[%s] redirects %s', async (library, slot, writer) => {
  const source = `local slots, key, file = require("${library}").info().data.io, ${JSON.stringify(slot)}, io.tmpfile()
    local before = slots[key] slots[key] = file local is_set = slots[key] == file
    ${writer} "inside" slots[key] = before file:seek "set" print(is_set, file:read "l")`;
  expect(await lines(source)).toEqual(['true inside']);
});
