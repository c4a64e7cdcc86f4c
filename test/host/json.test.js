import fc from 'fast-check';
import { expect, test } from 'vitest';
import { run, testKernel } from '../support/kernel.js';

const open = () =>
  testKernel().load({
    source: 'json = require "json" function again(text, options) return json.encode(json.decode(text), options) end',
  });
const sample = (arbitrary, numRuns) => fc.sample(arbitrary, { numRuns, seed: 7 });
/** Whole numbers beyond 2^53 are exact only in Lua. */
const rounded = (value) =>
  JSON.parse(JSON.stringify(value, (_, part) => (typeof part === 'bigint' ? Number(part) : part)));

test('decoding and encoding agree with JSON.parse', async () => {
  const lua = await open();
  for (const [at, value] of sample(fc.jsonValue({ stringUnit: 'binary' }), 400).entries()) {
    const text = JSON.stringify(value, null, at % 3);
    expect(rounded([lua.callSync('json.decode', text)]), text).toEqual([JSON.parse(text)]);
    expect(JSON.parse(lua.callSync('again', text, { indent: at % 2 })), text).toEqual(JSON.parse(text));
  }
});

test('a text is refused exactly when JSON.parse refuses it', async () => {
  const lua = await open();
  const pieces = String.raw`[ ] { } , : " "a" "a": \ \u \u00e9 \n 0 1 - . e + 1.5 true nul null`.split(' ');
  const accepts = (read) => {
    try {
      read();
      return true;
    } catch {
      return false;
    }
  };
  for (const parts of sample(fc.array(fc.constantFrom(...pieces, ' ', '\n'), { maxLength: 5 }), 3000)) {
    const text = parts.join('');
    expect(
      accepts(() => lua.callSync('json.decode', text)),
      text,
    ).toBe(accepts(() => JSON.parse(text)));
  }
});

test('integers are exact, floats stay floats, and an empty object stays one', async () => {
  const text = '{"a":[9223372036854775807,-9007199254740993,2.0,0.1,1e+300],"b":{},"c":[],"d":null}';
  expect((await open()).callSync('again', text)).toBe(text);
  const source =
    'local json = require "json" return json.encode({ json.object(), json.array { [2] = 1 }, { [2] = "😀" }, json.decode [["\\ud83d\\ude00"]] }, { indent = 1 })';
  expect(await testKernel().evaluate(source)).toBe(JSON.stringify([{}, [null, 1], { 2: '😀' }, '😀'], null, 1));
});

test.each([
  ['json.decode \'{"a":\\n  tru}\'', 'json.decode: a value expected, got "t" at line 2, column 3 (byte 9)'],
  ['json.decode(("["):rep(1e5))', 'json.decode: too deep (over 200 levels) at line 1, column 201 (byte 201)'],
  ['json.encode { a = { 1, { b = print } } }', 'json.encode: cannot encode a function, at a[2].b'],
  ['json.encode { 0 / 0 }', 'json.encode: cannot encode a number that is not finite, at [1]'],
  ['json.encode { x = "\\255" }', 'json.encode: cannot encode a string that is not UTF-8, at x'],
  ['local t = {} t.t = t json.encode(t)', 'json.encode: cannot encode a table that contains itself, at t'],
  [
    'local t for _ = 1, 300 do t = { t } end json.encode(t)',
    'too deep (over 200 levels), at [1][1][1][1][1][1][1][1]...',
  ],
])('%s raises, with the place', async (code, expected) => {
  const { message } = await run(`local json = require "json" ${code}`);
  expect(message).toMatch(/^test.lua:1: json\./);
  expect(message.split('\n')[0]).toContain(expected);
});

test.each([
  ['instructions', { instructions: 1e6 }],
  ['memory', { memory: 4 << 20 }],
])('a huge text meets the limit on %s', async (reason, limits) => {
  expect((await run('require("json").decode("[" .. ("[1],"):rep(3e5) .. "1]")', { limits })).reason).toBe(reason);
});
