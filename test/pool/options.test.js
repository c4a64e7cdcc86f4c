/** Each option of a script or a call works on a worker, or is refused by name. */
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { collect, currentCall, failureOf, raise, results, testPool } from './support.js';

const load = async (source, options) => (await testPool({ workers: 1 })).load({ source, ...options });

test("host functions know their call's context and script, and give several results or raise a value", async () => {
  const seen = [];
  const globals = { look: () => void seen.push(currentCall()), results, raise };
  const source =
    'function run() look() local _, raised = pcall(raise, { code = 403 }) return raised, results(nil, 2) end';
  const lua = await load(source, { globals });
  const context = Symbol('it cannot cross');
  const all = lua.within({ context, results: 'all' });
  const expected = [{ code: 403 }, undefined, 2];
  expect([await all.call('run'), ...(await collect(all.map('run', [1])))]).toEqual([expected, expected]);
  expect(seen.map((call) => [call.context, call.script === lua, call.signal.aborted])).toEqual(
    Array(2).fill([context, true, false]),
  );
});

test.each(['its call is aborted', 'its thread is killed', 'the pool is closed'])(
  "a host function's signal fires when %s",
  async (event) => {
    const [pool, controller] = [await testPool({ workers: 1 }), new AbortController()];
    const actions = {
      'its call is aborted': () => controller.abort(),
      'its thread is killed': () => lua.call('stop'),
      'the pool is closed': () => pool.close(),
    };
    let fired;
    const hang = () => {
      fired = once(currentCall().signal, 'abort');
      void actions[event]();
      return new Promise(() => {});
    };
    const source = 'function run() thread = require("zx").thread.self() hang() end function stop() thread:kill() end';
    const lua = await pool.load({ source, globals: { hang } });
    await failureOf(lua.within({ signal: controller.signal }).call('run'));
    expect((await fired)[0].type).toBe('abort');
  },
);

test('output comes from the first instruction on, before the result', async () => {
  const written = [];
  const output = (text, stream) => written.push(`${stream} ${text}`);
  const pool = await testPool({ workers: 1 });
  await pool.evaluate('io.write "one" io.stderr:write "two"', { output });
  await (await pool.load({ source: 'io.write "three"', output })).call('print', 4);
  expect(written).toEqual(['stdout one', 'stderr two', 'stdout three', 'stdout 4\n']);
  await expect(pool.evaluate('', { output: true })).rejects.toThrow('options.output must be a function');
});

test('a time zone, a burst and a reload that forgets work, and shared functions are refused', async () => {
  const source = 'require "counted" function spin() while true do end end';
  const files = { '/app/counted.lua': 'local count = (times and times() or 0) + 1 function times() return count end' };
  const lua = await load(source, { files, timeZone: 'Asia/Tokyo', budget: { burst: 1e5 } });
  await lua.reload({ source, forget: true });
  expect([await lua.call('times'), await lua.call('os.date', '%H', 0)]).toEqual([2, '09']);
  expect((await failureOf(lua.call('spin'))).reason).toBe('instructions');
  await expect(load('', { values: { functions: true } })).rejects.toThrow(
    'options.values.functions does not work in a pool',
  );
});
