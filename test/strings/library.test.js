import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { onlyFengari } from '../support/engine.js';
import { printed } from '../support/kernel.js';
import { has } from '../support/packages.js';
import { expectSameAsLua, floatLiteral, madeOf, quote, sample } from './differential.js';

const bits = fc.tuple(fc.integer(), fc.integer()).map((words) => new Float64Array(Int32Array.from(words).buffer)[0]);
const float = fc
  .oneof(
    bits,
    fc.double(),
    // Exact ties, where rounding to even and rounding up differ.
    fc.tuple(fc.integer({ min: -5000, max: 5000 }), fc.integer({ min: -12, max: 8 })).map(([n, e]) => n * 2 ** e),
    fc.tuple(fc.integer({ min: 0, max: 999 }), fc.integer({ min: -20, max: 22 })).map(([n, e]) => Number(`${n}5e${e}`)),
    fc.constantFrom(0, -0, Infinity, -Infinity, 1e15, 1e14, 99999999999999.95, 0.0001, 0.00009999995, 5e-324),
  )
  .filter((value) => !Number.isNaN(value))
  .map(floatLiteral);
const integer = fc.oneof(fc.integer({ min: -300, max: 300 }), fc.integer({ min: -(2 ** 31) + 1 }));
const position = fc.oneof(fc.constant('nil'), fc.integer({ min: -12, max: 12 }));
const text = madeOf([...'aZz1 @[`{"\\\n\r\0\x01\x7f\xe9'], 10).map(quote);
const call = (name, ...args) => fc.tuple(...args).map((values) => [name, ...values].join(', '));

function formatCall(conversions, value) {
  const digits = fc.oneof(fc.constant(''), fc.integer({ min: 0, max: 20 }), fc.integer({ min: 0, max: 101 }));
  const precision = fc.oneof(
    fc.constant(''),
    digits.map((count) => `.${count}`),
  );
  const item = fc.tuple(madeOf([...'-+ #0'], 3), digits, precision, fc.constantFrom(...conversions));
  return call(
    'string.format',
    item.map((parts) => quote(`[%${parts.join('')}]`)),
    value,
  );
}

// The wasm engine runs Lua 5.4's own C for these, whose messages and limits differ from 5.3's.
onlyFengari(describe.runIf(has('lua5.3')))('the string libraries give what lua5.3 gives', () => {
  test('printing floats', () => expectSameAsLua(sample(call('tostring', float), 4000)));

  test('parsing numbers', () => {
    const junk = madeOf([...'0011259..eEpPxXaf-+ \t\0n', '0x', 'inf', 'nan'], 7);
    const decimal = fc.stringMatching(/^-?[0-9]{0,30}\.[0-9]{0,30}(e-?[0-9]{1,3})?$/);
    const hexadecimal = fc.stringMatching(/^0x[0-9a-f]{0,18}\.[08f]{0,18}(p-?(10[0-9]{2}|[0-9]{1,2}))?$/);
    const halfway = fc.constantFrom('', '1').map((last) => `9007199254740993.${'0'.repeat(900)}${last}`);
    return expectSameAsLua(
      sample(call('exactly', fc.oneof(junk, junk, decimal, hexadecimal, halfway).map(quote)), 6000),
      'local function exactly(s) local n = tonumber(s) return n and math.type(n), n and ("%a"):format(n) end',
    );
  });

  test('formatting floats', () => expectSameAsLua(sample(formatCall('eEfgGaA', float), 8000)));

  test('formatting integers', () =>
    expectSameAsLua([
      ...sample(formatCall('dic', integer), 1500),
      ...sample(formatCall('uoxX', fc.oneof(fc.nat(), fc.nat(3))), 1500),
      ...sample(formatCall('diuoxX', fc.constantFrom('2^31', '2^53', '-2^40', '-2^63', '2^63', '1.5', '"12"')), 500),
    ]));

  test('formatting strings and literals', () => {
    const others = ['nil', 'true', '-7', '0.1', '1e100', '("x"):rep(120)', 'named', 'numeric'];
    return expectSameAsLua(
      [
        ...sample(formatCall('sq', fc.oneof(text, fc.constantFrom(...others.slice(0, -2)))), 2500),
        ...sample(formatCall('s', fc.constantFrom(...others)), 200),
        ...sample(call('string.format', madeOf([...'%%%dsy-0#.9 \0\xe9'], 7).map(quote), fc.constant('1, 2')), 2000),
      ],
      `local named = setmetatable({}, { __tostring = function() return "name" end })
       local numeric = setmetatable({}, { __tostring = function() return 4 end })`,
    );
  });

  test('slicing, repeating and changing case', () =>
    expectSameAsLua(
      sample(
        fc.oneof(
          call('string.sub', text, position, position),
          call('string.byte', text, position, position),
          call('string.rep', text, fc.integer({ min: -1, max: 40 }), fc.oneof(fc.constant('nil'), text)),
          call('string.char', integer, fc.nat(255)),
          ...['upper', 'lower', 'reverse', 'len'].map((name) => call(`string.${name}`, fc.oneof(text, integer))),
        ),
        3000,
      ),
    ));

  test('packing and unpacking', () => {
    const options = 'b B h H i i1 i3 i5 i16 i17 i0 I2 I3 l j T f d n s s1 s2 z c0 c3 c x Xi4 Xh X Xz ! !2 !3 < > = y';
    const format = madeOf([...options.split(' '), ' '], 4).map(quote);
    const value = fc.oneof(fc.nat(300), fc.nat(), fc.integer({ min: -200, max: 0 }), text, fc.constant('0.1'));
    // Short of values that need more than 32 bits, or are NaN.
    const narrow = madeOf('b B h H i i3 I2 s1 z c2 x Xi4 ! !2 < >'.split(' '), 4).map(quote);
    return expectSameAsLua(
      [
        ...sample(call('string.pack', format, value, value, value), 4000),
        ...sample(call('string.packsize', format), 1000),
        ...sample(call('round', format, value, value, value, value), 4000),
        ...sample(call('string.unpack', narrow, madeOf([...'\0\0\x01\x02a\x80\xff'], 14).map(quote), position), 3000),
      ],
      `local function round(format, ...)
         local ok, packed = pcall(string.pack, format, ...)
         if ok then return string.unpack(format, packed) end
       end`,
    );
  });

  test('utf8', () => {
    const valid = ['a', '\0', '\xc3\xa9', '\xe2\x82\xac', '\xf0\x9f\x98\x80', '\xed\xa0\x80'];
    const invalid = ['\x80', '\xc0\x80', '\xe2\x82', '\xf4\x90\x80\x80', '\xf8\x88\x80\x80\x80', '\xff'];
    const encoded = madeOf([...valid, ...valid, ...invalid], 5).map(quote);
    const code = fc.oneof(fc.integer({ min: -1, max: 0x900 }), fc.nat(0x110100), fc.constantFrom(0xffff, 0x10ffff));
    return expectSameAsLua(
      sample(
        fc.oneof(
          call('utf8.char', code, code),
          call('utf8.len', encoded, position, position),
          call('utf8.codepoint', encoded, position, position),
          call('utf8.offset', encoded, fc.integer({ min: -4, max: 4 }), position),
          call('codes', encoded),
          call('string.match', encoded, fc.constant('utf8.charpattern')),
        ),
        6000,
      ),
      `local function codes(text)
         local found, next, _, at = "", utf8.codes(text)
         while true do
           local ok, position, code = pcall(next, text, at)
           if not (ok and position) then return found, position end
           found, at = found .. position .. "=" .. code .. " ", position
         end
       end`,
    );
  });

  test('arguments of the wrong type', () => {
    const names = 'byte char find format gmatch gsub len lower match pack packsize rep reverse sub unpack upper'
      .split(' ')
      .map((name) => `string.${name}`)
      .concat(['utf8.char', 'utf8.codepoint', 'utf8.codes', 'utf8.len', 'utf8.offset']);
    const lists = ['', ', nil', ', {}', ', "i"', ', "i", {}', ', "i", 1.5', ', "i", "1", true', ', 1, 1, 1, {}'];
    return expectSameAsLua(
      names.flatMap((name) => lists.map((list) => `failure, ${name}${list}`)),
      'local function failure(...) local ok, problem = pcall(...) return ok or problem end',
    );
  });
});

onlyFengari(test)('formats keep all 64 bits, and NaN has one spelling', async () => {
  expect(
    await printed(`
      print(("%x %u %q"):format(0xDEADBEEF, -1, math.mininteger), 0/0, -(0/0))
      print(string.unpack("i8", "\\1\\0\\0\\0\\0\\0\\0\\64"))`),
  ).toEqual(['deadbeef 18446744073709551615 0x8000000000000000 -nan -nan', '4611686018427387905 9']);
});
