import { createKernel } from 'orrery-kernel';
import { firstValueFrom, lastValueFrom, of, Subject, toArray } from 'rxjs';
import { expect, test } from 'vitest';
import { finish, NOTHING_LEFT, run, testKernel } from '../support/kernel.js';

const SPIN = 'while true do end';
const all = (stream) => lastValueFrom(stream.pipe(toArray()));

test('a script gets its arguments, environment, files and input, and gives both outputs', async () => {
  const result = await run(
    'print(..., arg[2].n, os.getenv "LANG", (require "util")) io.stderr:write(io.read "a") return 3',
    {
      args: ['k', { n: 2 }],
      env: { LANG: 'C' },
      files: { '/lib/util.lua': 'return "util"' },
      stdin: 'typed',
    },
  );
  expect(result).toEqual({ code: 3, reason: 'exited', stdout: 'k\t2\tC\tutil\n', stderr: 'typed', messages: [] });
});

test('a program can be named by path, and a missing one ends with an error', async () => {
  const kernel = testKernel();
  const files = { '/app/main.lua': 'print(arg[0], io.open("main.lua") ~= nil)' };
  expect((await finish(kernel.spawn({ path: 'main.lua', cwd: '/app', files }))).stdout).toBe('main.lua\ttrue\n');
  expect(await kernel.spawn({ path: '/gone.lua' }).exited).toEqual({
    code: -1028,
    reason: 'error',
    message: 'cannot open /gone.lua: No such file or directory',
  });
});

test('a syntax error names the file and the line', async () => {
  expect((await run('print(1)\nif then')).message).toMatch(/^test\.lua:2: unexpected symbol near 'then'/);
});

test('input from an Observable arrives as it comes, and is let go at the end', async () => {
  const stdin = new Subject();
  const script = testKernel().spawn({ source: 'print(io.read()) print(io.read())', stdin });
  stdin.next('fir');
  stdin.next('st\nsec');
  expect(await firstValueFrom(script.stdout$)).toBe('first\n');
  stdin.next(new TextEncoder().encode('ond\n'));
  expect((await finish(script)).stdout).toBe('second\n');
  expect(stdin.observed).toBe(false);
  expect((await run('io.write(io.read "a")', { stdin: of('a', 'b') })).stdout).toBe('ab');
});

test('output and messages wait for a subscriber, even past the end', async () => {
  const script = testKernel().spawn({
    source: 'io.write "\\xC3" io.write "\\xA9" local host = require "host" host.send(1) host.send(2)',
  });
  await script.exited;
  expect(await all(script.stdout$)).toEqual(['é']);
  expect([await firstValueFrom(script.messages$), await firstValueFrom(script.messages$)]).toEqual([1, 2]);
});

test('messages go both ways in order, and receive can time out', async () => {
  const script = testKernel().spawn({
    source: `local host = require "host"
      host.send(host.receive() + host.receive())
      host.send(host.receive() .. "!")
      print(host.receive(5))`,
  });
  script.send(1);
  script.send(2);
  script.messages$.subscribe((message) => message === 3 && script.send('three'));
  expect(await finish(script)).toMatchObject({ messages: [3, 'three!'], stdout: 'nil\tTIMED_OUT\t-21\n' });
});

test('the host suspends with counted tokens, kills, and watches the state', async () => {
  const kernel = testKernel();
  const script = kernel.spawn({ source: SPIN });
  const states = all(script.state$);
  const pass = () => kernel.spawn({ source: 'require("zx").sleep(0.02)' }).exited;
  const [first, second] = [script.suspend(), script.suspend()];
  first.close();
  first.close();
  await pass();
  expect([script.actor.getSnapshot().matches('suspended'), script.stats().instructions]).toEqual([true, 0]);
  second.close();
  await pass();
  expect(script.stats().instructions).toBeGreaterThan(0);
  script.kill();
  expect(await script.exited).toEqual({ code: -1024, reason: 'killed', message: 'killed by the host' });
  expect(await states).toEqual(['running', 'suspended', 'running', 'dying', 'terminated']);
  expect(await all(script.state$)).toEqual(['terminated']);
});

test('a script may be killed, and the kernel disposed, from inside its own callbacks', async () => {
  const kernel = testKernel();
  const loud = kernel.spawn({ source: 'while true do print "x" end' });
  loud.stdout$.subscribe(() => loud.kill());
  expect((await loud.exited).reason).toBe('killed');
  const last = kernel.spawn({
    source: `require("app").quit() ${SPIN}`,
    modules: { app: { quit: () => kernel.dispose() } },
  });
  expect((await last.exited).message).toBe('the kernel was disposed');
});

test('processes of one job share its files and limits, and end one by one', async () => {
  const kernel = testKernel();
  const job = kernel.createJob({ limits: { processes: 2 }, files: { '/note': 'hello' } });
  const stays = job.spawn({ name: 'stays', source: 'require("host").receive() print(io.open("/note"):read "a")' });
  const leaves = job.spawn({ source: 'io.open("/note", "a"):write " again"' });
  expect(() => job.spawn({ source: '' })).toThrow(/limit of 2 processes/);
  await leaves.exited;
  expect(kernel.processes()).toMatchObject([
    { pid: stays.pid, name: 'stays', state: 'running', parent: 0, threads: 1 },
  ]);
  stays.send(true);
  expect((await finish(stays)).stdout).toBe('hello again\n');
  const spinner = job.spawn({ source: SPIN });
  job.kill();
  expect((await spinner.exited).reason).toBe('killed');
  expect(() => job.spawn({ source: '' })).toThrow('cannot spawn: the job has ended (killed by the host)');
  expect(kernel.stats()).toMatchObject(NOTHING_LEFT);
});

test('no actor, handle, subscription or timer outlives its process', async () => {
  const actors = [];
  const kernel = testKernel({ inspect: ({ type, actorRef }) => type === '@xstate.actor' && actors.push(actorRef) });
  const script = kernel.spawn({
    limits: { seconds: 1000 },
    modules: { slow: { call: () => new Promise(() => {}) } },
    source: `local zx = require "zx"
      local a, b = zx.channel.create()
      local port, timer, job = zx.port.create(), zx.timer.create(), zx.job.self():create_job { seconds = 500 }
      timer:set(100); timer:wait_async(port, 1, zx.signals.SIGNALED); a:write("", { zx.event.create(), io.tmpfile() })
      for _, wait in ipairs { function() a:call "...." end, function() port:wait() end, require("slow").call, coroutine.yield } do
        zx.thread.spawn(wait)
      end
      job:spawn({ source = "require('zx').sleep(100)" }):suspend()
      job:create_process("unborn"):create_thread "unborn"
      zx.thread.yield()
      require("host").send "ready"
      require("host").receive()`,
  });
  await firstValueFrom(script.messages$);
  expect(kernel.stats()).toMatchObject({ processes: 3, threads: 7, timers: 3 });
  script.kill();
  await script.exited;
  expect(kernel.stats()).toMatchObject(NOTHING_LEFT);
  expect(actors.filter((actor) => actor.getSnapshot().status !== 'done')).toEqual([actors[0]]);
  expect(actors).toHaveLength(13);
});

test('dispose ends every script, completes the streams and refuses more work', async () => {
  const kernel = testKernel();
  const events = all(kernel.events$);
  const script = kernel.spawn({ source: SPIN });
  kernel.dispose();
  expect(kernel.processes()).toEqual([]);
  expect((await finish(script)).reason).toBe('killed');
  expect((await events).filter(({ type }) => type === 'exit')).toMatchObject([
    { pid: 1, ending: { reason: 'killed' } },
  ]);
  expect(() => kernel.spawn({ source: '' })).toThrow('the kernel has been disposed');
});

test('kernels in one host share nothing', async () => {
  const source =
    'local zx = require "zx" print(zx.process.self():info().pid, zx.event.create():info().koid, {}, math.random(1e6))';
  const [first, second] = await Promise.all([run(source), run(source)]);
  expect(second.stdout).toBe(first.stdout);
});

test('the event stream tells who sent a message to whom', async () => {
  const kernel = testKernel();
  const events = [];
  kernel.events$.subscribe((event) => events.push(event));
  const { stdout } = await finish(
    kernel.spawn({
      source: `local zx = require "zx" local a, b = zx.channel.create() zx.sleep(2) a:write "abc"
        print(b:info().koid, zx.thread.self():info().koid)`,
    }),
  );
  const [koid, by] = stdout.split('\t').map(Number);
  expect(events.filter(({ type }) => type === 'message')).toEqual([
    { type: 'message', to: { koid, type: 'channel', name: '' }, bytes: 3, handles: 0, time: 2, by },
  ]);
});

test.each([
  [{}, 'options must have exactly one of source and path'],
  [{ source: 1 }, 'options.source must be a string or a Uint8Array, not 1'],
  [{ source: '', limit: {} }, /^options has no "limit"; it takes source, path/],
  [{ source: '', limits: { memory: '16M' } }, 'options.limits.memory must be a positive number, not "16M"'],
  [{ source: '', limits: { seconds: Number.NaN } }, 'options.limits.seconds must be a positive number, not NaN'],
  [{ source: '', env: { A: 1 } }, 'options.env["A"] must be a string, not 1'],
  [{ source: '', mounts: { '/a': './a' } }, /^options.mounts\["\/a"\] must be a mount/],
  [{ source: '', files: { '/a': '', '/a/b': '' } }, 'options.files: "/a/b": Not a directory'],
  [{ source: '', modules: { db: new Map() } }, /must be a plain object, not an instance of a class/],
  [{ source: '', args: [() => {}] }, 'options.args[0]: cannot pass a function to Lua'],
  [{ source: '', modules: { m: { when: /x/ } } }, 'module member m.when: cannot pass an instance of RegExp to Lua'],
])('the options %o are refused, and leave nothing behind', (options, message) => {
  const kernel = testKernel();
  expect(() => kernel.spawn(options)).toThrow(message);
  expect(kernel.stats()).toMatchObject(NOTHING_LEFT);
});

test("a kernel's own options are checked", () => {
  expect(() => createKernel({ clock: 'fast' })).toThrow(
    'options.clock must be one of real, virtual, manual, not "fast"',
  );
  expect(() => createKernel({ engine: Promise.resolve() })).toThrow(/await wasmEngine/);
});

test('`host` is there with or without require', async () => {
  const { messages } = await run('host.send { host == require "host", host.null }');
  expect(messages).toEqual([[true, null]]);
});

test.each(['return', 'throw'])('a script that a host function kills goes no further on its %s', async (how) => {
  function abort() {
    script.kill();
    if (how === 'throw') throw new Error('aborted');
  }
  const script = testKernel().spawn({ source: 'pcall(require("m").abort) print "after"', modules: { m: { abort } } });
  expect(await finish(script)).toMatchObject({ reason: 'killed', stdout: '' });
});

test('on the virtual clock, the time limit does not rush past standard input', async () => {
  const stdin = new Subject();
  const ending = finish(testKernel().spawn({ source: 'print(io.read())', stdin, limits: { seconds: 60 } }));
  setTimeout(() => stdin.next('late\n'), 50);
  expect(await ending).toMatchObject({ reason: 'exited', stdout: 'late\n' });
  expect(await run('io.read()', { stdin: new Subject(), limits: { seconds: 0.05 } })).toMatchObject({
    reason: 'timeout',
  });
});

test('input that is neither text nor bytes ends the script, and says why', async () => {
  expect(await run('io.read()', { stdin: of(1, 2) })).toMatchObject({
    reason: 'error',
    message: 'each value of options.stdin must be a string or a Uint8Array, not 1',
  });
});

test('the virtual clock does not jump to the time limit of a script that waits for a message', async () => {
  const script = testKernel().spawn({ source: 'return host.receive()', limits: { seconds: 1000 } });
  for (let turn = 0; turn < 50; turn++) await new Promise(setImmediate);
  script.send(4);
  expect(await script.exited).toEqual({ code: 4, reason: 'exited' });
});

test('the types of event that the machines see do not grow with the actors, as XState would keep them all', async () => {
  const types = new Set();
  const inspect = ({ type, event }) => type === '@xstate.event' && types.add(event.type);
  await run('require("zx").job.self():create_job():spawn({ source = "error()" }):await()', { kernel: { inspect } });
  expect(types).toContain('reap');
  expect([...types].filter((type) => /\d/.test(type))).toEqual([]);
});
