import { expect, test } from 'vitest';
import { PLANTED } from './planted.js';
import { check, replay } from './support.js';

const ZX = 'local zx = require "zx" ';
const EXHAUSTIVE = { strategy: 'exhaustive' };
const LOST_UPDATE = PLANTED['a lost update'];

/** Far too many schedules to exhaust. */
const BUSY = `${ZX} local count, threads = 0, {}
  for index = 1, 4 do threads[index] = zx.thread.spawn(function()
    for _ = 1, 10 do
      count = count + 1
    end
  end) end
  for _, thread in ipairs(threads) do thread:wait(zx.signals.TERMINATED) end`;

test('a program with one thread needs one run', async () => {
  expect(await check('print "alone"')).toMatchObject({
    ok: true,
    runs: 1,
    exhausted: true,
    unchecked: [expect.stringContaining('there is no host'), 'other input'],
  });
  expect(await check('print "alone"', EXHAUSTIVE)).toMatchObject({
    ok: true,
    runs: 1,
    exhausted: true,
    unchecked: [
      expect.stringContaining('there is no host'),
      'pre-emption within a line of Lua, other than after a syscall',
      'other input and other random numbers',
    ],
  });
});

test('a failure is told as a few steps, each with its thread, file and line', async () => {
  const { failure } = await check(LOST_UPDATE.buggy, EXHAUSTIVE);
  const names = [...new Set(failure.steps.map(({ thread }) => thread))];
  expect(failure.steps.map(({ thread, file, line, action }) => [names.indexOf(thread), file, line, action])).toEqual([
    [0, 'test.lua', 2, expect.stringMatching(/^waits for TERMINATED on thread \d+$/)],
    [1, 'test.lua', 12, 'is pre-empted'],
    [2, 'test.lua', 14, 'ends'],
    [1, 'test.lua', expect.toBeOneOf([12, 14]), 'ends'],
    [0, 'test.lua', 16, 'fails'],
  ]);
  expect(failure.message).toContain(`\n  2. test.lua:12: ${names[1]} is pre-empted\n`);
  expect(await replay(failure.trace)).toMatchObject({ reason: 'error', failure: { kind: 'error' } });
});

test('a long random schedule is shrunk to one pre-emption', async () => {
  const source = `${ZX} local total = 0
    local function add() for _ = 1, 8 do
      local seen = total
      total = seen + 1
    end end
    local threads = { zx.thread.spawn(add), zx.thread.spawn(add), zx.thread.spawn(add) }
    for _, thread in ipairs(threads) do thread:wait(zx.signals.TERMINATED) end
    assert(total == 24)`;
  const { failure } = await check(source, { strategy: 'random' });
  expect(failure.steps.filter(({ action }) => action.startsWith('is pre-empted'))).toHaveLength(1);
  expect(failure.steps.length).toBeLessThan(8);
});

test('a bug that needs two pre-emptions is missed under a bound of one, which the result says', async () => {
  const source = `${ZX} local phase = 0
    local watcher = zx.thread.spawn(function()
      local first = phase
      local second = phase
      assert(not (first == 1 and second == 2), "saw both")
    end)
    phase = 1
    phase = 2
    watcher:wait(zx.signals.TERMINATED)`;
  const bounded = await check(source, { preemptions: 1 });
  expect(bounded).toMatchObject({ ok: true, exhausted: true });
  expect(bounded.unchecked).toContain('schedules with more than 1 pre-emption');
  expect((await check(source)).failure.message).toContain('saw both');
});

test('the exhaustive strategy finds a race within one line only when that is asked for, and it replays', async () => {
  const source = `${ZX} local total = 0
    local function add() total = total + 1 end
    local threads = { zx.thread.spawn(add), zx.thread.spawn(add) }
    for _, thread in ipairs(threads) do thread:wait(zx.signals.TERMINATED) end
    assert(total == 2, "an update was lost")`;
  expect(await check(source, { ...EXHAUSTIVE, preemptions: 1 })).toMatchObject({ ok: true, exhausted: true });
  const { failure } = await check(source, { ...EXHAUSTIVE, preemptions: 1, withinLines: true });
  expect(failure.steps[1]).toMatchObject({ line: 2, action: 'is pre-empted' });
  expect((await replay(failure.trace)).message).toContain('an update was lost');
});

test('processes that were started from functions race in their shared heap', async () => {
  const source = `local process, total = require "process", 0
    local function add()
      local seen = total
      total = seen + 1
    end
    local first, second = process.spawn { name = "first", func = add }, process.spawn { name = "second", func = add }
    process.await(first) process.await(second)
    assert(total == 2, "an update was lost")`;
  const { failure } = await check(source);
  expect(failure.message).toMatch(/test\.lua:4: thread \d+ .*of "(first|second)" \(pid \d\) is pre-empted/);
  expect((await replay(failure.trace)).message).toContain('an update was lost');
});

test('a shallow bug is found at once, however many schedules there are', async () => {
  const source = `${ZX} local total, threads = 0, {}
    for index = 1, 6 do threads[index] = zx.thread.spawn(function()
      for _ = 1, 100 do
        local seen = total
        total = seen + 1
      end
    end) end
    for _, thread in ipairs(threads) do thread:wait(zx.signals.TERMINATED) end
    assert(total == 600)`;
  const { ok, runs } = await check(source);
  expect(ok).toBe(false);
  expect(runs).toBeLessThan(200);
});

test('a search that runs out of runs is not exhausted', async () => {
  const progress = [];
  const result = await check(BUSY, { runs: 3, onProgress: ({ runs, waiting }) => progress.push([runs, waiting > 0]) });
  expect(result).toMatchObject({ ok: true, runs: 3, exhausted: false });
  expect(result.unchecked[0]).toMatch(/^at least \d+ more schedules, as it ran out of runs or steps$/);
  expect(progress).toEqual([1, 2, 3].map((runs) => [runs, true]));
});

test('a search stops when its time is up, and fails if not one run has ended by then', async () => {
  const stall = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);
  const { ok, exhausted, unchecked } = await check(BUSY, { timeout: 3, runs: Infinity, onProgress: stall });
  expect([ok, exhausted, unchecked[0]]).toEqual([true, false, expect.stringContaining('as the time was up')]);
  const endless = await check('for _ = 1, math.huge do end', { timeout: 0.05, steps: Infinity });
  expect(endless).toMatchObject({ ok: false, runs: 0, failure: { kind: 'timeout' } });
});

test.each(['random', 'pct'])(
  'a range of %s seeds can be split, and a failing seed fails by itself',
  async (strategy) => {
    const { runs, failure } = await check(LOST_UPDATE.buggy, { strategy, seed: 100 });
    expect(failure.seed).toBe(100 + runs - 1);
    expect((await check(LOST_UPDATE.buggy, { strategy, seed: failure.seed, runs: 1 })).failure).toEqual(failure);
    const passing = await check(LOST_UPDATE.fixed, { strategy, seed: 100, runs: 5 });
    expect(passing.unchecked[0]).toBe('schedules other than those of the seeds 100 to 104');
  },
);

test('a timeout races with the threads that it waits for, unless early timers are turned off', async () => {
  const source = `${ZX} local here, there = zx.channel.create()
    zx.thread.spawn(function() there:write "in time" end)
    assert(here:receive(60))`;
  const { failure } = await check(source);
  expect(failure.message).toContain('TIMED_OUT');
  expect(failure.steps[1]).toEqual({ thread: 'a timer', action: 'fires before the threads that are ready have run' });
  const calm = await check(source, { earlyTimers: false });
  expect(calm).toMatchObject({ ok: true, exhausted: true });
  expect(calm.unchecked).toContain('timers that fire while threads are ready');
});

test.each([
  ['yields', 'zx.thread.spawn(function() done = true end) while not done do zx.thread.yield() end'],
  ['spins', 'zx.thread.spawn(function() done = true end) while not done do end'],
  ['yields for a sleeper', 'zx.thread.spawn(function() zx.sleep(5) done = true end) while not done do zx.sleep(0) end'],
  ['watches the clock', 'while zx.now() < 1 do end'],
])('a thread that %s until something happens is no livelock', async (_, body) => {
  for (const strategy of ['auto', 'exhaustive', 'random', 'pct']) {
    expect((await check(ZX + body, { strategy, runs: 3 })).failure?.message).toBeUndefined();
  }
});

test.each([
  ['exit', 'os.exit(3)', {}, 'the program exited with status 3'],
  ['error', 'local = 1', {}, 'test.lua:1:'],
  ['deadlock', 'require("host").receive()', {}, 'for a message from the host'],
  ['livelock', 'for _ = 1, math.huge do zx.thread.yield() end', { steps: 500 }, 'the run did not end within 500 steps'],
  ['instructions', 'while true do end', { limits: { instructions: 1e5 } }, 'limit of 100000 instructions'],
  ['memory', 'local t = {} while true do t[#t + 1] = {} end', { limits: { memory: 1 << 20 } }, 'memory limit'],
  ['policy', 'zx.channel.create()', { policy: { NEW_CHANNEL: 'KILL' } }, 'NEW_CHANNEL'],
])('a failure of kind %s is found and can be replayed', async (kind, body, options, says) => {
  const { failure } = await check(ZX + body, options);
  expect([failure.kind, failure.message]).toEqual([kind, expect.stringContaining(says)]);
  expect((await replay(failure.trace)).failure.kind).toBe(kind);
});

test('an error in a child process fails the check unless it is allowed, and a handled one never does', async () => {
  const child = 'zx.job.self():spawn({ source = "error [[boom]]" }):await()';
  expect((await check(ZX + child)).failure.message).toContain('script:1: boom');
  expect(await check(ZX + child, { allow: ['child-error'] })).toMatchObject({ ok: true, exhausted: true });
  const handled = `${ZX} local faults = zx.process.self():exception_channel()
    zx.thread.spawn(error, "boom")
    local exception = faults:receive_exception()
    exception:set_state "THREAD_EXIT"
    exception:close()`;
  expect(await check(handled)).toMatchObject({ ok: true, exhausted: true });
});

test('each run gets the same files, arguments and input, and modules of its own', async () => {
  const source = `${ZX} local counter = require "counter"
    local other = zx.thread.spawn(counter.add, require "one")
    counter.add(...)
    other:wait(zx.signals.TERMINATED)
    assert(counter.add(io.read "n") == 7)`;
  const modules = () => {
    let total = 0;
    const add = async (amount) => {
      total += amount;
      return total;
    };
    return { counter: { add } };
  };
  const options = { files: { '/lib/one.lua': 'return 1' }, args: [2], stdin: '4', modules, preemptions: 1 };
  const { failure, covered, runs } = await check(source, options);
  expect([failure?.message, covered[0], runs > 1]).toEqual([undefined, expect.stringMatching(/^every schedule/), true]);
});

test('a program that does not repeat itself is not said to be exhausted', async () => {
  let calls = 0;
  const source = `${ZX} if require("once").first() then zx.thread.spawn(print):wait(zx.signals.TERMINATED) end`;
  const { exhausted, unchecked } = await check(source, { modules: { once: { first: () => calls++ === 0 } } });
  expect([exhausted, unchecked[0]]).toEqual([false, expect.stringContaining('did not repeat itself')]);
});

test.each([
  [{ strategy: 'dfs' }, 'options.strategy must be one of auto, exhaustive, random, pct, not "dfs"'],
  [{ faults: ['fire'] }, 'options.faults[0] must be one of kill, delay, clock, host-error, not "fire"'],
  [{ earlyTimers: -1 }, 'options.earlyTimers must be a boolean or a number from 0 up, not -1'],
  [{ budget: { instructions: 1 } }, 'options.budget is for calls, which only options.host can make'],
  [{ runs: 0 }, 'options.runs must be a positive integer, not 0'],
  [{ preemptions: -1 }, 'options.preemptions must be an integer from 0 up, not -1'],
  [{ path: '/a.lua' }, 'options must have exactly one of source and path'],
  [{ mounts: { '/data': { writable: true, stat() {} } } }, 'the mount at /data must be read-only'],
])('the options %o are refused', async (options, message) => {
  await expect(check('', options)).rejects.toThrow(message);
});
