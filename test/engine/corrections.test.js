import { describe, expect, test } from 'vitest';
import { bundleFengari } from '../../.config/fengari.js';
import { corrections } from '../../.config/fengari-edits.js';
import { applyCorrections } from '../../.config/source-edits.js';
import { printed } from '../support/kernel.js';
import { runOnEngine } from './fake-kernel.js';

const bundle = await bundleFengari();

const prints = (source, expected) => async () => expect(await printed(source)).toEqual([expected]);

/** What each correction is for, by its name. */
const CHECKS = {
  'compiler memory': () => {
    const source =
      'local t = {} for i = 1, 100 do t[i] = ("do ::a" .. i .. "_%d:: end "):rep(200):gsub("%%d", function() n = (n or 0) + 1 return n end) end local text = table.concat(t) print("made") load(text)';
    expect(runOnEngine(source, { memory: 4 << 20 })).toMatchObject({ kind: 'starved', output: 'made\n' });
  },
  'live registers': prints(
    `local weak = setmetatable({}, { __mode = "v" })
     do local _, _, _, object = 1, 2, 3, {} weak[1] = object end
     while weak[1] do local _ = {} end
     print "collected"`,
    'collected',
  ),
  messages: prints(
    'print(select(2, load("return " .. ("("):rep(300), "=s")))',
    "s:1: too many C levels (limit is 200) in main function near '('",
  ),
  'whole numbers': prints(
    'local t = { 0, 0.0, -0.0, 1, 1.0, 4294967297, 9007199254740993, 2^53 } print(table.concat(t, " "))',
    '0 0.0 -0.0 1 1.0 4294967297 9007199254740993 9.007199254741e+15',
  ),
  // The first two names have the same hash, and a keyword is first met as a string.
  'quick names': prints(
    `local Aa, BB, ${'n'.repeat(300)} = 1, 2, "while" while false do end print(Aa, BB, Aa, ${'n'.repeat(300)})`,
    '1 2 1 while',
  ),
  'pausing compiler': () => {
    const { kind, used, longest } = runOnEngine(
      'assert(load(("x = 1 "):rep(5000) .. "--" .. ("-"):rep(200000) .. "\\nx = \'" .. ("y"):rep(200000) .. "\'"))',
    );
    expect(kind).toBe('returned');
    expect(used).toBeGreaterThan(100_000);
    expect(longest).toBeLessThan(30_000);
  },
};

describe("each correction of fengari's compiler does its job", () => {
  test.each(corrections.map(({ name }) => name))('%s', (name) => CHECKS[name]());
});

test('a correction that no longer fits fails the build, by name', () => {
  const files = new Map([['lparser.js', 'const statement = () => {};']]);
  const messages = corrections.filter(({ name }) => name === 'messages');
  expect(() => applyCorrections(files, messages)).toThrow(`The correction "messages" no longer fits fengari's`);
});

test("the bundle has only fengari's compiler, which cannot reach the host", () => {
  expect(bundle).toContain('luaY_parser');
  expect(bundle).not.toMatch(/\bprocess\.|\brequire\(|luaU_undump|luaV_execute/);
});

test("the bundle keeps fengari's licence", () => {
  expect(bundle).toMatch(/^\/\*! fengari\n\nMIT License[\s\S]*Lua\.org, PUC-Rio[\s\S]*Permission is hereby granted/);
});
