/** What the host's side of a check sees, and what the result says was left out. */
import { EventEmitter } from 'node:events';
import { createKernel } from 'orrery-kernel';
import { firstValueFrom } from 'rxjs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { engine, onlyFengari } from '../support/engine.js';
import { check } from './support.js';

const globals = { pause: async () => {} };
const nextTask = () => new Promise((resolve) => setTimeout(resolve, 5));

test.each([
  ['call', 'function f() end'],
  ['callSync', 'function f() end'],
  ['call', 'require("host").send(1) function f() end'],
])('a correct program gives no error to %s: %s', async (method, source) => {
  const errors = [];
  const host = (script) => (async () => script[method]('f'))().catch((error) => errors.push(error));
  expect([(await check(source, { host })).ok, errors]).toEqual([true, []]);
});

test('the host begins after a main chunk that only registers a callback', async () => {
  let callback;
  const on = (given) => {
    callback = given;
  };
  const host = async () => expect(await callback()).toBe(1);
  expect(await check('on(function() return 1 end)', { globals: { on }, host })).toMatchObject({ ok: true });
});

test('a host that calls nothing may wait for the script to exit', async () => {
  const host = async ({ exited }) => expect((await exited).reason).toBe('exited');
  expect(await check('local x = 1', { host })).toMatchObject({ ok: true, exhausted: true });
});

test('nothing that the host holds settles when a run is cut short', async () => {
  const settled = [];
  async function host(script) {
    const held = {
      call: script.call('wait'),
      callback: (await script.call('get'))(),
      exited: script.exited,
      message: firstValueFrom(script.messages$),
      output: script.read()[Symbol.asyncIterator]().next(),
      later: nextTask().then(() => script.call('wait')),
    };
    for (const [name, promise] of Object.entries(held)) promise.finally(() => settled.push(name));
    throw new Error('cut');
  }
  const source = 'function wait() require("host").receive() end function get() return wait end';
  expect((await check(source, { host })).failure.message).toContain('cut');
  await nextTask();
  expect(settled).toEqual([]);
});

test('a callback that fails under an emitter is a failure', async () => {
  const bus = new EventEmitter();
  const on = (listener) => void bus.removeAllListeners().on('order', listener);
  const source = `local left = 1
    on(function() if left > 0 then pause() left = left - 1 assert(left >= 0, "oversold") end end)`;
  const host = () => [1, 2].map(() => bus.emit('order'));
  const { failure } = await check(source, { globals: { ...globals, on }, host });
  expect(failure.message).toMatch(/^the host's side did not await a call, which failed: .*oversold/);
});

test('the order of effects is named as unchecked, and a stand-in can delay its effect', async () => {
  let stored;
  const store = async (value) => {
    stored = value;
  };
  async function host(script) {
    await Promise.all([script.call('save', 1), script.call('save', 2)]);
    expect(stored).toBe(2);
  }
  const options = { globals: { ...globals, store }, host };
  const { ok, exhausted, unchecked } = await check('function save(x) store(x) end', options);
  expect([ok, exhausted, unchecked[0]]).toEqual([true, false, expect.stringContaining('take effect')]);
  expect((await check('function save(x) pause() store(x) end', options)).ok).toBe(false);
});

test('the result names the time that was not let pass, and the functions that nobody called', async () => {
  const lease = 'local start = os.time() pause() assert(os.time() - start < 300)';
  const { exhausted, unchecked } = await check(lease, { globals, strategy: 'exhaustive' });
  expect([exhausted, unchecked[0]]).toEqual([false, 'time that passes after the program reads the clock']);
  expect((await check(lease, { globals })).unchecked.join()).toContain('pauses of more than 30 s');
  expect((await check('function f() error "x" end')).unchecked[0]).toContain('there is no host');
});

test.each([
  ['', undefined],
  ['pause()', 'invariant'],
  ['require("zx").thread.spawn(function() while a + b ~= 1 do end end)', 'invariant'],
])('always looks inside a call only where something else could: %s', async (between, kind) => {
  const source = `local a, b = 1, 0
    require("orrery.check").always("sum", function() return a + b == 1 end)
    function move()
      a = a - 1
      ${between}
      b = b + 1
    end`;
  expect((await check(source, { globals, host: (script) => script.call('move') })).failure?.kind).toBe(kind);
});

test('a story names the host function that a fault strikes', async () => {
  const { failure } = await check('pause()', { globals, faults: ['host-error'] });
  expect(failure.message).toContain("fault: a call of the host's pause");
});

onlyFengari(describe)('from an image', () => {
  function load(source) {
    const kernel = createKernel({ engine });
    onTestFinished(() => kernel.dispose());
    return kernel.load({ source, globals: { pause: () => new Promise(() => {}) } });
  }

  test('properties that were stated before the save are named as unchecked', async () => {
    const script = await load('require("orrery.check").always("true", function() return true end)');
    const { exhausted, unchecked } = await check(undefined, { name: undefined, image: await script.save(), globals });
    expect([exhausted, unchecked[0]]).toEqual([false, expect.stringContaining('before it was saved')]);
  });

  test('a pending call has a number, and its failure is its own', async () => {
    const script = await load('function f() pause() error "late" end function nothing() end');
    script.call('f').catch(() => {});
    await script.call('nothing');
    const options = { name: undefined, image: await script.save(), globals, resume: async () => {} };
    const { failure } = await check(undefined, options);
    expect(failure.message).toMatch(/^a call that was pending in the image failed: .*late.*call 1 \(f\)/s);
  });
});
