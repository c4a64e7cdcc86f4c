import { expect, test } from 'vitest';
import { finish, printed, run, testKernel } from '../support/kernel.js';

test('host functions may be synchronous or not, nested, and beside constants', async () => {
  const db = {
    version: 3,
    rows: [1, 2],
    get: async (key) => `${key}!`,
    math: {
      base: 10,
      add(a, b) {
        return this.base + a + b;
      },
    },
  };
  const lines = await printed(
    'local db = require "db" print(db.version, #db.rows, db.get "k", db.math.add(1, 2), db.toString)',
    {
      modules: { db },
    },
  );
  expect(lines).toEqual(['3 2 k! 13 nil']);
});

test('only the thread that calls the host waits, and virtual time waits with it', async () => {
  let answer;
  const modules = {
    slow: {
      ask: () =>
        new Promise((resolve) => {
          answer = resolve;
        }),
      tell: (value) => answer(value),
    },
  };
  const lines = await printed(
    `local slow = require "slow"
     zx.thread.spawn(slow.tell, "answer")
     print(slow.ask(), zx.now())`,
    { modules, limits: { seconds: 1000 } },
  );
  expect(lines).toEqual(['answer 0.0']);
});

test.each([
  [
    'throws',
    () => {
      throw new Error('no such row');
    },
    'm.f: no such row',
  ],
  ['rejects', () => Promise.reject('plain text'), 'm.f: plain text'],
  [
    'throws what cannot be shown',
    () => {
      throw Object.create(null);
    },
    'm.f: the host function failed',
  ],
  ['returns a function', () => ({ f() {} }), 'm.f: the result: cannot pass a function to Lua, at f'],
  ['returns an instance', async () => new Set(), 'm.f: the result: cannot pass an instance of Set to Lua'],
  [
    'returns a cycle',
    () => {
      const list = [];
      list.push(list);
      return list;
    },
    'm.f: the result: cannot pass a value with a cycle to Lua, at [0]',
  ],
  [
    'returns too deep a value',
    () => JSON.parse(`${'['.repeat(99)}${']'.repeat(99)}`),
    'm.f: the result: cannot pass a value that is too deep (over 64 levels) to Lua, at [0][0][0][0][0][0][0][0]...',
  ],
  [
    'returns too long a list',
    () => Array(2 ** 31),
    'm.f: the result: cannot pass a value that is too large (over 100000 parts) to Lua, at [99999]',
  ],
  [
    'returns too long a string',
    () => 'x'.repeat(17 << 20),
    'm.f: the result: cannot pass a value that is too large (over 16777216 bytes) to Lua',
  ],
])('a host function that %s raises a Lua error', async (_, f, message) => {
  const lines = await printed('print(pcall(function() require("m").f() end))', { modules: { m: { f } } });
  expect(lines).toEqual([`false test.lua:1: ${message}`]);
});

test.each([
  [undefined],
  [true],
  [-7],
  [0.5],
  [2 ** 40],
  [Number.NaN],
  ['\uFEFFé😀\0'],
  [Uint8Array.of(0xff, 0)],
  [[]],
  [[1, null, ['x']]],
  [{ a: { b: null }, 'odd key': 1 }],
])('%o comes back from Lua as it went in', async (value) => {
  const script = testKernel().spawn({ source: 'local host = require "host" host.send((host.receive()))' });
  script.send(value);
  expect((await finish(script)).messages).toEqual([value]);
});

test('whole numbers are integers, and null is host.null inside a table', async () => {
  const lines = await printed(
    'local a, b, c, d = ... print(math.type(a), math.type(b), c, d[1] == require("host").null, d[2], d[3])',
    {
      args: [3, 3.5, null, [null, undefined, 'last']],
    },
  );
  expect(lines).toEqual(['integer float nil true nil last']);
});

test('a table that is not a list is an object, in which __proto__ stays data', async () => {
  const { messages } = await run(
    `local host = require "host"
     host.send { "a", x = 1, [5] = 2 }
     host.send { __proto__ = { polluted = true }, constructor = 1 }
     host.send((...).__proto__)`,
    { args: [JSON.parse('{"__proto__": "mine"}')] },
  );
  expect(messages[0]).toEqual({ 1: 'a', x: 1, 5: 2 });
  expect(Object.getPrototypeOf(messages[1])).toBe(Object.prototype);
  expect(Object.keys(messages[1]).sort()).toEqual(['__proto__', 'constructor']);
  expect([messages[1].polluted, messages[2]]).toEqual([undefined, 'mine']);
});

test.each([
  ['zx.event.create()', 'cannot pass a handle (event) to the host'],
  ['{ [true] = 1 }', 'cannot pass a table to the host unless its keys are numbers or UTF-8 strings'],
  ['{ 1, ["1"] = 2 }', 'cannot pass a table with both 1 and "1" as keys to the host'],
])('%s cannot go to the host', async (value, message) => {
  expect(await printed(`print(pcall(function() require("host").send(${value}) end))`)).toEqual([
    `false test.lua:1: ${message}`,
  ]);
});

test('bytes are copied, so that the host cannot change a Lua string', async () => {
  const given = Buffer.from([0xff, 1]);
  const modules = {
    m: {
      give: () => given,
      spoil(bytes) {
        bytes.fill(0);
        given.fill(0);
      },
    },
  };
  expect(await printed('local m = require "m" local s = m.give() m.spoil(s) print(s:byte(1, 2))', { modules })).toEqual(
    ['255 1'],
  );
});
