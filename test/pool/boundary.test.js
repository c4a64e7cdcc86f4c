/** The promises of the boundary, where a worker is on the other side of it. */
import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { firstValueFrom } from 'rxjs';
import { expect, test } from 'vitest';
import { failureOf, testPool } from './support.js';

const load = async (source, options) => (await testPool({ workers: 1 })).load({ name: 'a.lua', source, ...options });

test('a function that JavaScript would call by itself is refused', async () => {
  const lua = await load('function get() return { ["then"] = print } end');
  expect((await failureOf(lua.call('get'))).message).toContain('cannot pass a function named "then"');
});

test("a callback's failure that nobody awaits is an event of the pool", async () => {
  const pool = await testPool({ workers: 1 });
  const lua = await pool.load({ name: 'a.lua', source: 'function get() return function(text) error(text) end end' });
  const callback = await lua.call('get');
  const event = firstValueFrom(pool.events$);
  expect((await failureOf(callback('awaited'))).message).toBe('a.lua:1: awaited');
  setTimeout(callback, 0, 'dropped');
  expect(await event).toMatchObject({ type: 'unhandled', reason: 'error', message: 'a.lua:1: dropped' });
});

test("a nested call spends its caller's budget", async () => {
  const lua = await load(
    `local rounds = 0
    local function work() for _ = 1, 10000 do end rounds = rounds + 1 end
    function run() while true do pcall(each, work) end end
    function count() return rounds end`,
    { globals: { each: (callback) => nextTurn().then(callback) } },
  );
  expect((await failureOf(lua.within({ instructions: 1e5 }).call('run'))).reason).toBe('instructions');
  expect(await lua.call('count')).toBeLessThanOrEqual(10);
});

test('re-entry has a depth limit, through other instances too', async () => {
  const pool = await testPool({ workers: 2 });
  const source = 'function dive(n) if n > 1 then return again(n - 1) end return "bottom" end';
  const globals = { again: (n) => pair[n % 2].call('dive', n) };
  const pair = [await pool.load({ source, globals }), await pool.load({ source, globals })];
  expect((await failureOf(pair[0].call('dive', 1000))).message).toContain('the call of dive is inside 100 other calls');
  expect(await pair[0].call('dive', 100)).toBe('bottom');
});

test('host functions run in the asynchronous context of their call', async () => {
  const tenant = new AsyncLocalStorage();
  const lua = await tenant.run('loader', () =>
    load('local first = who() function run() require("zx").sleep(0.01) return first .. " " .. who() end', {
      globals: { who: () => tenant.getStore() },
    }),
  );
  const seen = await Promise.all(['a', 'b'].map((name) => tenant.run(name, () => lua.call('run'))));
  expect(seen).toEqual(['loader a', 'loader b']);
});

test('callbacks that the caller has dropped do not end a job for memory', async () => {
  const lua = await load(
    'function handle() local body = ("x"):rep(100000) return each(function() return #body end) end',
    {
      globals: { each: (callback) => callback() },
      limits: { memory: 4 << 20 },
    },
  );
  for (let count = 0; count < 150; count++) expect(await lua.call('handle')).toBe(100000);
});
