/** What a host sees of an instance as it loads, is reloaded and is called. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hostDirectory } from 'orrery-kernel/node';
import { describe, expect, test } from 'vitest';
import { record, replay } from '../check/support.js';
import { scratch } from '../support/command.js';
import { testKernel } from '../support/kernel.js';

describe('output', () => {
  const source = 'print "one" io.stderr:write "two" io.write "three" error "four"';

  test.each([
    ['load', (kernel, output) => kernel.load({ source, output })],
    ['evaluate', (kernel, output) => kernel.evaluate(source, { output })],
    ["a job's load", (kernel, output) => kernel.createJob().load({ source, output })],
    ['spawn', (kernel, output) => kernel.spawn({ source, output }).exited.then((ending) => Promise.reject(ending))],
  ])('has all that was written before %s fails, and a replay needs none', async (_, start) => {
    const [kernel, seen] = [record(), []];
    await expect(start(kernel, (...piece) => seen.push(piece))).rejects.toMatchObject({ reason: 'error' });
    expect(seen).toEqual([
      ['one\n', 'stdout'],
      ['two', 'stderr'],
      ['three', 'stdout'],
    ]);
    kernel.dispose();
    expect((await replay(kernel.trace())).stdout).toBe('one\nthree');
  });

  test('must be a function', () => {
    expect(() => testKernel().spawn({ source, output: 'log' })).toThrow('options.output must be a function, not "log"');
  });
});

describe('a reload that forgets', () => {
  async function loadFolder(kernel) {
    const folder = scratch({
      'main.lua': `local db, json, price = require "db", require "json", require "price"
        package.preload.own = package.preload.own or function() return {} end
        first = first or { db, json, require "own" }
        function get() print(price(), first[1] == db, first[2] == json, first[3] == require "own") end`,
      'price.lua': 'local rate = require "rate" return function() return 10 * rate end',
      'rate.lua': 'return 1',
    });
    const printed = [];
    const mounts = { '/app': hostDirectory(folder) };
    const output = (text) => printed.push(text);
    const lua = await kernel.load({ path: '/app/main.lua', mounts, modules: { db: {} }, output });
    writeFileSync(join(folder, 'rate.lua'), 'return 2');
    const reload = async (options) => {
      await lua.reload(options);
      lua.callSync('get');
      return printed.at(-1);
    };
    return { lua, reload, printed };
  }

  test("reads the program's files again, keeps all other modules, and is replayed", async () => {
    const kernel = record();
    const { reload, printed } = await loadFolder(kernel);
    expect(await reload({ path: '/app/main.lua' })).toBe('10\ttrue\ttrue\ttrue\n');
    expect(await reload({ path: '/app/main.lua', forget: true })).toBe('20\ttrue\ttrue\ttrue\n');
    kernel.dispose();
    expect((await replay(kernel.trace())).stdout).toBe(printed.join(''));
  });

  test('forgets nothing if the chunk does not compile, or the option is wrong', async () => {
    const { lua, reload } = await loadFolder(testKernel());
    await expect(lua.reload({ source: '(', forget: true })).rejects.toMatchObject({ reason: 'error' });
    await expect(lua.reload({ source: '', forget: 1 })).rejects.toThrow('options.forget must be a boolean, not 1');
    expect(await reload({ path: '/app/main.lua' })).toMatch(/^10\t/);
  });

  const MODULES = `zx = require "zx"
    function get() local value = require "m" print(value) return value end
    function put(text) io.open("/app/m.lua", "w"):write(text):close() end`;

  test.each([
    ['return {', '', 'error'],
    ['return "new"', 'error "late"', 'error'],
    ['return "new"', 'while true do end', 'instructions'],
    ['return "new"', 'zx.sleep(9)', 'timeout'],
  ])('has the old modules again after it fails, with %j and %j', async (text, rest, reason) => {
    const kernel = record();
    const files = { '/app/m.lua': 'return "old"' };
    const lua = await kernel.load({ source: `${MODULES} get()`, files, budget: { instructions: 1e5, seconds: 1 } });
    lua.callSync('put', text);
    const failure = lua.reload({ source: `require "m" ${rest}`, forget: true }).catch((error) => error.reason);
    const queued = reason === 'timeout' ? failure.then(() => lua.callSync('get')) : lua.call('get');
    expect([await failure, await queued]).toEqual([reason, 'old']);
    lua.callSync('put', 'return "newer"');
    await lua.reload({ source: '', forget: true });
    await lua.reload({ source: '(', forget: true }).catch(() => {});
    expect(lua.callSync('get')).toBe('newer');
    kernel.dispose();
    expect((await replay(kernel.trace())).stdout).toBe('old\nold\nnewer\n');
  });

  test.each(['return "old"', 'package.loaded.m = "old"'])('is not undone by a waiting require of %j', async (text) => {
    const kernel = testKernel({ clock: 'manual' });
    const lua = await kernel.load({ source: MODULES, files: { '/app/m.lua': `zx.sleep(1) ${text}` } });
    const waiting = lua.call('get');
    await lua.call('put', 'return "new"');
    await lua.reload({ source: 'get()', forget: true });
    kernel.advance(1);
    expect([await waiting, lua.callSync('get')]).toEqual(['old', 'new']);
  });
});

test('a call event tells how each call ended, and what it used', async () => {
  const [kernel, events] = [testKernel({ clock: 'manual' }), []];
  kernel.events$.subscribe((event) => event.type === 'call' && events.push(event));
  const lua = await kernel.load({
    source: `function nap() require("zx").sleep(2) for _ = 1, 5000 do end end
      function spin() while true do end end
      function nest() run(spin) end`,
    globals: { run: (callback) => callback.sync() },
    budget: { instructions: 1e5 },
  });
  kernel.advance(1);
  const before = lua.stats().instructions;
  const nap = lua.call('nap');
  kernel.advance(3);
  await nap;
  const instructions = lua.stats().instructions - before;
  expect(events[1]).toMatchObject({
    pid: lua.pid,
    instructions,
    cpu: expect.closeTo(instructions / 1e7, 9),
    seconds: 2,
  });
  lua.has('nap');
  for (const name of ['error', 'absent', 'nest']) await lua.call(name).catch(() => {});
  expect(events.map(({ name, reason = 'ok' }) => `${name}: ${reason}`).sort()).toEqual([
    'a callback: instructions',
    'absent: missing',
    'error: error',
    'nap: ok',
    'nest: instructions',
    'the main chunk: ok',
  ]);
});
