import { expect, test } from 'vitest';
import { finish, printed, run, testKernel } from '../support/kernel.js';

const ALL = 'process, thread, procman = require "process", require "thread", require "procman" ';

test('a process of any library is listed, stopped, continued and awaited through the others', async () => {
  const source = `${ALL} local function idle() zx.sleep(1e6) end
    local pids = { process.spawn{ name = "a", func = idle }, thread.spawn(idle, "b"), select(2, procman.run("/c", "c")),
      zx.job.self():spawn{ name = "d", source = "coroutine.yield(1e6)" }:info().pid }
    print(table.concat(process.list()), table.concat(thread.threads()), #zx.job.self():processes())
    for _, pid in ipairs(pids) do
      thread.signal(pid, thread.signals.stop) local stopped = process.info(pid).stopped
      process.kill(pid, process.signals.continue) io.write(thread.info(pid).name, " ")
      local status = process.info(pid).stopped thread.kill(pid) print(stopped, status, process.await(pid)) end`;
  expect(await printed(source, { files: { '/c': 'return {}' } })).toEqual([
    '12345 12345 5',
    ...['a', 'b', 'c', 'd'].map((name) => `${name} true false 1 killed`),
  ]);
});

test("one library's signal reaches the other's handler by name", async () => {
  const source = `${ALL} thread.handleSignal(thread.signals.quit, function() print("quit") end) process.kill(1, 3)
    process.info().data.self.signal[1] = function() print("hangup") end thread.signal(1, thread.signals.hangup)`;
  expect(await printed(source)).toEqual(['quit', 'hangup']);
});

test('the host sees such a process as an actor like any other', async () => {
  const kernel = testKernel();
  const states = [];
  const signals = [];
  kernel.events$.subscribe((event) => event.type === 'signal' && signals.push(`${event.signal} ${event.to.name}`));
  kernel.events$.subscribe((e) => e.type === 'state' && e.object.name === 'child' && states.push(e.state));
  const source = `${ALL} local pid = process.spawn{ name = "child", func = function() coroutine.yield(9) end }
    for _, signal in ipairs({ 17, 19, 9 }) do process.kill(pid, signal) end process.await(pid)`;
  await finish(kernel.spawn({ source }));
  expect(states).toEqual(['new', 'running', 'suspended', 'running', 'dying', 'terminated']);
  expect(signals).toEqual(['stop child', 'continue child', 'kill child']);
});

test("no program can forge one of the kernel's events", async () => {
  const source = `for _, name in ipairs({ "ipc", "signal", "process_died", "thread_died" }) do
    print(select(2, pcall(procman.sendEvent, 1, name, 0)):match("only.*"), (pcall(os.queueEvent, name))) end`;
  expect(await printed(source, { system: 'cckernel' })).toEqual(
    ['ipc', 'signal', 'process_died', 'thread_died'].map((name) => `only the kernel sends the event '${name}' false`),
  );
});

test('PIDs, /sys/proc, notices and broadcasts reach down the tree of jobs, and never up', async () => {
  const inner = `${ALL} print(table.concat(process.list()), process.info(1)) print(thread.kill(1)) print(process.await(1))
    print(process.message(1, "x")) print(io.open("/sys/proc/1/name") == nil, table.unpack(require("filesystem").list("/sys/proc")))
    require("computer").pushSignal("inner") print(coroutine.yield()) print(coroutine.yield()) print(coroutine.yield(5))`;
  const source = `local process = require "process" io.open("/sys/proc/1/name")
    zx.job.self():create_job():spawn{ source = [[${inner}]] } zx.sleep(1)
    print(table.concat(process.list()), coroutine.yield(0))
    process.await(process.spawn{ name = "unseen", func = function() end }) coroutine.yield()
    require("computer").pushSignal("outer") zx.sleep(9) print(coroutine.yield()) print(coroutine.yield())`;
  expect((await printed(source, { system: 'ulos' })).map((line) => line.replace(/ +/g, ' '))).toEqual([
    '2 nil no such process',
    'nil no such thread',
    'nil no such process',
    'nil no such process',
    'true 2',
    'inner',
    '12',
    'outer',
    '',
    'outer',
    'process_died 2 0 exited',
  ]);
});

test('scripts in jobs of their own do not see each other', async () => {
  const kernel = testKernel();
  kernel.spawn({ source: 'coroutine.yield(100)' });
  const { stdout } = await finish(kernel.spawn({ source: `${ALL} print(process.list()[1], thread.kill(1))` }));
  expect(stdout).toBe('2\tnil\tno such thread\n');
});

test('a policy against new processes holds for every library', async () => {
  const source = `${ALL} print(process.spawn{ name = "a", func = print }) print(thread.spawn(print, "b")) print(procman.run("/c"))`;
  expect(await printed(source, { policy: { NEW_PROCESS: 'DENY' }, files: { '/c': '' } })).toEqual([
    'nil permission denied',
    'nil permission denied',
    '6 permission denied',
  ]);
});

test('the host queues events for one script or for a whole job, even before they run or while suspended', async () => {
  const job = testKernel().createJob();
  const source = 'local name, key = os.pullEvent("key") print(name, key.code) print(coroutine.yield())';
  const [first, second] = [job.spawn({ source }), job.spawn({ source })];
  const token = first.suspend();
  first.queueEvent('ignored');
  first.queueEvent('key', { code: 1 });
  second.queueEvent('key', { code: 2 });
  job.queueEvent('all', null, 'x');
  expect((await finish(second)).stdout).toBe('key\t2\nall\tnil\tx\n');
  token.close();
  expect((await finish(first)).stdout).toBe('key\t1\nall\tnil\tx\n');
  expect(() => first.queueEvent(5)).toThrow('queueEvent: the name must be a string, not 5');
  expect(() => job.queueEvent('a', () => {})).toThrow(/function/);
});

test('a broadcast passes over a process that has 4096 events unread', async () => {
  const source =
    'for _ = 1, 4100 do os.queueEvent("e") end local n = 0 while coroutine.yield(0) do n = n + 1 end print(n)';
  expect(await printed(source, { system: 'cckernel' })).toEqual(['4096']);
});

test("the kernel's own files are read-only, and give way to the host's", async () => {
  const source = `print(io.open("/sys/proc/1/name", "w")) print(io.open("/dev/new", "w")) print(io.open("/dev/tty"))
    print(io.open("/dev/null", "w"):write("x") ~= nil, io.open("/sys/dev/null"):read("a"), io.open("/dev/stdin"):read())
    print(io.open("/bin/ls"):read(), io.open("/bin/cat"), io.open("/sys/bin/cat") ~= nil)`;
  expect((await run(source, { files: { '/bin/ls': 'mine' }, stdin: 'in\n' })).stdout.split('\n')).toEqual([
    'nil\t/sys/proc/1/name: Read-only file system\t30',
    'nil\t/dev/new: Read-only file system\t30',
    'nil\t/dev/tty: No such device or address\t6',
    'true\t\tin',
    'mine\tnil\ttrue',
    '',
  ]);
});
