/** What a search with no options finds, and what it leaves alone. */
import { expect, onTestFinished, test, vi } from 'vitest';
import { engine } from '../support/engine.js';
import { PROTOCOLS } from './protocols.js';
import { check, replay } from './support.js';

const LOCKS = `local zx = require "zx"
return {
  mutex = function()
    local port = zx.port.create()
    port:queue {}
    return { lock = function() port:wait() end, unlock = function() port:queue {} end }
  end,
  together = function(...)
    local threads = {}
    for index, body in ipairs { ... } do threads[index] = zx.thread.spawn(body) end
    for _, thread in ipairs(threads) do thread:wait(zx.signals.TERMINATED) end
  end,
}`;
const search = (body, options) =>
  check(`local zx, locks = require "zx", require "locks"\n${body}`, { files: { '/lib/locks.lua': LOCKS }, ...options });
const followsData = engine?.name !== 'wasm';

const CROSSED = `local a, b = locks.mutex(), locks.mutex()
local function both(first, second) return function()
  first.lock()
  second.lock()
  second.unlock() first.unlock()
end end
locks.together(both(a, b), both(b, a))`;

const backingOff = (wait) => `local wants = {}
local function polite(me) return function()
  repeat
    wants[me] = true
    zx.thread.yield()
    local clash = wants[3 - me]
    wants[me] = false
    ${wait}
  until not clash
end end
locks.together(polite(1), polite(2))`;

test.each([
  [
    'an increment on one line',
    'error',
    'lost',
    `local n = 0 local function add() n = n + 1 end locks.together(add, add) assert(n == 2, "lost")`,
  ],
  [
    'a race after a long set-up',
    'error',
    'lost',
    `zx.thread.spawn(function() zx.port.create():wait() end)
    local squares, n = {}, 0
    for index = 1, ${followsData ? 20000 : 6000} do squares[index] = index * index end
    local function add()
      local seen = n
      n = seen + 1
    end
    locks.together(add, add) assert(n == 2, "lost")`,
  ],
  [
    'a ring of six locks',
    'deadlock',
    'no thread can ever run again',
    `local forks, diners = {}, {}
    for seat = 1, 6 do
      forks[seat] = locks.mutex()
      diners[seat] = function()
        local left, right = forks[seat], forks[seat % 6 + 1]
        left.lock()
        right.lock()
        right.unlock() left.unlock()
      end
    end
    locks.together(table.unpack(diners))`,
  ],
  [
    'one reader among twenty writers',
    'error',
    'half done',
    `local a, b, all = false, false, {}
    for index = 1, 20 do all[index] = function()
      a = true
      b = true
    end end
    all[21] = function() assert(not a or b, "half done") end
    locks.together(table.unpack(all))`,
  ],
  ['an unlucky random number', 'error', 'unlucky', 'assert(math.random(10) ~= 7, "unlucky")'],
  [
    'a deadline that passes after it was checked',
    'error',
    'too late',
    'local expiry = zx.now() + 0.5 if zx.now() < expiry then assert(zx.now() < expiry, "too late") end',
  ],
  [
    'a deadlock beside a heartbeat',
    'deadlock',
    'these threads never wake',
    `zx.thread.spawn(function() while true do zx.sleep(100) end end) ${CROSSED}`,
  ],
  ['two threads that back off for ever', 'livelock', 'can go on for ever', backingOff('zx.thread.yield()')],
  ['an endless loop', 'livelock', 'can go on for ever', 'while true do end'],
])('%s is found, and replays', async (_, kind, says, body) => {
  const { failure } = await search(body);
  expect([failure?.kind, failure?.message]).toEqual([kind, expect.stringContaining(says)]);
  expect(failure.message).not.toContain('did not fail when');
  const repeated = await replay(failure.trace);
  expect(repeated.failure.kind).toBe(kind);
  if (kind === 'error') expect(repeated.message).toContain(says);
});

test.each([
  ['a watchdog of an hour', 'local a, b = zx.channel.create() zx.thread.spawn(b.write, b, "") assert(a:receive(3600))'],
  ['a back-off at random', backingOff('for _ = 1, math.random(2) do zx.thread.yield() end')],
  [
    'a spin lock',
    `local word, n = zx.process.self():vmar():map(zx.vmo.create(4096)), 0
    local function add()
      while zx.memory.exchange(word, 1) == 1 do zx.thread.yield() end
      n = n + 1
      zx.memory.store(word, 0)
    end
    locks.together(add, add) assert(n == 2)`,
  ],
  [
    'a flag that is polled',
    'local done locks.together(function() repeat zx.thread.yield() until done end, function() done = true end)',
  ],
  [
    'threads that take turns for a while',
    'local function spin() for _ = 1, 4 do zx.thread.yield() end end locks.together(spin, spin)',
  ],
])('%s is no failure', async (_, body) => {
  expect((await search(body, { runs: 60 })).failure?.message).toBeUndefined();
});

test.each([
  ['counts its beats', 'for _ = 1, 1500 do zx.sleep(1) end'],
  ['drains a queue of equal messages', 'for _ = 1, 3000 do b:write "" end while a:read() do zx.sleep(1) end'],
  ['is beside a long timer', 'zx.thread.spawn(function() while true do zx.sleep(1) end end) zx.sleep(1500)'],
])('a long wait for a thread that %s is no deadlock', async (_, body) => {
  const source = `local a, b = zx.channel.create() local bell = zx.event.create()
    zx.thread.spawn(function() ${body} bell:signal(0, zx.signals.USER_0) end)
    bell:wait(zx.signals.USER_0)`;
  expect((await search(source, { runs: 1 })).failure?.message).toBeUndefined();
});

test('beside a heartbeat that never repeats itself, a deadlock is told when the steps are used up', async () => {
  const body = 'zx.thread.spawn(function() for _ = 1, math.huge do zx.sleep(1) end end) zx.port.create():wait()';
  const { failure } = await search(body, { steps: 3000 });
  expect([failure.kind, failure.message]).toEqual(['deadlock', expect.stringContaining('within 3000 steps')]);
});

test("a story names the program's own line, and where each thread was started", async () => {
  const { failure } = await search(CROSSED);
  const waiter = failure.steps.findLast(({ action }) => action.startsWith('waits for a packet'));
  expect(waiter).toMatchObject({
    thread: expect.stringMatching(/^thread \d+ \(started at test\.lua:8\)$/),
    file: 'test.lua',
    line: 5,
    stack: [expect.stringMatching(/locks\.lua:6$/), 'test.lua:5'],
  });
});

test('a story shows the messages, and on the default engine the shared values', async () => {
  const { failure } = await search(`local near, far = zx.channel.create() local box = { n = 1 }
    zx.thread.spawn(function() box.n = 2 far:write "done" end)
    local seen = box.n
    near:receive() assert(seen == 1)`);
  const notes = failure.steps.flatMap((step) => step.notes ?? []).map(({ line, text }) => `${line} ${text}`);
  expect(notes).toContainEqual(expect.stringMatching(/^3 sends "done" to channel \d+$/));
  expect(notes.filter((note) => note.includes('box'))).toEqual(
    followsData ? ['3 writes box.n = 2', '4 reads box.n = 2'] : [],
  );
});

test('a story of a spin lock is short, and shows the stale word by the name that the program has for it', async () => {
  const { failure } = await search(`local function cell()
      local at = zx.process.self():vmar():map(zx.vmo.create(4))
      return { get = function() return zx.memory.load(at) end, set = function(n) zx.memory.store(at, n) end }
    end
    local busy, inside = cell(), 0
    local function visit()
      for _ = 1, 2 do
        repeat until busy.get() == 0
        busy.set(1)
        inside = inside + 1 assert(inside == 1) inside = inside - 1
        busy.set(0)
      end
    end
    locks.together(visit, visit, visit)`);
  expect(failure.steps.length).toBeLessThan(8);
  expect(failure.message).toMatch(/reads busy = 0 {2}<- stale after step \d\n/);
  expect(failure.message).toMatch(/writes busy = 1 {2}<- (makes the read|follows the stale read) in step \d/);
});

/** `ORRERY_PROTOCOLS=all` looks for every bug, and tries the correct programs for as long as a search does by default. */
const bugs = Object.entries(PROTOCOLS).flatMap(([name, { bugs }]) => [...bugs, undefined].map((bug) => [name, bug]));
const QUICK_BUGS = ['stale promise counts', 'too few numbers'];
/** The search finds these only by chance, so a pass is allowed, as long as it does not claim to be complete. */
const RARE_BUGS = ['longest log wins'];

test.each(bugs.filter(([, bug]) => process.env.ORRERY_PROTOCOLS || (followsData && QUICK_BUGS.includes(bug))))(
  'in %s, the bug is %s',
  async (name, bug) => {
    const { failure, exhausted } = await check(PROTOCOLS[name].source(bug), { runs: 10_000 });
    if (!failure && RARE_BUGS.includes(bug)) expect(exhausted).toBe(false);
    else expect(failure?.kind, failure?.message).toBe(bug && 'error');
    if (failure) expect((await replay(failure.trace)).reason).toBe('error');
  },
);

test('with no options, a search that cannot be exhausted ends within 30 seconds, and says how to go further', async () => {
  let now = performance.now();
  const began = now;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  const result = await check(PROTOCOLS.paxos.source(), { onProgress: () => (now += 1000) });
  expect(now - began).toBeLessThan(30_000);
  expect(result).toMatchObject({ ok: true, exhausted: false });
  expect([result.unchecked[0], result.advice[0]]).toEqual([
    expect.stringContaining('the time was up'),
    '--timeout 250 --runs 10000',
  ]);
});

test('a failure that needs an early timer says so, and how early can be bounded', async () => {
  const body = 'local a, b = zx.channel.create() zx.thread.spawn(b.write, b, "") assert(a:receive(5))';
  expect((await search(body)).failure.message).toContain('this needs 5 s to pass while a thread is ready');
  const bounded = await search(body, { earlyTimers: 4, preemptions: 2 });
  expect(bounded.unchecked).toContain('timers that fire more than 4 s early');
  expect(bounded.advice).toContain('--early-timers any');
});

test('a pass says what it covered, and what would cover more', async () => {
  const body = 'local n = 0 local function add() for _ = 1, 3 do n = n + 1 end end locks.together(add, add)';
  const cut = await search(body, { runs: 6 });
  expect(cut.covered).toEqual([
    expect.stringMatching(/^\d schedules close to the default$/),
    expect.stringMatching(/random/),
  ]);
  expect(cut.advice[0]).toBe('--runs 60');
  const whole = await search(body, { strategy: 'exhaustive', preemptions: 0 });
  expect([whole.covered, whole.advice[0]]).toEqual([['every schedule with up to 0 pre-emptions'], '--preemptions 1']);
});

test('work on data of their own adds no schedules to threads on the default engine', async () => {
  const runs = async (count) => {
    const body = `local function work()
      local own = {}
      for index = 1, ${count} do own[index] = math.floor(index) end
    end locks.together(work, work)`;
    return (await search(body, { strategy: 'exhaustive', preemptions: 1 })).runs;
  };
  expect((await runs(6)) === (await runs(1))).toBe(followsData);
});

test('a thread that polls under a lock does not starve the one that waits for it', async () => {
  const source = `local zx = require "zx"
    local lock, items = zx.port.create(), 0
    lock:queue {}
    zx.thread.spawn(function() for _ = 1, 2 do lock:wait() items = items + 1 lock:queue {} end end)
    repeat
      lock:wait() local seen = items lock:queue {}
      zx.thread.yield()
    until seen == 2`;
  expect((await check(source, { seed: 2, runs: 400 })).failure?.message).toBeUndefined();
});
