import fc from 'fast-check';
import { describe, test } from 'vitest';
import { expectSameAsLua, floatLiteral, madeOf, quote, sample } from '../strings/differential.js';
import { onlyFengari } from '../support/engine.js';
import { has } from '../support/packages.js';
import { anyInteger, edgeFloat, joined, pick } from './programs.js';

// `chunk` runs source under a name that both sides show alike, and spells out what has an address or a sign of NaN.
const SETUP = `
local function plain(value)
  if type(value) == "table" then
    local parts = {}
    for key, item in next, value do parts[#parts + 1] = tostring(key) .. "=" .. tostring(plain(item)) end
    table.sort(parts)
    return "{" .. table.concat(parts, " ") .. "}"
  end
  if type(value) == "function" or type(value) == "thread" then return type(value) end
  if type(value) == "string" then
    return (value:gsub("0x%x%x%x%x+", "address"):gsub("%-nan", "nan"):gsub("stdin:", "test.lua:"))
  end
  return value ~= value and "nan" or value
end
local function chunk(source)
  local compiled, problem = load(source, "=chunk")
  local results = compiled and table.pack(pcall(compiled)) or { "syntax", problem, n = 2 }
  for at = 1, results.n do results[at] = plain(results[at]) end
  return table.unpack(results, 1, results.n)
end`;

const compare = (programs, runs) =>
  expectSameAsLua(
    sample(programs, runs).map((source) => `chunk, ${quote(source)}`),
    SETUP,
  );

const listOf = (item, maxLength) => fc.array(item, { maxLength }).map((items) => items.join(', '));

const integer = fc.integer({ min: -9, max: 9 }).map((value) => `(${value})`);
const float = fc.constantFrom(0, -0, 0.5, -1.5, 2, -3, 7.25, 1e100, Infinity, -Infinity).map(floatLiteral);
const other = pick('nil true false "" "a" "10" "0x10" "2.5" "1e1" {} {1,2,3} print');
const value = fc.oneof(integer, float, other);
const position = fc.oneof(
  { weight: 8, arbitrary: fc.integer({ min: -1, max: 7 }) },
  { weight: 1, arbitrary: pick('nil 1.5 2.0 "2" {}') },
);
const list = listOf(fc.oneof(integer, pick('"a" "b" 2.5')), 6).map((items) => `{${items}}`);

// The wasm engine is Lua 5.4, whose coercions and messages differ.
onlyFengari(describe.runIf(has('lua5.3')))('the language gives what lua5.3 gives', () => {
  test('for operators, on constants, locals, upvalues, globals and fields', () => {
    const operator = pick('+ - * / // % ^ .. < <= > >= == ~= & | ~ and or');
    const operand = fc.oneof(value, pick('a b t.c G up'));
    const expression = fc.oneof(joined(operand, ' ', operator, ' ', operand), joined(pick('- ~ # not'), ' ', operand));
    const scope = joined(
      'local up = ',
      value,
      ' G = ',
      value,
      ' return (function() local a, b, t = ',
      value,
      ',',
      value,
      ', {c=',
      value,
      '}',
    );
    return compare(joined(scope, ' return ', expression, ' end)()'), 3000);
  });

  test('for numbers near 2^31, 2^53 and 2^63', () => {
    const number = fc.oneof({ weight: 3, arbitrary: anyInteger }, edgeFloat);
    const use = fc.oneof(
      { weight: 8, arbitrary: joined('a ', pick('+ - * / // % < <= == & | ~ << >> ..'), ' b') },
      joined('math.', pick('abs ceil floor fmod max min modf tointeger type ult'), '(a, b)'),
      joined('bit32.', pick('band bxor bnot arshift lrotate'), '(a, b)'),
      joined('("', pick('%d %x %o %25.21d %q %s %.1f'), '"):format(a)'),
      joined('("', pick('j J i3 I4 i7 I7 i9 I16 d'), '"):pack(a), ("j"):unpack(("d"):pack(b))'),
      fc.constantFrom('-a, ~a', 'tonumber(tostring(a)), tostring(a) + 1', '({ [a] = 1 })[b], next { [a] = 1 }'),
      fc.constantFrom('("abc"):sub(a, b), ("abc"):byte(a)', 'tonumber(("%x"):format(a), 16)', 'select(a, 1, 2)'),
    );
    return compare(joined('local a, b = ', number, ', ', number, ' return ', use), 4000);
  });

  test('for numeric loops', () => {
    const bound = fc.oneof(integer, pick('0.5 -2.5 3.0 "2" nil {}'));
    const step = pick('1 2 -1 -3 0.5 -1.5 "1" nil');
    return compare(
      joined('local t = {} for i = ', bound, ',', bound, ',', step, ' do t[#t + 1] = i end return t'),
      500,
    );
  });

  test('for the base functions', () => {
    const name = pick(
      'assert error getmetatable ipairs next pairs pcall rawequal rawget rawlen rawset select setmetatable tonumber tostring type xpcall',
    );
    return compare(
      joined(
        'return ',
        name,
        '(',
        listOf(
          value.filter((text) => text !== 'print'),
          3,
        ),
        ')',
      ),
      3000,
    );
  });

  test('for tonumber with a base', () => {
    const digits = madeOf([...'01279afzZ -+.'], 4).map(quote);
    return compare(joined('return tonumber(', digits, ',', pick('2 8 10 16 36 1 37'), ')'), 1000);
  });

  test('for math', () => {
    const exact = pick('abs ceil floor fmod max min modf sqrt tointeger type ult deg rad frexp ldexp pow');
    const rounded = pick('acos asin atan atan2 cos cosh exp log log10 sin sinh tan tanh');
    const numbers = listOf(
      fc.oneof({ weight: 4, arbitrary: fc.oneof(integer, float) }, { weight: 1, arbitrary: other }),
      3,
    );
    return compare(joined('return math.', fc.oneof(exact, rounded), '(', numbers, ')'), 3000);
  });

  test('for bit32', () => {
    const name = pick('band bor bxor bnot btest lshift rshift arshift lrotate rrotate extract replace');
    const operand = fc.oneof(
      fc.integer({ min: -40, max: 40 }),
      fc.integer({ min: 0, max: 2 ** 32 - 1 }).map((bits) => `0x${bits.toString(16)}`),
    );
    const small = fc.integer({ min: -3, max: 35 });
    const call = joined(
      'bit32.',
      name,
      '(',
      operand,
      ',',
      listOf(small, 3).map((rest) => rest || '1'),
      ')',
    );
    return compare(joined('local r = ', call, ' return r'), 1000);
  });

  test('for table, on plain tables and on proxies, in the same order of accesses', () => {
    const call = fc.oneof(
      joined('insert(t', fc.oneof(fc.constant(''), joined(',', position)), ', "new")'),
      joined('remove(t', fc.oneof(fc.constant(''), joined(',', position)), ')'),
      joined('move(t,', position, ',', position, ',', position, pick(') ,{}) ,t) ,1)'), ' and 0'),
      joined('concat(t,', pick('nil "" "-" 1 {}'), ',', position, ',', position, ')'),
      joined('unpack(t,', position, ',', position, ')'),
      joined('sort(t', pick(') ,nil) ,1) ,descending) ,rawequal) ,always)')),
      joined('pack(', listOf(value, 4), ')'),
    );
    const proxy = `setmetatable({}, {
      __len = function() return #items end,
      __index = function(_, key) log = log .. " get" .. key return items[key] end,
      __newindex = function(_, key, item) log = log .. " set" .. key items[key] = item end })`;
    const helpers =
      'local log = "" local function descending(a, b) return a > b end local function always() return true end';
    return compare(
      joined(
        helpers,
        ' local items = ',
        list,
        ' local t = ',
        fc.constantFrom('items', proxy),
        ' local results = { table.',
        call,
        ' } return results, items, log',
      ),
      3000,
    );
  });

  test('for the order that sort leaves equal items in', () => {
    const keys = fc.array(fc.integer({ min: 0, max: 9 }), { maxLength: 90, size: 'max' });
    const sort =
      'for i, key in ipairs(t) do t[i] = key * 100 + i end table.sort(t, function(a, b) return a // 100 < b // 100 end)';
    return compare(joined('local t = {', keys, '} ', sort, ' return table.concat(t, " ")'), 200);
  });

  test('for any series of assignments to a table', () => {
    const key = fc.oneof(fc.integer({ min: -2, max: 14 }), pick('1.0 2.5 "a" "b" "1" "__proto__" true false 1e100'));
    const step = fc.oneof(
      joined('t[', key, '] = ', pick('nil nil 1 false')),
      joined('for i = ', pick('1,200 200,1,-1 3,150 1,200,2'), ' do t[i] = ', pick('nil i'), ' end'),
      joined(
        'for k in pairs(t) do if ',
        pick('true false k~=3'),
        ' then t[k] = nil local _ = #t collectgarbage() end end',
      ),
    );
    const steps = fc.array(step, { maxLength: 30, size: 'max' }).map((all) => all.join(' '));
    return compare(joined('local t = {} ', steps, ' return t, (#t == 0 or t[#t] ~= nil) and t[#t + 1] == nil'), 150);
  });

  test('for coroutines, protected calls and error levels, nested in any way', () => {
    const { body } = fc.letrec((tie) => ({
      body: fc
        .array(tie('step'), { maxLength: 3 })
        .map((steps) => `function(...)\n${steps.join('\n')}\nreturn ... end`),
      step: fc.oneof(
        { maxDepth: 4 },
        joined('note(', pick('... coroutine.isyieldable() coroutine.status(main) (coroutine.resume(main))'), ')'),
        joined('if coroutine.isyieldable() then note(coroutine.yield(', listOf(integer, 2), ')) end'),
        joined('error(', pick('"x" nil 1 "y"'), ',', pick('0 1 2 3'), ')'),
        joined('note(pcall(', tie('body'), ', 1))'),
        joined('note(xpcall(', tie('body'), ', function(e) return tostring(e) .. "!" end, 2))'),
        joined('note((', tie('body'), ')(3))'),
        joined('do local f = coroutine.wrap(', tie('body'), ') note(f(4)) note(pcall(f, 5)) end'),
        joined(
          'do local co = coroutine.create(',
          tie('body'),
          ') for i = 1, 3 do note(coroutine.resume(co, i)) note(coroutine.status(co)) end end',
        ),
        joined('note(setmetatable({}, { __add = ', tie('body'), ' }) + 1)'),
      ),
    }));
    const prelude = `local log, main = {}, coroutine.running()
      local function note(...) for i = 1, select("#", ...) do log[#log + 1] = tostring((select(i, ...))) end end`;
    return compare(joined(prelude, ' note(pcall(pcall, ', body, ')) return table.concat(log, " ")'), 1000);
  });

  test('for syntax errors', () => {
    const tokens = String.raw`x y = == , ; : :: . .. ... ( ) { } [ ] [[ ]] [=[ -- --[[ 1 0x 1e 3..2 1.5 "s" ' " \ \x \u{ \400 \z ~ # // @ and break do else elseif end for function goto if in local nil not repeat return then until while`;
    const pieces = [...tokens.split(' ').map((token) => `${token} `), '\n', '\r\n', '\x01', '\xe9', '"\\'];
    const source = madeOf(pieces, 8).map(quote);
    return compare(joined('return select(2, load(', source, '))'), 4000);
  });
});
