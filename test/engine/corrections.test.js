import { runInNewContext } from 'node:vm';
import { transform } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { bundleFengari } from '../../.config/fengari.js';
import { applyCorrections } from '../../runtime/engines/fengari/corrections/correction.js';
import { corrections } from '../../runtime/engines/fengari/corrections/index.js';
import { onlyFengari } from '../support/engine.js';
import { runOnEngine } from './fake-kernel.js';

const bundle = await bundleFengari();

const prints = (source, expected, options) => () => expect(runOnEngine(source, options).output).toBe(`${expected}\n`);

function staysInSlices(source) {
  return () => {
    const { kind, used, longest } = runOnEngine(source);
    expect(kind).toBe('returned');
    expect(used).toBeGreaterThan(100_000);
    expect(longest).toBeLessThan(20_000);
  };
}

/** What each correction is for, by its name. */
const CHECKS = {
  'no host access': async () => {
    const { code } = await transform(bundle, { format: 'iife', globalName: 'fengari' });
    expect(runInNewContext(`${code}; typeof fengari.luaV_execute`, {})).toBe('function');
    expect(bundle).not.toMatch(/\bprocess\.|\brequire\(|luaU_undump/);
  },
  'immutable prototypes': prints('local make = system("maker") print(make() == make())', 'false', {
    libraries: { maker: 'return function() return function() end end' },
  }),
  'private string methods': prints('string.upper = nil print(system("shout")("a"))', 'A', {
    libraries: { shout: 'return function(text) return text:upper() end' },
  }),
  'tables and strings': prints(
    'local t = { ["\\1\\17"] = 1, ["\\17\\1"] = 2 } print(t["\\1\\17"], t["\\17\\1"])',
    '1\t2',
  ),
  'lasting stack slots': prints(
    `local function pair(a, b) return function() b = b + 1 return b end, function() return a + b end end
     local bump, sum = pair(1, 2)
     pcall(function() local kept = 10 pair = function() return kept end error() end)
     print(bump(), sum(), (function(x, y, z) return z end)(1), pair())`,
    '3\t4\tnil\t10',
  ),
  fuel: staysInSlices('coroutine.wrap(function() for _ = 1, 200000 do end end)()'),
  'no recursion': prints(
    'local t = setmetatable({}, { __index = function(t, n) return n == 0 and 0 or t[n - 1] + 1 end }) print(t[50000])',
    '50000',
  ),
  'tail calls into system code': prints(
    'print(pcall(function()\n return system("raise")("here")\nend))',
    'false\tmain.lua:2: here',
    {
      libraries: { raise: 'local vm = ... return function(text) vm.raise(text) end' },
    },
  ),
  'long strings': staysInSlices('local a = ("x"):rep(4000000) local b, c = a .. a, a .. a assert(b == c and b <= c)'),
  'number formats': prints(
    'print(1 / 0, 1e15, 2 ^ 63 .. "", "0x.8p1" + 0, tonumber("1\\0"))',
    'inf\t1e+15\t9.2233720368548e+18\t1.0\tnil',
  ),
  arithmetic: prints(
    'local one, two = 1, 2.0 print(one ^ (0 / 0), (-1) ^ math.huge, ~two, 1 / (-0.0 | 0))',
    '1.0\t1.0\t-3\tinf',
  ),
  'loop bounds': prints('local n = 0 for _ = 2147483646, 2147483647 do n = n + 1 end print(n)', '2', { limit: 1e5 }),
  messages: prints(
    'print(select(2, load("return " .. ("("):rep(300), "=s")))',
    "s:1: too many C levels (limit is 200) in main function near '('",
  ),
  'compiler memory': () => {
    const source =
      'local t = {} for i = 1, 100 do t[i] = ("do ::a" .. i .. "_%d:: end "):rep(200):gsub("%%d", function() n = (n or 0) + 1 return n end) end local text = table.concat(t) print("made") load(text)';
    expect(runOnEngine(source, { memory: 4 << 20 })).toMatchObject({ kind: 'starved', output: 'made\n' });
  },
  'pausing compiler': staysInSlices(
    'assert(load(("x = 1 "):rep(5000) .. "--" .. ("-"):rep(200000) .. "\\nx = \'" .. ("y"):rep(200000) .. "\'"))',
  ),
  inlining: () => expect(bundle).not.toMatch(/case OP_\w+:/),
};

onlyFengari(describe)('each correction of fengari does its job', () => {
  test.each(corrections.map(({ name }) => name))('%s', (name) => CHECKS[name]());
});

test('a correction that no longer fits fails the build, by name', () => {
  const files = new Map([['lvm.js', 'const luaV_execute = () => {};']]);
  const fuel = corrections.filter(({ name }) => name === 'fuel');
  expect(() => applyCorrections(files, fuel)).toThrow(`The correction "fuel" no longer fits fengari's lvm.js`);
});

test("the bundle keeps fengari's licence", () => {
  expect(bundle).toMatch(/^\/\*! fengari\n\nMIT License[\s\S]*Lua\.org, PUC-Rio[\s\S]*Permission is hereby granted/);
});
