import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hostDirectory } from 'orrery-kernel/node';
import { firstValueFrom, Subject, timer } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { runtimeOf } from '../../runtime/host/kernel.ts';
import { scratch } from '../support/command.js';
import { finish, run } from '../support/kernel.js';
import { LATER_RELEASES, laterEngine, record, replay } from './support.js';

const ZX = 'local zx = require "zx" ';

/** Records a script, which `drive` may act on, and gives its result and trace once a replay has matched them. */
async function repeated(source, { kernel: kernelOptions, drive, ...options } = {}) {
  const kernel = record(kernelOptions);
  const script = kernel.spawn({ source: ZX + source, name: 'test.lua', ...options });
  const [result] = await Promise.all([finish(script), drive?.(script, kernel)]);
  const trace = kernel.trace();
  expect(await replay(trace)).toEqual({ ...result, scripts: [result] });
  return { ...result, trace };
}

/** As `repeated`, and also in releases where everything costs more, or less. */
async function lasting(source, options) {
  const result = await repeated(source, options);
  for (const release of LATER_RELEASES) {
    expect((await replay(result.trace, { engine: laterEngine(...release) })).stdout).toBe(result.stdout);
  }
  return result;
}

const RACE = `local total, threads = 0, {}
  for index = 1, 3 do threads[index] = zx.thread.spawn(function()
    for _ = 1, 9000 + index do total = total + math.abs(1) end
    print(index, total)
  end) end
  for _, thread in ipairs(threads) do thread:wait(zx.signals.TERMINATED) end`;

describe('the schedule', () => {
  test('updates that are lost in the middle of a line are lost again', async () => {
    const { stdout } = await repeated(`${RACE} print(total < 27006)`);
    expect(stdout).toMatch(/true\n$/);
  });

  test('threads that share a heap are pre-empted at the same instructions of a long line', async () => {
    const { stdout } = await repeated(`local total, threads = 0, {}
      local add = load("local total = ... return function() " .. ("total[1] = total[1] + math.abs(1) "):rep(3000) .. "end")
      total = { 0 }
      for index = 1, 3 do threads[index] = zx.thread.spawn(function() for _ = 1, 4 do add(total)() print(total[1]) end end) end
      for _, thread in ipairs(threads) do thread:wait(zx.signals.TERMINATED) end`);
    expect(Number(stdout.split('\n').at(-2))).toBeLessThan(36_000);
  });

  test('the order in which busy processes and threads print is kept, whatever their work costs', async () => {
    const { stdout } = await lasting(`local work = [[for round = 1, 6 do
        for _ = 1, 3000 * ... do end
        io.write((...))
      end]]
      local tasks = { zx.job.self():spawn { source = work, args = { 1 } }, zx.job.self():spawn { source = work, args = { 2 } } }
      tasks[3], tasks[4] = zx.thread.spawn(load(work), 3), zx.thread.spawn(load(work), 4)
      for _, task in ipairs(tasks) do task:wait(zx.signals.TERMINATED) end`);
    expect([...stdout].sort().join('')).toBe('111111222222333333444444');
    expect(stdout).not.toMatch(/(.)\1{5}/);
  });

  test('a thread that is looked at, or changed, in the middle of plain Lua is found in the same place', async () => {
    const { stdout } = await repeated(`local child = zx.job.self():spawn { source = [[
        local count, going = 0, true
        while going do count = count + 1 end
        print(count)]] }
      local thread = child:get_child(child:threads()[1])
      zx.sleep(0.02)
      local token = thread:suspend()
      print(thread:read_state().frames[1].locals.count)
      thread:write_state { locals = { going = false } }
      token:close()
      child:await()`);
    expect(stdout).toMatch(/^\d{4,}\n\d{4,}\n$/);
  });

  test('recording does not change what a seeded run does', async () => {
    const source = `${RACE} print(math.random(1000), zx.now())`;
    expect((await repeated(source)).stdout).toBe((await run(ZX + source)).stdout);
  });
});

describe('the host', () => {
  test('real time, dates, CPU time and unseeded random numbers are as they were', async () => {
    const source = `zx.thread.spawn(function() while true do end end)
      for _ = 1, 3 do zx.sleep(0.002) print(zx.now(), os.time(), os.clock(), math.random()) end
      print(zx.job.self():info().used.instructions, zx.thread.self():info().runtime)`;
    const { stdout } = await lasting(source, { kernel: { clock: 'real', seed: undefined } });
    expect(stdout.split('\n')).toHaveLength(5);
  });

  test('host functions are not called again, and values of every kind come back', async () => {
    let calls = 0;
    const value = {
      list: [1, 2.5, null, -0, NaN, Infinity],
      bytes: Uint8Array.of(0, 255),
      $text: 'é\n',
      big: 2n ** 62n,
    };
    const db = {
      version: [1, { $nil: true }],
      now: () => ++calls,
      later: () => firstValueFrom(timer(1)).then(() => value),
      fail: () => Promise.reject(new Error('no such key')),
    };
    const source = `local db, host = require "db", require "host"
      print(db.now(), db.now(), pcall(db.fail))
      host.send(db.later()) host.send(db.version) host.send({ ... }) host.send(os.getenv "LANG")`;
    const { messages } = await lasting(source, { modules: { db }, args: ['a', { b: [true] }], env: { LANG: 'C' } });
    expect(messages.slice(1)).toEqual([db.version, ['a', { b: [true] }], 'C']);
    expect(calls).toBe(2);
  });

  test('input, messages, suspensions and a kill arrive when they did', async () => {
    const stdin = new Subject();
    const source = `local host = require "host"
      zx.thread.spawn(function() for line in io.lines() do print(line) end end)
      zx.thread.spawn(function() while true do print(host.receive()) end end)
      for count = 1, math.huge do for _ = 1, 5000 do end host.send(count) end`;
    const drive = (script) => {
      const acts = [
        () => stdin.next('one\nt'),
        () => script.send('two'),
        () => setTimeout(script.suspend().close, 2),
        () => stdin.next('hree\n'),
        () => script.kill(),
      ];
      script.messages$.subscribe((count) => acts[count / 10 - 1]?.());
    };
    expect(await lasting(source, { stdin, drive })).toMatchObject({ reason: 'killed', stdout: 'one\ntwo\nthree\n' });
  });

  test('files are read from the trace, and none is written again', async () => {
    const folder = scratch({
      'lib.lua': 'return "from a module"',
      'data.bin': Buffer.from([0, 200, 255]),
      secret: 'unread',
    });
    const source = `print(require "lib", io.open("data.bin"):read("a"):byte(1, -1))
      io.open("out.txt", "w"):write("written"):close()
      print(io.open("out.txt"):read "a", io.open "missing")`;
    const mounts = { '/data': hostDirectory(folder, { writable: true }) };
    const { trace, stdout } = await lasting(source, { mounts, cwd: '/data' });
    expect(stdout).toMatch(/^from a module\t0\t200\t255\nwritten\tnil/);
    expect(trace).not.toMatch(/unread|orrery-\w{6}/);
    rmSync(join(folder, 'lib.lua'));
    writeFileSync(join(folder, 'out.txt'), 'changed since');
    expect((await replay(trace)).stdout).toBe(stdout);
    expect(readFileSync(join(folder, 'out.txt'), 'utf8')).toBe('changed since');
  });

  test("the host's sockets are played from the trace", async () => {
    const source = `local unix = require "unix"
      local server, client = unix.socket "stream", unix.socket "stream"
      server:bind "\\0in" server:listen(1)
      local connection = server:accept()
      client:connect "\\0out"
      client:send((connection:recv(100)))
      print((client:recv(100)))`;
    const drive = (script) => {
      script.listen('\0out').subscribe(({ data$, write }) => data$.subscribe((bytes) => write(bytes.toReversed())));
      script.connect('\0in', { wait: true }).write('live');
    };
    expect((await lasting(source, { drive })).stdout).toBe('evil\n');
  });

  test('events that the host queued arrive again, under a system of the userland', async () => {
    const kernel = record();
    const job = kernel.createJob({ system: 'cckernel' });
    const script = job.spawn({ source: 'for _ = 1, 2 do print(os.pullEvent()) end' });
    script.queueEvent('key', 28, true);
    job.queueEvent('char', 'x');
    const { stdout } = await finish(script);
    expect(stdout).toBe('key\t28\ttrue\nchar\tx\n');
    expect((await replay(kernel.trace())).stdout).toBe(stdout);
  });

  test('what an inspector did is done again', async () => {
    const drive = async (script, kernel) => {
      const { control } = runtimeOf(kernel);
      await firstValueFrom(script.messages$);
      const { koid } = kernel.processes().find(({ name }) => name === 'spinner');
      for (const action of ['suspend', 'resume', 'kill']) control.request(action, koid);
    };
    const source = `local child = zx.job.self():spawn { name = "spinner", source = "while true do end" }
      require("host").send "started" child:await() print(child:info().message)`;
    expect((await lasting(source, { drive })).stdout).toBe('killed from the inspector\n');
  });

  test('several jobs are replayed together, with scripts that host functions and listeners spawn', async () => {
    const kernel = record();
    const results = [];
    const start = (owner, source) => results.push(finish(owner.spawn({ source })));
    const job = kernel.createJob({ modules: { own: { start: (source) => start(job, source) } } });
    expect(() => job.spawn({ source: '', cwd: '\0' })).toThrow(TypeError);
    expect(() => kernel.spawn({ source: '', args: [new Set()] })).toThrow(TypeError);
    const first = job.spawn({
      source: 'print(require("own").start "print(math.random(100))") require("host").send(1)',
    });
    results.push(finish(first));
    first.messages$.subscribe(() => start(kernel, 'io.stderr:write "third" error "boom"'));
    await first.exited;
    const scripts = await Promise.all(results);
    start(kernel, 'while true do end');
    kernel.dispose();
    scripts.push(await results.at(-1));
    expect(scripts.map(({ reason }) => reason)).toEqual(['exited', 'exited', 'error', 'killed']);
    expect((await replay(kernel.trace())).scripts.filter(({ reason }) => reason)).toEqual(scripts);
  });
});

describe('limits', () => {
  test.each([
    ['instructions', { instructions: 2e5 }, 'for n = 1, math.huge do for _ = 1, 9000 do end print(n) end'],
    ['memory', { memory: 1 << 20 }, 'local t = {} for n = 1, math.huge do t[n] = ("x"):rep(30000) .. n print(n) end'],
    ['memory', { memory: 1 << 20 }, 'print "before" local s = ("x"):rep(1 << 28)'],
    ['timeout', { seconds: 0.03 }, 'for n = 1, math.huge do for _ = 1, 9000 do end print(n) end'],
  ])(
    'a job that broke its limit on %s dies at the same place, whatever things cost',
    async (reason, limits, source) => {
      expect(await lasting(source, { limits })).toMatchObject({ reason, stdout: expect.stringMatching(/\n$/) });
    },
  );

  test('so does a child job, and a job that kept within its limits does so again', async () => {
    const source = `local child = zx.job.self():create_job { instructions = 1e5 }
      print(child:spawn({ source = "while true do for _ = 1, 9000 do end io.write '.' end" }):await())
      local kept = {}
      for n = 1, 400 do kept[n % 20] = ("x"):rep(30000) .. n end`;
    const { reason } = await lasting(source, { limits: { memory: 1 << 20, instructions: 2e6 } });
    expect(reason).toBe('exited');
  });
});

test('a trace can be taken while a script runs, and the recording goes on', async () => {
  const kernel = record();
  const script = kernel.spawn({
    source: 'local host = require "host" print "asking" host.send(1) print(host.receive())',
  });
  await firstValueFrom(script.messages$);
  const early = await replay(kernel.trace());
  expect([early.stdout, early.reason]).toEqual(['asking\n', undefined]);
  script.send('answer');
  await script.exited;
  expect(await replay(kernel.trace())).toMatchObject({ stdout: 'asking\nanswer\n', reason: 'exited' });
});

test('at its limit the recording stops, and the kernel goes on', async () => {
  const kernel = record({ limit: 20_000 });
  const { stdout } = await finish(kernel.spawn({ source: 'for n = 1, 2000 do print(n) end' }));
  expect(stdout).toMatch(/\n2000\n$/);
  const error = await replay(kernel.trace()).catch((thrown) => thrown);
  expect(error.message).toBe(
    'the trace is truncated: the recording stopped because it reached its limit of 20000 characters',
  );
  expect(error.recorded.stdout).toMatch(/^1\n2\n/);
});

test("a replay reports to XState's inspectors", async () => {
  const { trace } = await repeated('zx.thread.spawn(print):wait(zx.signals.TERMINATED)');
  const kinds = [];
  await replay(trace, {
    inspect: ({ type, actorRef }) => type === '@xstate.actor' && kinds.push(actorRef.id.split('-')[0]),
  });
  expect(kinds).toEqual(['job', 'job', 'process', 'thread', 'thread']);
});

test('a kill from inside a host function is replayed at that call', async () => {
  const kernel = record();
  const modules = { m: { abort: () => script.kill() } };
  const script = kernel.spawn({ source: 'print "before" require("m").abort() print "after"', modules });
  await script.exited;
  expect(await replay(kernel.trace())).toMatchObject({ reason: 'killed', stdout: 'before\n' });
});

test('a race between hot threads replays, though lines are counted for only some of the time', async () => {
  const kernel = record();
  const source = `local zx, total = require "zx", 0
    local function third(n) return n % 3 end
    local function add(n) local seen = total
      total = seen + third(n) end
    local function work() for n = 1, 30000 do add(n) end end
    for _ = 1, 3 do local other = zx.thread.spawn(work) work() other:wait(zx.signals.TERMINATED) work() print(total) end`;
  const live = await finish(kernel.spawn({ source }));
  expect(Number(live.stdout.split('\n')[2]), 'with no update lost').not.toBe(270_000);
  expect(await replay(kernel.trace())).toMatchObject(live);
});
