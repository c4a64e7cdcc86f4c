/** Calls inside calls: their budgets, their depth and their asynchronous contexts. */
import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { firstValueFrom } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { testKernel } from '../support/kernel.js';

const load = (source, options, kernel = testKernel()) =>
  kernel.load({ name: 'a.lua', source: `local zx = require "zx" ${source}`, ...options });
const failureOf = (action) => (async () => action())().then(expect.unreachable, (error) => error);

/** Ways for a host function to call back in. */
const WAYS = {
  synchronously: (callback) => callback.sync(),
  'by returning the promise': (callback) => callback(),
  async 'after an await'(callback) {
    await nextTurn();
    return callback();
  },
  async 'synchronously after an await'(callback) {
    await nextTurn();
    return callback.sync();
  },
};

describe.each(Object.entries(WAYS))('a call made %s', (_, each) => {
  test.each([
    [{ instructions: 1e5 }, 'instructions', 1e5],
    [{ cpu: 0.01 }, 'timeout', 1e5],
  ])("spends its caller's budget of %o", async (budget, reason, most) => {
    const lua = await load(
      `rounds = 0
      local function work() for _ = 1, 10000 do end rounds = rounds + 1 end
      function run() while true do pcall(each, work) end end
      function count() return rounds end`,
      { globals: { each } },
    );
    expect((await failureOf(() => lua.within(budget).call('run'))).reason).toBe(reason);
    expect(await lua.call('count')).toBeGreaterThan(2);
    expect(await lua.call('count')).toBeLessThanOrEqual(most / 10000);
  });

  test('ends with its caller, and says why', async () => {
    const { promise: inner, resolve } = withResolvers();
    const lua = await load('function run() each(function() while true do end end) end', {
      globals: { each: (callback) => failureOf(() => each(callback)).then(resolve) },
    });
    const outer = await failureOf(() => lua.within({ instructions: 1e5 }).call('run'));
    expect(outer.message).toBe('a.lua:1: limit of 100000 instructions exceeded');
    expect(await inner).toMatchObject({
      reason: 'instructions',
      message: 'a.lua:1: limit of 100000 instructions exceeded, in a call that this one is inside',
    });
    expect(lua.stats().instructions).toBeLessThan(1.5e5);
  });
});

function withResolvers() {
  const parts = {};
  parts.promise = new Promise((resolve) => Object.assign(parts, { resolve }));
  return parts;
}

describe('a budget', () => {
  test('holds through other instances and kernels', async () => {
    const last = await load('function spin() while true do end end');
    const middle = await load('function run() while true do pcall(spin) end end', {
      globals: { spin: () => nextTurn().then(() => last.call('spin')) },
    });
    const first = await load('function run() go() end', {
      globals: { go: () => middle.call('run') },
      budget: { instructions: 1e5 },
    });
    expect((await failureOf(() => first.call('run'))).reason).toBe('instructions');
    expect([await last.call('type', 1), await middle.call('type', 1)]).toEqual(['number', 'number']);
    expect(last.stats().instructions).toBeLessThan(1.5e5);
  });

  test('cuts short the slice of a call inside', async () => {
    const source =
      'n = 0 function run() each(function() while true do n = n + 1 end end) end function get() return n end';
    const lua = await load(source, { globals: { each: WAYS.synchronously } });
    const roundsWithin = async (instructions) => {
      const before = await lua.call('get');
      await failureOf(() => lua.within({ instructions }).call('run'));
      return (await lua.call('get')) - before;
    };
    await roundsWithin(2e4);
    const rounds = [await roundsWithin(6000), await roundsWithin(7000), await roundsWithin(8000)];
    expect([rounds[1] - rounds[0], rounds[2] - rounds[1]].every((more) => more > 100 && more < 500)).toBe(true);
  });

  test('of seconds ends a call inside that waits', async () => {
    const { promise: inner, resolve } = withResolvers();
    const lua = await load('function run() each(function() host.receive() end) end', {
      globals: { each: (callback) => failureOf(callback).then(resolve) },
    });
    expect((await failureOf(() => lua.within({ seconds: 0.01 }).call('run'))).reason).toBe('timeout');
    expect((await inner).reason).toBe('timeout');
  });

  test('of seconds holds for a call that is made after its caller has ended', async () => {
    const { promise: inner, resolve } = withResolvers();
    const lua = await load('function run() later(function() host.receive() end) end', {
      globals: { later: (callback) => nextTurn().then(callback).catch(resolve) },
    });
    expect((await failureOf(() => lua.within({ seconds: 0.02 }).callSync('run'))).reason).toBe('blocked');
    expect((await inner).reason).toBe('timeout');
  });

  test('of a call that is over is not spent by other jobs, though a timer of its host function calls them', async () => {
    const other = await load('function tick() return true end');
    const { promise: ticked, resolve } = withResolvers();
    const { promise: isOver, resolve: noteOver } = withResolvers();
    const hang = () => new Promise(() => isOver.then(() => resolve(other.call('tick'))));
    const lua = await load('function run() hang() end', { globals: { hang } });
    expect((await failureOf(() => lua.within({ seconds: 0.005 }).call('run'))).reason).toBe('timeout');
    noteOver();
    expect(await ticked).toBe(true);
  });

  test('that has run out fails further calls inside at once', async () => {
    const reasons = [];
    const each = (callback) => {
      for (const _ of [1, 2, 3]) failureOf(() => callback.sync()).then(({ reason }) => reasons.push(reason));
    };
    const lua = await load('runs = 0 function run() each(function() runs = runs + 1 while true do end end) end', {
      globals: { each },
    });
    await failureOf(() => lua.within({ instructions: 1e5 }).call('run'));
    expect([reasons, await lua.call('load', 'return runs').then((get) => get())]).toEqual([
      Array(3).fill('instructions'),
      1,
    ]);
  });

  test('still holds when the call in between has been blocked', async () => {
    const { promise: inner, resolve } = withResolvers();
    const lua = await load(
      `function run() pcall(now, function() later(function() for _ = 1, 1e6 do end end) end) end`,
      { globals: { now: WAYS.synchronously, later: (callback) => nextTurn().then(callback).then(resolve, resolve) } },
    );
    await lua.within({ instructions: 1e5 }).call('run');
    expect((await inner)?.reason).toBe('instructions');
  });

  test('is not spent by a callback that nobody waits for', async () => {
    const detached = [];
    const lua = await load('function run() start(function() for _ = 1, 1e6 do end return "done" end) end', {
      globals: { start: (callback) => void detached.push(callback()) },
    });
    await lua.within({ instructions: 1e5 }).call('run');
    expect(await detached[0]).toBe('done');
  });

  test("of a synchronous call holds for a listener's calls of the same job, and of no other", async () => {
    const lua = await load('function run() while true do host.send(run) end end');
    const logger = await load('function log() for _ = 1, 1e5 do end return true end');
    const logged = [];
    lua.messages$.subscribe((callback) => {
      failureOf(() => callback.sync());
      logged.push(logger.callSync('log'));
    });
    expect((await failureOf(() => lua.within({ instructions: 5e4 }).callSync('run'))).reason).toBe('instructions');
    expect(lua.stats().instructions).toBeLessThan(2e5);
    expect(new Set(logged)).toEqual(new Set([true]));
  });
});

test('an abort ends the calls inside, and lets the host function make new ones', async () => {
  const stop = new AbortController();
  const { promise: outcomes, resolve } = withResolvers();
  const lua = await load('function run() transaction(function() stop() while true do end end) end', {
    globals: {
      stop: () => stop.abort(),
      transaction: async (callback) => resolve([(await failureOf(callback)).reason, await lua.call('type', 1)]),
    },
  });
  expect((await failureOf(() => lua.within({ signal: stop.signal }).call('run'))).reason).toBe('aborted');
  expect(await outcomes).toEqual(['aborted', 'number']);
});

describe('re-entry', () => {
  const source = `function dive(n) if n > 1 then return again(n - 1) end return "bottom" end`;

  test.each(['call', 'callSync'])('by %s has a depth limit, after which the instance answers', async (method) => {
    const lua = await load(source, { globals: { again: (n) => lua[method]('dive', n) } });
    expect(await lua.call('dive', 100)).toBe('bottom');
    expect((await failureOf(() => lua.call('dive', 101))).message).toContain(
      'the call of dive is inside 100 other calls',
    );
    expect(await lua.call('dive', 2)).toBe('bottom');
  });

  test("fails when its callers hold all of the job's threads, and waits when they do not", async () => {
    const lua = await load(`${source} function nap() zx.sleep(0.01) end`, {
      globals: { again: (n) => lua.call('dive', n) },
      limits: { threads: 4 },
    });
    expect((await failureOf(() => lua.call('dive', 5))).message).toContain("which hold all of the job's threads");
    expect(await Promise.all([lua.call('nap'), lua.call('dive', 4)])).toEqual([undefined, 'bottom']);
  });

  test('is no chain of callbacks that nobody waits for', async () => {
    const { promise, resolve } = withResolvers();
    await load('local function step(n) if n < 300 then start(step, n + 1) else finish(n) end end step(1)', {
      globals: { start: (callback, n) => void callback(n), finish: resolve },
    });
    expect(await promise).toBe(300);
  });
});

describe('a long queue of calls', () => {
  test('shares one listener of its signal, which goes with the last of them', async () => {
    const lua = await load('function wait() host.receive() end', { limits: { threads: 2 } });
    const stop = new AbortController();
    const calls = Array.from({ length: 50 }, () => failureOf(() => lua.within({ signal: stop.signal }).call('wait')));
    expect(getEventListeners(stop.signal, 'abort')).toHaveLength(1);
    stop.abort();
    expect(new Set((await Promise.all(calls)).map(({ reason }) => reason))).toEqual(new Set(['aborted']));
    expect(getEventListeners(stop.signal, 'abort')).toHaveLength(0);
  });
});

describe('the asynchronous context', () => {
  const tenant = new AsyncLocalStorage();
  const who = () => tenant.getStore() ?? 'nobody';
  class Badge {
    get owner() {
      return who();
    }
    set seen(list) {
      this.last = [...list, who()];
    }
  }

  test('of host functions, getters and setters is that of their call, also after a wait and in its threads', async () => {
    const lua = await tenant.run('loader', () =>
      load(
        `function run(badge)
          local seen = { who(), later() }
          zx.sleep(1)
          zx.thread.spawn(function() seen[3] = who() end)
          zx.sleep(1)
          seen[4] = badge.owner
          badge.seen = seen
        end`,
        {
          globals: { who, later: () => nextTurn().then(who) },
          classes: [{ class: Badge, get: ['owner'], set: ['seen'] }],
        },
      ),
    );
    const badges = { a: new Badge(), b: new Badge(), nobody: new Badge() };
    await Promise.all([
      tenant.run('a', () => lua.call('run', badges.a)),
      tenant.run('b', () => lua.call('run', badges.b)),
      lua.call('run', badges.nobody),
    ]);
    for (const [name, { last }] of Object.entries(badges)) expect(last).toEqual(Array(5).fill(name));
  });

  test('of an earlier call is kept when a synchronous one runs it', async () => {
    const lua = await load('function run() return who() end', { globals: { who } });
    const earlier = tenant.run('a', () => lua.call('run'));
    expect([tenant.run('b', () => lua.callSync('run')), await earlier]).toEqual(['b', 'a']);
  });

  test("of a script is that of its spawn, and a listener's is the kernel's, whoever wakes them", async () => {
    const kernel = tenant.run('kernel', testKernel);
    const script = tenant.run('spawner', () =>
      kernel.spawn({ source: 'host.send() host.receive() host.send(who())', globals: { who } }),
    );
    await firstValueFrom(script.messages$);
    await nextTurn();
    const heard = new Promise((resolve) => script.messages$.subscribe((message) => resolve([message, who()])));
    tenant.run('sender', () => script.send(1));
    expect(await heard).toEqual(['spawner', 'kernel']);
  });
});
