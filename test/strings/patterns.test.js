import fc from 'fast-check';
import { describe, test } from 'vitest';
import { has } from '../support/packages.js';
import { expectSameAsLua, madeOf, quote, sample } from './differential.js';
import * as random from './random-patterns.js';

const [subject, pattern] = [random.subject.map(quote), random.pattern.map(quote)];
const start = fc.oneof(fc.constant('nil'), fc.integer({ min: -14, max: 14 }));

const HELPERS = `
local function all(subject, pattern)
  local found, next = {}, string.gmatch(subject, pattern)
  while true do
    local captures = { select(1, pcall(next)) }
    if not captures[1] or #captures == 1 then return table.concat(found, "|"), captures[2] end
    found[#found + 1] = table.concat(captures, ",", 2)
  end
end
local function joined(...) return "<" .. table.concat({ ... }, ",") .. ">" end
local function some(capture) return capture ~= "a" and #tostring(capture) end
local lookup = { a = "A", b = false, c = 1.5, [1] = "first", [" "] = {} }
local inherited = setmetatable({}, { __index = function(_, key) return lookup[key] end })`;

describe.runIf(has('lua5.3'))('patterns give what lua5.3 gives', () => {
  test('in find, with and without plain', () => {
    const calls = sample(fc.tuple(subject, pattern, start, fc.constantFrom('nil', 'nil', 'true')), 4000);
    return expectSameAsLua(calls.map((args) => `string.find, ${args}`));
  });

  test('in match', () =>
    expectSameAsLua(sample(fc.tuple(subject, pattern, start), 4000).map((args) => `string.match, ${args}`)));

  test('in gmatch', () =>
    expectSameAsLua(
      sample(fc.tuple(subject, pattern), 3000).map((args) => `all, ${args}`),
      HELPERS,
    ));

  test('in gsub, with strings, functions and tables', () => {
    const template = madeOf(['x', 'y', '%0', '%1', '%1', '%2', '%%', '%'], 3).map(quote);
    const replacement = fc.oneof(template, fc.constantFrom('joined', 'some', 'lookup', 'inherited', '7'));
    const calls = sample(fc.tuple(subject, pattern, replacement, fc.constantFrom('nil', 'nil', -1, 0, 1, 2)), 5000);
    return expectSameAsLua(
      calls.map((args) => `string.gsub, ${args}`),
      HELPERS,
    );
  });

  test('for every class and every byte', () =>
    expectSameAsLua(
      [...'acdglpsuwxzACDGLPSUWXZqQ'].map((letter) => `string.gsub, bytes, "%${letter}", ""`),
      'local bytes = "" for byte = 0, 255 do bytes = bytes .. string.char(byte) end',
    ));

  test('at the limits of depth and of captures', () =>
    expectSameAsLua([
      ...[198, 199, 200, 201].flatMap((count) =>
        ['a?', 'a-b', 'a*b'].map(
          (item) => `string.find, ("${item.replace(/\W/, '')}"):rep(300), ("${item}"):rep(${count})`,
        ),
      ),
      ...[31, 32, 33].map((count) => `string.match, ("a"):rep(40), ("(a)"):rep(${count})`),
    ]));

  test('on subjects so long that every kind of item pauses midway', () =>
    expectSameAsLua(
      [
        'string.find, long .. "y", "x*y"',
        'string.find, long .. "y", "^.-y"',
        'string.find, long .. "y", "y", 1, true',
        'string.find, "xxy" .. long .. "y", long .. "y"',
        'string.find, "(" .. ("(x)"):rep(30000) .. ")z", "%b()z"',
        'string.find, "(" .. long, "%b()"',
        'digest, string.match, long .. "-" .. long .. "!", "^(x+)%-%1()!"',
        'digest, string.gsub, mixed, "(%d+)(%a)", "%2<%1>%0"',
        'digest, string.gsub, mixed, "%d", function(digit) return ("ab"):rep(digit) end',
        'digest, string.gsub, "a-b", "%a", long .. "%0" .. long',
      ],
      `local long, mixed = ("x"):rep(70000), ("12a345b "):rep(5000)
       local function digest(f, ...)
         local text, other = f(...)
         local sum = 0
         for at = 1, #text do sum = (sum * 31 + text:byte(at)) % 1000003 end
         return #text, sum, other
       end`,
    ));
});
