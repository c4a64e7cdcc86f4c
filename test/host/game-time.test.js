/** The manual clock, and budgets for behaviours that run for ever. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { runtimeOf } from '../../runtime/host/kernel.ts';
import { LATER_RELEASES, laterEngine, record, replay } from '../check/support.js';
import { testKernel } from '../support/kernel.js';

const manual = () => testKernel({ clock: 'manual' });
const load = (kernel, source, options) =>
  kernel.load({ name: 'a.lua', source: `local zx = require "zx" ${source}`, ...options });
const failureOf = (promise) => promise.then(expect.unreachable, (error) => error);

const BEHAVIOURS = `function live(id, period) while true do zx.sleep(period) moved(id, zx.now()) end end
  function spin() while true do end end`;

describe('the manual clock', () => {
  test('moves only by advance, while calls run from the event loop', async () => {
    const kernel = manual();
    const lua = await load(
      kernel,
      'function nap() zx.sleep(1) return zx.now(), os.time() end function busy() for _ = 1, 1e6 do end return zx.now() end',
    );
    let woke;
    void lua
      .within({ results: 'all' })
      .call('nap')
      .then((times) => (woke = times));
    expect(await lua.call('busy')).toBe(0);
    for (let frame = 1; frame <= 10; frame++) {
      expect([woke, kernel.advance(0.1)]).toEqual([undefined, { isIdle: true }]);
      await nextTurn();
    }
    expect(woke).toEqual([1, 946_684_801]);
  });

  test('stops at each deadline, in order, however far it goes', async () => {
    const [kernel, moves] = [manual(), []];
    const lua = await load(kernel, BEHAVIOURS, { globals: { moved: (...move) => void moves.push(move.join('@')) } });
    for (const [id, period] of Object.entries({ a: 3, b: 2 })) lua.call('live', id, period).catch(() => {});
    kernel.advance(7);
    expect(moves).toEqual(['b@2', 'a@3', 'b@4', 'a@6', 'b@6']);
  });

  const HOGS = {
    'a spinner': 'while true do end',
    'a yielder': 'while true do zx.sleep(0) end',
    'one that hardly sleeps': 'while true do zx.sleep(1e-9) end',
    'one that works between short sleeps': 'while true do for _ = 1, 1e5 do end zx.sleep(1e-6) end',
    'a job of spinners': 'for _ = 1, 300 do zx.thread.spawn(spin) end spin()',
  };

  test.each(Object.keys(HOGS))('makes none of 200 behaviours late beside %s', async (name) => {
    const [kernel, moves] = [manual(), []];
    const globals = { moved: (id, time) => void moves[id].push(time) };
    const hog = await load(kernel, `${BEHAVIOURS} function hog() ${HOGS[name]} end`);
    const scripts = await Promise.all(Array.from({ length: 200 }, () => load(kernel, BEHAVIOURS, { globals })));
    const periodOf = (id) => (256 + id) / 512;
    hog.call('hog').catch(() => {});
    for (const [id, script] of scripts.entries()) {
      moves[id] = [];
      script.call('live', id, periodOf(id)).catch(() => {});
    }
    for (let time = 1; time <= 3; time++) {
      const before = kernel.stats().instructions;
      kernel.advance(1, { instructions: 1e6 });
      const timesOf = (id) => Array.from({ length: time / periodOf(id) }, (_, at) => (at + 1) * periodOf(id));
      expect(moves).toEqual(scripts.map((_, id) => timesOf(id)));
      expect(kernel.stats().instructions - before).toBeLessThan(1.05e6);
    }
  });

  test('nor those in the job of the spinner', async () => {
    const [kernel, moves] = [manual(), []];
    const source = `${BEHAVIOURS} function start() zx.thread.spawn(spin) for id = 1, 50 do zx.thread.spawn(live, id, 0.25) end end`;
    const lua = await load(kernel, source, { globals: { moved: (_, time) => void moves.push(time) } });
    lua.callSync('start');
    expect(kernel.advance(1, { instructions: 1e6 })).toEqual({ isIdle: false });
    expect(moves).toEqual([0.25, 0.5, 0.75, 1].flatMap((time) => Array(50).fill(time)));
  });

  const WORKER =
    'n = 0 function work(size) while true do zx.sleep(1) for _ = 1, size do end n = n + 1 end end function count() return n end';

  test.each([
    ['idle', '', 20_000],
    ['sleeping', 'zx.thread.spawn(function() while true do zx.sleep(100) end end)', 10_000],
    ['long asleep', 'zx.thread.spawn(zx.sleep, 1000)', 20_000],
  ])('lets a script use what %s neighbours do not', async (_, source, size) => {
    const kernel = manual();
    for (let count = 0; count < 20; count++) await load(kernel, source);
    const lua = await load(kernel, WORKER);
    lua.call('work', size / 2).catch(() => {});
    expect([kernel.advance(360, { instructions: 5e6 }), lua.callSync('count')]).toEqual([{ isIdle: true }, 360]);
  });

  test('is not idle if a script has fallen behind, even if that sleeps in the end', async () => {
    const kernel = manual();
    const lua = await load(kernel, `${WORKER} zx.thread.spawn(function() while true do zx.sleep(1) end end)`);
    await load(kernel, 'zx.thread.spawn(zx.sleep, 99)');
    lua.call('work', 1e4).catch(() => {});
    const { isIdle } = kernel.advance(100, { instructions: 1e6 });
    expect([isIdle, lua.callSync('count') < 100]).toEqual([false, true]);
    expect([kernel.advance(0), kernel.advance(2)]).toEqual([{ isIdle: true }, { isIdle: true }]);
  });

  test('shares 10 million instructions equally among spinners, however many threads they have', async () => {
    const kernel = manual();
    const sources = ['while true do end', `local zx = require "zx" ${BEHAVIOURS} ${HOGS['a job of spinners']}`];
    const scripts = sources.map((source) => kernel.spawn({ source }));
    expect(kernel.advance(1)).toEqual({ isIdle: false });
    for (const script of scripts) expect(script.stats().instructions / 5e6).toBeCloseTo(1, 0.5);
  });

  test('holds time limits, and gives a synchronous call with no other budget the usual instructions', async () => {
    const kernel = manual();
    const lua = await load(kernel, BEHAVIOURS, { budget: { seconds: 2 } });
    expect(() => lua.callSync('spin')).toThrow('limit of 10000000 instructions exceeded');
    const failure = failureOf(lua.call('live', 1, 60));
    kernel.advance(2);
    expect((await failure).reason).toBe('timeout');
  });

  test('stands still from the step in which the kernel is paused, as by a debugger', async () => {
    const [kernel, times] = [manual(), []];
    const { driver } = runtimeOf(kernel);
    const moved = (_, time) => void (times.push(time) === 2 && driver.pause());
    (await load(kernel, BEHAVIOURS, { globals: { moved } })).call('live', 1, 1).catch(() => {});
    expect([kernel.advance(10), kernel.advance(10), times]).toEqual([{ isIdle: false }, { isIdle: false }, [1, 2]]);
    driver.resume();
    kernel.advance(1);
    expect(times).toEqual([1, 2, 3]);
  });

  test('names what is wrong with an advance', async () => {
    const kernel = manual();
    for (const seconds of [-1, Number.NaN, Infinity, '1', undefined])
      expect(() => kernel.advance(seconds)).toThrow('seconds must be a finite number from 0 up');
    expect(() => kernel.advance(1, { instructions: Infinity })).toThrow('options.instructions must be a finite');
    expect(() => kernel.advance(1, { cpu: 1 })).toThrow('options has no "cpu"');
    expect(() => testKernel().advance(1)).toThrow('advance needs options.clock to be "manual", not "virtual"');
    const lua = await load(kernel, '', { globals: { again: () => kernel.advance(1) } });
    const failure = failureOf(lua.call('again'));
    kernel.advance(1);
    expect((await failure).message).toContain('advance cannot be called inside advance');
  });

  test('is recorded and replayed, with budgets that end behaviours', async () => {
    const kernel = record({ clock: 'manual' });
    const source = `moved = print ${BEHAVIOURS} function tire() zx.sleep(1) print "tired" spin() end`;
    const lua = await load(kernel, source, { budget: { burst: 1e4 } });
    kernel.spawn({ source: 'while true do end' });
    const ends = [lua.call('tire'), lua.call('live', 'a', 0.75)].map(failureOf);
    for (const seconds of [0.5, 0, 2]) kernel.advance(seconds, { instructions: 1e5 });
    kernel.dispose();
    expect((await Promise.all(ends)).map(({ reason }) => reason)).toEqual(['instructions', 'killed']);
    for (const options of [{}, ...LATER_RELEASES.map((release) => ({ engine: laterEngine(...release) }))])
      expect((await replay(kernel.trace(), options)).stdout).toBe('a\t0.75\ntired\na\t1.5\na\t2.25\n');
  });
});

describe('budget.burst', () => {
  const source = `local function work() for _ = 1, 4000 do end end
    function waits() for _ = 1, 100 do work() zx.sleep(0.001) end return "done" end
    function yields() while true do work() zx.sleep(0) end end
    function asks() while true do pcall(now, work) end end
    function delegates() return later(waits) end`;
  const options = { budget: { burst: 5e4 }, globals: { now: (f) => f.sync(), later: (f) => f() } };

  test.each(['waits', 'delegates'])('lets a call that %s run on', async (name) => {
    expect(await (await load(testKernel(), source, options)).call(name)).toBe('done');
  });

  test.each(['yields', 'asks'])('ends a call that only %s', async (name) => {
    const lua = await load(testKernel(), source, options);
    const { reason, message } = await failureOf(lua.call(name));
    expect([reason, message]).toEqual([
      'instructions',
      expect.stringContaining('50000 instructions exceeded without a wait'),
    ]);
    expect(lua.stats().instructions).toBeLessThan(8e4);
  });

  test('takes a sleep of under a nanosecond for none, and no longer one is over while the clock stands still', async () => {
    const kernel = manual();
    const lua = await load(kernel, 'function naps(seconds) while true do zx.sleep(seconds) end end', options);
    for (const seconds of [0, 1e9]) {
      kernel.advance(seconds);
      expect((await failureOf(lua.call('naps', 1e-300))).message).toContain('without a wait');
    }
    lua.call('naps', 1e-9).catch(() => {});
    expect(kernel.advance(0, { instructions: 1e4 })).toEqual({ isIdle: true });
  });

  describe("with another script's functions", () => {
    async function use(body) {
      const [kernel, values] = [testKernel(), { functions: true }];
      const library = await load(
        kernel,
        `function api(inner) return inner and { noop = function() inner.noop() end, spin = function() inner.spin() end, nap = function() inner.nap() end }
          or { noop = function() end, spin = function() while true do end end, nap = function() zx.sleep(1) for _ = 1, 5000 do end end } end`,
        { values },
      );
      const user = await load(kernel, `function run(lib) ${body} end`, { values, budget: { burst: 5e4 } });
      const api = await library.call('api');
      const apis = [api, await library.call('api', api)];
      return Promise.all(apis.map((each) => user.call('run', each).catch(({ message }) => message)));
    }

    test.each(['while true do lib.noop() end', 'lib.spin()', 'lib.nap() lib.spin()', 'lib.nap() while true do end'])(
      'ends %s',
      async (body) => {
        const ended = expect.stringContaining('50000 instructions exceeded without a wait');
        expect(await use(body)).toEqual([ended, ended]);
      },
    );

    test('counts their waits', async () => {
      expect(await use('for _ = 1, 50 do lib.nap() end return "done"')).toEqual(['done', 'done']);
    });
  });

  test('holds beside the other parts, and is checked', async () => {
    const lua = await load(testKernel(), source, options);
    const failure = await failureOf(lua.within({ instructions: 1e5 }).call('waits'));
    expect(failure.message).toContain('limit of 100000 instructions exceeded');
    expect(() => lua.within({ burst: 2e7 }).callSync('yields')).toThrow(
      '20000000 instructions exceeded without a wait',
    );
    expect(() => lua.within({ burst: 0 })).toThrow('options.burst must be a positive number, not 0');
  });
});

describe.each(['virtual', 'manual'])('on the %s clock, synchronous calls', (clock) => {
  const SOURCE = 'function work() for _ = 1, 1000 do end end';

  test.each(['the host', 'another script'])("that %s makes do not hold back the instance's next call", async (who) => {
    const kernel = testKernel({ clock });
    const lua = await load(kernel, SOURCE);
    const callMany = () => Array.from({ length: 1000 }, () => lua.callSync('work')).length;
    const other = await load(kernel, '', { globals: { callMany } });
    const spinner = kernel.spawn({ source: 'while true do end' });
    await (who === 'the host' ? callMany() : other.call('callMany'));
    const before = spinner.stats().instructions;
    let waited;
    kernel.events$.subscribe(({ type }) => {
      if (type === 'call') waited = spinner.stats().instructions - before;
    });
    await lua.call('work');
    expect(waited).toBeLessThan(5e4);
  });
});
