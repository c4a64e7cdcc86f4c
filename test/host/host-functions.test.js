/** What a host function can use: the call that it serves, several results, raised values, and functions as values. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { currentCall, raise, results } from 'orrery-kernel';
import { describe, expect, test } from 'vitest';
import { collectHostGarbage } from '../../runtime/host/calls/host-collector.ts';
import { record, replay } from '../check/support.js';
import { finish, testKernel } from '../support/kernel.js';

const load = (source, options, kernel = testKernel()) => kernel.load({ name: 'a.lua', source, ...options });
const failureOf = (promise) => promise.then(expect.unreachable, (error) => error);
const never = () => new Promise(() => {});

describe('currentCall', () => {
  const who = () => currentCall().context;

  test('gives each of several interleaved calls its own context, also in its threads and callbacks', async () => {
    const lua = await load(
      `local zx = require "zx"
      function run(delay)
        local seen = { who() }
        zx.thread.spawn(function() zx.sleep(delay) seen[2] = who() end)
        zx.sleep(2 * delay)
        seen[3], seen[4] = now(who), later(who)
        return seen
      end`,
      { globals: { who, now: (f) => f.sync(), later: (f) => nextTurn().then(() => f()) } },
    );
    const runs = [0.002, 0.001].map((delay) => lua.within({ context: `r${delay}` }).call('run', delay));
    expect(await Promise.all(runs)).toEqual([Array(4).fill('r0.002'), Array(4).fill('r0.001')]);
    expect([lua.within({ context: 0 }).callSync('who'), lua.callSync('who')]).toEqual([0, undefined]);
  });

  test('gives a call inside a call the context that it names', async () => {
    const inner = () => [lua.within({ context: 'inner' }).callSync('who'), who()];
    const lua = await load('', { globals: { who, inner } });
    expect(await lua.within({ context: 'outer' }).call('inner')).toEqual(['inner', 'outer']);
  });

  test('gives the instance while it loads, and the script to its children', async () => {
    const seen = [];
    const note = () => void seen.push(currentCall().script);
    const kernel = testKernel();
    const lua = await load('note()', { globals: { note } }, kernel);
    const source = 'require("zx").job.self():spawn { source = "require(\'m\').note()" }:await()';
    const script = kernel.spawn({ source, modules: { m: { note } } });
    expect(await finish(script)).toMatchObject({ reason: 'exited' });
    expect(seen.map((each) => [lua, script].indexOf(each))).toEqual([0, 1]);
  });

  test('says so outside a host function, and after its first await', async () => {
    const why = 'currentCall works only in a host function, before its first await';
    expect(currentCall).toThrow(why);
    const lua = await load('', { globals: { late: () => nextTurn().then(currentCall) } });
    expect((await failureOf(lua.call('late'))).message).toContain(why);
  });

  test.each([
    ['aborted', ({ controller }) => controller.abort()],
    ['timeout', ({ kernel }) => kernel.advance(5)],
    ['killed', ({ lua }) => lua.kill()],
    ['killed', ({ kernel }) => kernel.dispose()],
  ])('fires its signal when the call ends as %s, and a listener may use the kernel', async (reason, end) => {
    const [kernel, controller, signals] = [testKernel({ clock: 'manual' }), new AbortController(), []];
    const lua = await load('', { globals: { hang: () => never(signals.push(currentCall().signal)) } }, kernel);
    const failure = failureOf(lua.within({ signal: controller.signal, seconds: 5 }).call('hang'));
    kernel.advance(1);
    const heard = [];
    signals[0].onabort = () => heard.push(lua.has('absent'));
    expect(signals[0].aborted).toBe(false);
    end({ kernel, controller, lua });
    kernel.advance(0);
    expect([(await failure).reason, signals[0].reason.name, heard]).toEqual([reason, 'AbortError', [false]]);
  });

  test('fires it when a synchronous call cannot wait, and not for a function that has answered', async () => {
    const calls = [];
    const lua = await load('', { globals: { ask: async () => calls.push(currentCall()) } });
    await lua.call('ask');
    expect(() => lua.callSync('ask')).toThrow('is synchronous');
    expect(calls.map(({ signal }) => signal.aborted)).toEqual([false, true]);
  });
});

describe('several results', () => {
  class Door {
    open = () => results(undefined, 'locked');
  }
  const globals = {
    give: results,
    give_later: async (...values) => results(...values),
    fail: raise,
    fail_later: async (value) => raise(value),
    door: () => new Door(),
  };
  const options = { globals, classes: [{ class: Door, methods: ['open'] }] };

  test.each(['give', 'give_later'])('cross both ways through %s, with their nils', async (name) => {
    const all = (await load('', options)).within({ results: 'all' });
    for (const values of [[], [undefined], [undefined, 'why'], [1, { a: [2] }, undefined, undefined]])
      expect(await all.call(name, ...values)).toStrictEqual(values);
  });

  test('come from methods and to synchronous calls, and a plain call gives the first', async () => {
    const lua = await load('function open() return door():open() end', options);
    expect(lua.within({ results: 'all' }).callSync('open')).toEqual([undefined, 'locked']);
    expect([await lua.call('give', 1, 2), lua.within({ results: 'first' }).callSync('give', 1, 2)]).toEqual([1, 1]);
  });

  test.each(['fail', 'fail_later'])('%s raises the value itself', async (name) => {
    const lua = await load(`function catch(value) return pcall(${name}, value) end`, options);
    for (const value of [{ code: 403 }, 'plain', 7, false, undefined])
      expect(await lua.within({ results: 'all' }).call('catch', value)).toEqual([false, value]);
    expect(await failureOf(lua.call(name, { code: 403 }))).toMatchObject({ reason: 'error', value: { code: 403 } });
  });

  test('that cannot cross are errors that say which', async () => {
    const bad = { odd: () => results(1, Symbol()), odder: () => raise(/x/), many: () => results(...Array(10_001)) };
    const lua = await load('function thread() return 1, coroutine.running() end', { globals: bad });
    const messageOf = async (name) => (await failureOf(lua.within({ results: 'all' }).call(name))).message;
    expect(await messageOf('odd')).toContain('odd: the result: cannot pass a symbol to Lua');
    expect(await messageOf('odder')).toContain('odder: the error: cannot pass an instance of RegExp to Lua');
    expect(await messageOf('many')).toContain('many: too many results');
    expect(await messageOf('thread')).toContain('thread: result #2: cannot copy a coroutine');
    expect(await messageOf('absent')).toContain("there is no function 'absent'");
    expect(() => lua.within({ results: 2 })).toThrow('options.results must be one of first, all, not 2');
  });

  test('are recorded and replayed', async () => {
    const kernel = record();
    const source = 'function run() print(give(nil, 2)) print(select(2, pcall(fail_later, { 5 }))[1]) return 1, 2 end';
    const lua = await load(source, options, kernel);
    expect(await lua.within({ results: 'all', context: lua }).call('run')).toEqual([1, 2]);
    kernel.dispose();
    expect((await replay(kernel.trace())).stdout).toBe('nil\t2\n5\n');
  });
});

describe('with values.functions', () => {
  const values = { functions: true };

  test("a host's function is a Lua function, which keeps its identity both ways", async () => {
    const double = (n) => 2 * n;
    const lua = await load(
      `function use(f, same, less)
        local list = { 3, 1, 2 }
        table.sort(list, less)
        return { type(f), f(21), rawequal(f, same), coroutine.wrap(f)(1), list, f, debug.getupvalue(f, 1) }
      end`,
      { values, libraries: [] },
    );
    const expected = ['function', 42, true, 2, [1, 2, 3], double];
    expect(await lua.call('use', double, double, (a, b) => a < b)).toEqual(expected);
  });

  test('it may wait, give several results, throw and be revoked', async () => {
    const lua = await load('function keep(f) kept = f end function use(...) return pcall(kept, ...) end', { values });
    const use = (...args) => lua.within({ results: 'all', context: 'c' }).call('use', ...args);
    const f = async (how) => (how ? results(1, currentCall().context) : Promise.reject(new Error('no')));
    await lua.call('keep', f);
    expect([await use(true), await use()]).toEqual([
      [true, 1, 'c'],
      [false, 'a.lua:1: a host function: no'],
    ]);
    lua.revoke(f);
    expect(await use(true)).toEqual([false, 'a.lua:1: a host function: the function has been revoked']);
  });

  test('it does not go back under a key that JavaScript calls, or in an error', async () => {
    const source = 'function give(f) return { ["then"] = f } end function fail(f) error { f = f, code = 1 } end';
    const lua = await load(source, { values });
    expect((await failureOf(lua.call('give', never))).message).toContain('cannot pass a function named "then"');
    expect((await failureOf(lua.call('fail', never))).value).toEqual({ code: 1 });
  });

  test('it is charged while Lua holds it, and let go of afterwards', async () => {
    const made = [];
    const make = () => {
      const f = () => {};
      made.push(new WeakRef(f));
      return f;
    };
    const lua = await load(
      `function churn() for _ = 1, 10000 do make() end collectgarbage() collectgarbage() end
      function hoard() local all = {} for i = 1, 1e5 do all[i] = make() end end`,
      { values, globals: { make }, limits: { memory: 1 << 20 } },
    );
    await lua.call('churn');
    await collectHostGarbage();
    expect(made.filter((each) => each.deref()).length).toBeLessThan(2000);
    expect((await failureOf(lua.call('hoard'))).reason).toBe('memory');
    expect(made.length).toBeLessThan(30_000);
  });

  async function plugins(kernel, budget) {
    const provider = await kernel.load({
      name: 'provider.lua',
      source: `local api = {}
        function api.find(key) if key == "a" then return 1 end return nil, "no " .. key end
        function api.each(visit) return visit(1) + visit(2) end
        function api.deny() error { code = 403 } end
        function api.slow() require("zx").sleep(1) return "slept" end
        function api.spin() while true do end end
        function offer() return api end`,
      values,
    });
    const api = await provider.call('offer');
    const source = `local api = ...
      function use()
        print(api.find("b"))
        print(api.each(function(n) return 10 * n end), select(2, pcall(api.deny)).code)
      end
      function try(name) return select(2, pcall(api[name], "a")) end`;
    let printed = '';
    const output = (text) => (printed += text);
    const user = await load(source, { args: [api], values, budget, output }, kernel);
    return { provider, user, api, printed: () => printed };
  }
  const USED = 'nil\tno b\n30\t403\n';

  test('scripts call each other, with all their results and their errors', async () => {
    const { user, printed } = await plugins(testKernel());
    await user.call('use');
    user.callSync('use');
    expect([printed(), await user.call('try', 'slow')]).toEqual([USED + USED, 'slept']);
  });

  test('they do so within one advance of the manual clock', async () => {
    const kernel = testKernel({ clock: 'manual' });
    const { user, printed } = await plugins(kernel);
    const used = user.call('use');
    kernel.advance(0);
    expect(printed()).toBe(USED);
    await used;
  });

  test("another script's function spends its caller's budget, and fails once it is released or its script has ended", async () => {
    const { provider, user, api } = await plugins(testKernel(), { instructions: 1e5 });
    expect((await failureOf(user.call('try', 'spin'))).reason).toBe('instructions');
    api.deny.release();
    expect(await user.call('try', 'deny')).toContain('the function has been released');
    provider.kill();
    expect(await user.call('try', 'find')).toContain('killed by the host');
  });

  test('functions that another script has dropped do not end their own, and those that it keeps do', async () => {
    const kernel = record();
    const source =
      'function offer() return function() local big = ("x"):rep(5e4) return function() return big end end end';
    const provider = await load(source, { values, limits: { memory: 1 << 20 } }, kernel);
    const user = await load(
      `function drop(make) for _ = 1, 50 do make() end return "done" end
      function keep(make) local all = {} for i = 1, 50 do all[i] = make() end end`,
      { values },
      kernel,
    );
    const make = await provider.call('offer');
    expect(await user.call('drop', make)).toBe('done');
    expect((await failureOf(user.call('keep', make))).message).toContain('memory limit of 1 MiB exceeded');
    kernel.dispose();
    await replay(kernel.trace());
  });

  test('all of it is recorded and replayed', async () => {
    const kernel = record();
    const { user } = await plugins(kernel);
    await user.call('use');
    const [f, g, h] = [1, 2, 3].map((n) => () => n);
    const script = kernel.spawn({
      source: 'local f = ... print(f(), f == list[1], list[2](), get() == list[2], require("m").a[1]()) host.send(f)',
      args: [f],
      globals: { list: [f, g], get: () => g },
      modules: { m: { a: [h] } },
      values,
    });
    expect(await finish(script)).toMatchObject({ stdout: '1\ttrue\t2\ttrue\t3\n', messages: [f] });
    kernel.dispose();
    const { scripts } = await replay(kernel.trace());
    expect(scripts.map(({ stdout }) => stdout)).toEqual(['', USED, '1\ttrue\t2\ttrue\t3\n']);
  });

  test('without it, functions are refused', async () => {
    const lua = await load('');
    expect(() => lua.callSync('type', never)).toThrow('cannot pass a function to Lua');
    await expect(load('', { values: { functions: 1 } })).rejects.toThrow('options.values.functions must be a boolean');
  });
});

test('raise gives Lua the message of an Error, unless its class is listed', async () => {
  class Denial extends Error {
    code = 403;
  }
  const globals = { quota: () => raise(new Error('quota')), deny: () => raise(new Denial('no')) };
  const source = 'return { select(2, pcall(quota)), select(2, pcall(deny)).code }';
  const classes = [{ class: Denial, get: ['code'] }];
  expect(await testKernel().evaluate(source, { globals, classes })).toEqual(['quota', 403]);
});

test('revoke ends a function in globals and modules too, for the scripts that have it', async () => {
  const f = () => 1;
  const job = testKernel().createJob({ modules: { db: { f } } });
  const lua = await job.load({ source: 'db = require "db"', globals: { f, other: () => 2 } });
  lua.revoke(f);
  for (const name of ['f', 'db.f']) expect(() => lua.callSync(name)).toThrow(`${name}: the function has been revoked`);
  expect([lua.callSync('other'), (await job.load({ source: '', globals: { f } })).callSync('f')]).toEqual([2, 1]);
});

test.each(['callSync', 'advance'])('a listener has no current call, even in the %s of a host function', async (how) => {
  const [kernel, heard] = [testKernel({ clock: 'manual' }), []];
  function output() {
    try {
      heard.push(currentCall().context);
    } catch (error) {
      heard.push(error.message);
    }
  }
  const inner = await kernel.load({ source: '', output });
  function nest() {
    if (how === 'callSync') inner.callSync('print');
    else void [inner.call('print'), kernel.advance(0)];
    return currentCall().context;
  }
  const outer = await kernel.load({ source: '', globals: { nest } });
  expect(await outer.within({ context: 'outer' }).call('nest')).toBe('outer');
  expect(heard).toEqual([expect.stringContaining('works only in a host function')]);
});

test('too many values for the host are named as the script knows them', async () => {
  const source = 'function many() return table.unpack({}, 1, 20000) end function pass() f(many()) end';
  const lua = await testKernel().load({ source, globals: { f() {} } });
  expect(() => lua.within({ results: 'all' }).callSync('many')).toThrow(/^too many results for the host \(over \d+\)$/);
  expect(() => lua.callSync('pass')).toThrow(/^script:1: too many arguments for the host/);
});
