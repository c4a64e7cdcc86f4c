import { filter, firstValueFrom, map } from 'rxjs';
import { expect, test, vi } from 'vitest';
import { RunGroup } from '../../runtime/kernel/scheduling/run-queue.ts';
import { finish, printed, run, testKernel } from '../support/kernel.js';

const SPIN = 'while true do end';

test.each([
  ['threads', `for _ = 1, 50 do zx.thread.spawn(function() ${SPIN} end) end`],
  ['processes', `for _ = 1, 20 do zx.job.self():spawn { source = "${SPIN}" } end`],
  ['jobs', `for _ = 1, 20 do zx.job.self():create_job():spawn { source = "${SPIN}" } end`],
  ['yields', 'while true do zx.thread.yield() end'],
])('a job gains nothing by %s', async (_, greed) => {
  const kernel = testKernel();
  const greedy = kernel.spawn({ source: `local zx = require "zx" ${greed} ${SPIN}` });
  const modest = kernel.spawn({ source: SPIN, limits: { instructions: 2_000_000 } });
  const shares = modest.state$.pipe(
    filter((state) => state === 'dying'),
    map(() => greedy.stats().instructions / modest.stats().instructions),
  );
  expect(await firstValueFrom(shares)).toBeLessThan(1.05);
});

test('virtual time passes beside a spinner', async () => {
  const lines = await printed(`zx.thread.spawn(function() ${SPIN} end) zx.sleep(0.05) print(zx.now() < 0.07)`);
  expect(lines).toEqual(['true']);
});

test("a program's own coroutines work under pre-emption, and may block", async () => {
  const lines = await printed(`
    local a, b = zx.channel.create()
    zx.thread.spawn(function() for i = 1, 3 do zx.sleep(1) a:write(tostring(i)) end a:close() end)
    local messages = coroutine.wrap(function()
      for message in function() return (b:receive()) end do
        local sum = 0
        for i = 1, 30000 do sum = sum + i end
        coroutine.yield(message, sum)
      end
    end)
    for message, sum in messages do print(message, sum) end`);
  expect(lines).toEqual(['1 450015000', '2 450015000', '3 450015000']);
});

test('a yield outside any coroutine waits for an event, or its timeout', async () => {
  expect(await printed('print(select("#", coroutine.yield(2)), zx.now())')).toEqual(['0 2.0']);
});

test('a deadlock says who waits on what, and where', async () => {
  const { code, reason, message } = await run(`local zx = require "zx"
    local a, b = zx.channel.create()
    local child = zx.job.self():spawn { name = "kid", handles = { b }, source = "require('zx').process.handles()[1]:receive()" }
    child:await()`);
  expect([code, reason]).toEqual([-1024, 'deadlock']);
  expect(message.replace(/ \d{4}/g, ' #').split('\n')).toEqual([
    'deadlock: no thread can ever run again',
    '  thread # "main" of "test.lua" (pid 1) at test.lua:4 waits for TERMINATED on process # "kid"',
    '  thread # "main" of "kid" (pid 2) at kid:1 waits for a message on channel #',
  ]);
});

test('a deadlock is found while other jobs run, and harms none of them', async () => {
  const kernel = testKernel();
  const spinner = kernel.spawn({ source: SPIN });
  const stuck = kernel.spawn({
    source: 'local zx = require "zx" zx.sleep(0.01) zx.event.create():wait(zx.signals.SIGNALED)',
  });
  expect((await stuck.exited).reason).toBe('deadlock');
  expect(spinner.actor.getSnapshot().matches('running')).toBe(true);
});

test('waiting for the host, or being suspended by it, is no deadlock', async () => {
  const kernel = testKernel();
  const script = kernel.spawn({ source: 'return require("host").receive()' });
  const token = script.suspend();
  await kernel.spawn({ source: 'require("zx").sleep(100)' }).exited;
  token.close();
  await kernel.spawn({ source: 'require("zx").sleep(100)' }).exited;
  script.send(6);
  expect(await script.exited).toEqual({ code: 6, reason: 'exited' });
});

test.each([
  ['a port', 'port:wait()', 'socket:wait_async(port, 1, zx.signals.READABLE)'],
  ['signals', 'socket:wait(zx.signals.READABLE)', ''],
])('a wait on %s that only later comes to depend on the host is no deadlock', async (_, wait, watch) => {
  const kernel = testKernel();
  const script = kernel.spawn({
    source: `local zx = require "zx"
      local port, socket = zx.port.create(), require("unix").socket "stream"
      zx.thread.spawn(function() zx.sleep(1) socket:bind "/tmp/door" socket:listen(1) ${watch} end)
      ${wait}`,
  });
  await kernel.spawn({ source: 'require("zx").sleep(100)' }).exited;
  script.connect('/tmp/door');
  expect(await script.exited).toEqual({ code: 0, reason: 'exited' });
});

test('on the real clock, an idle kernel holds one timer and takes no turns', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setImmediate', 'clearImmediate', 'performance'] });
  try {
    const script = testKernel({ clock: 'real' }).spawn({
      source: 'local zx = require "zx" zx.sleep(60) print(zx.now() // 1)',
    });
    const result = finish(script);
    await vi.advanceTimersByTimeAsync(1000);
    const { instructions } = script.stats();
    await vi.advanceTimersByTimeAsync(58_000);
    expect([vi.getTimerCount(), script.stats().instructions]).toEqual([1, instructions]);
    await vi.advanceTimersByTimeAsync(1100);
    expect((await result).stdout).toBe('60.0\n');
    expect(vi.getTimerCount()).toBe(0);
  } finally {
    vi.useRealTimers();
  }
});

test('the same seed gives the same run, and another seed another', async () => {
  const source = `local zx = require "zx"
    for id = 1, 3 do zx.thread.spawn(function() for _ = 1, 3 do zx.sleep(math.random()) io.write(id) end end) end
    zx.sleep(4) print(math.random(1000000))`;
  const [first, again, other] = await Promise.all([1, 1, 2].map((seed) => run(source, { kernel: { seed } })));
  expect(again.stdout).toBe(first.stdout);
  expect(other.stdout).not.toBe(first.stdout);
});

test('one very heavy step is mostly forgiven, and a habit of them is not', () => {
  const group = new RunGroup(undefined);
  const bills = Array.from({ length: 5 }, () => {
    const { credit } = group;
    group.bill(5e6);
    return credit - group.credit;
  });
  expect(bills).toEqual([2e5, 8e5, 3.2e6, 5e6, 5e6]);
});
