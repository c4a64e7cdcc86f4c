/**
 * What hot.test.js runs. To cover a new fast path, add a subject here, and any operands at its edges to operands.js.
 *
 * A subject is the body of a function of `a`, `b` and `c`, and the names of a pool for each parameter that it uses. The
 * function is called with the `warm` arguments until it has been translated, and then with every combination from the
 * pools. What it returns, raises or gives to `note` must be as in lua5.3. There is a copy of the function for each entry of
 * `warm`, since what the interpreter saw chooses the templates, and for each of `constants`, which replaces `$`. With
 * `isLarge`, it is padded so that only its loops are translated. `before` declares its upvalues.
 */
import { lines, POOLS, words } from './operands.js';

const subject = (body, pools, options) => ({ body, pools: words(pools), ...options });
const each = (bodies, pools, options) => lines(bodies).map((body) => subject(body, pools, options));
const bothSizes = (subjects) => subjects.flatMap((small) => [small, { ...small, isLarge: true }]);

const CONSTANTS = words(
  '0 1 -1 2 31 32 0x7fffffff 0xffffffff 0x100000000 0x1fffffffffffff 0x20000000000001 2.0 0.5 "3"',
);
const LEFT_CONSTANTS = words('0 -1 5 0xffffffff 0x1fffffffffffff 0x20000000000001 2.0 0.5');

const binary = (operators, others = []) =>
  words(operators).flatMap((operator) => [
    subject(`return a ${operator} b`, 'any any'),
    subject(`return a ${operator} ($)`, 'any', { constants: [...CONSTANTS, ...others] }),
    subject(`return ($) ${operator} a`, 'any', { constants: [...LEFT_CONSTANTS, ...others] }),
  ]);

const WARM_RECORDS = ['{ x = 1 }', '{}', 'heir({ x = 5 })'];
const KEYS = words('1 2 4 0 -1 1.5 2.0 0x100000001 true');

/** Lua 5.3 lets the index wrap around, and then goes on for ever. Orrery ends such a loop. */
const counting = (head, step) => `local n = 0
  for i = ${head} do
    note(i) n = n + 1
    if n > 3 or math.type(i) == "integer" and (i + ${step} < i) ~= (${step} < 0) then break end
    i = nil
  end`;

export const SUBJECTS = {
  arithmetic: [...binary('+ - * / // % ^'), ...each('return -a\nreturn a * 1 + 0.5 - 0.5', 'any')],
  // 2^31 shifted by 22 is the first integer that is not safe.
  'bitwise operators': [...binary('& | ~'), ...binary('<< >>', words('21 22 63 64')), subject('return ~a', 'any')],
  comparisons: [
    ...binary('< <='),
    ...binary('==', words('nil false "x"')),
    subject('if a > b then return 1 elseif not (a >= b) then return 2 elseif a ~= b then return 3 end', 'few few'),
    subject(`return a == "${'long '.repeat(300)}", a == long`, 'text'),
    ...each(
      `return not a, a and b, a or b, a and 1 or 2, not (a or b)
      local x = a if not b then x = b end return x, a == nil, (a == b) == (b ~= a)`,
      'few few',
    ),
  ],
  fields: [
    ...each(
      `for i = 1, 4 do note(a.x) if i == 2 then b(a) end end
      for i = 1, 4 do a.x = i note(raw(a, "x")) if i == 2 then b(a) end end`,
      'record change',
      { warm: WARM_RECORDS.map((record) => `${record}, type`) },
    ),
    // The first table fills the cache, and the second meets it.
    subject('for _, t in ipairs { a, b } do note(t.x) end', 'record record', {
      warm: ['heir({ x = 5 }), heir({ x = 5 })'],
    }),
    subject('a.x = b return raw(a, "x"), raw(a, "y")', 'record stored', {
      warm: WARM_RECORDS.map((record) => `${record}, 1`),
    }),
    subject('for _, t in ipairs { {}, a } do t.x = $ note(raw(t, "x")) end', 'record', {
      warm: ['{}'],
      constants: POOLS.stored,
    }),
    subject('global = a local seen = global global = b return seen, global', 'few few'),
    // A place that has seen only strings, and strings whose methods change.
    subject('return a:len(), a.x', 'record', { warm: ['"text"'] }),
    subject('return f("text"), f(long), changing(a, f)', 'change', {
      before: `local function f(s) return s.x end
        local function changing(change, f)
          local kept = getmetatable("")
          local methods = heir({ x = 1 })
          debug.setmetatable("", getmetatable(methods)) f("text") change(methods)
          debug.setmetatable("", getmetatable(methods))
          local ok, x = pcall(f, "text")
          debug.setmetatable("", kept)
          return ok, ok and x
        end`,
      warm: ['type'],
    }),
    subject('local t = heir({ x = a }) return t:x(b)', 'callee few', { warm: ['type, 1'] }),
  ],
  lists: [
    subject('return a[b]', 'list key', { warm: ['{ 1 }, 1'] }),
    subject('return a[$]', 'list', { warm: ['{ 1 }'], constants: KEYS }),
    subject('a[b] = c return raw(a, b), raw(a, 1), raw(a, 2), raw(a, 3), raw(a, 4)', 'list key stored', {
      warm: ['{ 1 }, 1, 1'],
    }),
    subject('a[$] = b return raw(a, $), raw(a, 1), raw(a, 2)', 'list stored', { warm: ['{ 1 }, 1'], constants: KEYS }),
    subject('local t = {} for i = 1, a do t[#t + 1] = i end t[#t] = nil return #t, t[a], t[a - 1]', 'count'),
    subject('return #a', 'text', { warm: ['""'] }),
    subject('local t = { $ } return #t, t[1], t[2], t[3], t[4], t[51], t.x', 'few few', {
      constants: [
        ...lines(`a, 1
        a, b, 1
        a, b, a, 1
        x = a, 1, 2
        [1] = a, [2] = b, 1, 2
        [true] = a, 1
        a, pause(b, 1)
        table.unpack(many)`),
        `${'a, '.repeat(50)} b, 1`,
      ],
    }),
  ],
  'numeric loops': [
    subject(counting('a, b, c', 'c'), 'start limit step'),
    subject(counting('a, b, $', '($)'), 'start limit', { constants: words('1 -1 3 0 0x10000000000001 0.5 -1.0') }),
    subject(counting('1, a, b and 1 or -1', '(b and 1 or -1)'), 'limit stored'),
    subject(counting('1, a, b or -1', '(b or -1)'), 'limit stored'),
    subject(counting('a, b', '1'), 'start limit', { isLarge: true }),
  ],
  'generic loops': bothSizes([
    subject('for $ in a() do note($) end', 'iterator', {
      warm: ['function() return pairs { 1 } end'],
      constants: ['k', 'k, v', 'k, v, x, y'],
    }),
    ...each(
      `local t = { 1, 2, 3, 4 } for k, v in pairs(t) do note(k, v) t[a] = nil k = nil end
      local t = { 1, 2, 3 } for k, v in ipairs(t) do note(k, v) t[a] = k < 2 and 9 or nil end
      local t, n = { p = 1, q = 2, r = 4, 8 }, 0 for _, v in pairs(t) do for _, w in pairs(t) do n = n + v * w * a end end return n`,
      'count',
    ),
  ]),
  jumps: bothSizes(
    each(
      `local n = 0 while n < a do n = n + 1 if n == b then goto skip end note(n) ::skip:: end return n
      local n = 0 repeat local done = n >= a n = n + 1 if n == b then break end until done return n
      for i = 1, a do for j = 1, 3 do for k = j, 2 do if i + k == b then goto out end note(i, j, k) end end end note() ::out::
      local n = 0 ::p:: n = n + 1 ::q:: n = n + 2 note(n) if n < 3 * a then goto p end if n < 5 * b then goto q end
      for i = 1, a do note(i) end while b > 0 do b = b - 1 for j = 1, b do if j == a then return j, b end end end`,
      'count count',
    ),
  ),
  calls: [
    subject('$', 'callee', {
      warm: ['type'],
      constants: lines(`a() a(1)
        local x = a(1, 2) return x
        local x, y, z = 7, 8, 9 x, y, z = a(1, 2) return x, y, z
        return a(1, 2, 3)
        return 0, a(1, 2, 3, 4)
        return (a(a(1, 2)))
        return a(1, a(2))
        return a(${Array.from({ length: 15 }, (_, at) => at + 1)}, a(2))
        return a(${Array.from({ length: 17 }, (_, at) => at + 1)})
        return a(1, table.unpack(many, 1, 15))
        return a(1, table.unpack(many, 1, 16))
        return a(1, table.unpack(many))`),
    }),
    subject(
      'local function down(n) if n == 0 then return pause(0) end return down(n - 1) end return down(a * 100)',
      'count',
      { warm: ['0'] },
    ),
    subject('local function down(n) return n == 0 and 0 or 1 + down(n - 1) end return down(a * 100)', 'count', {
      warm: ['0'],
    }),
  ],
  varargs: [
    subject('return f(table.unpack(many, 1, a * b))', 'count count', {
      before: 'local function f(p, ...) $ end',
      constants: lines(`return ...
        return p, (...)
        local x, y, z = ... return z, y, x
        return select("#", ...), #{ ... }, #{ p or 0, ... }
        local n = 0 for i = 1, select("#", ...) do n = n + select(i, ...) end return n, ...
        return pause(...)`),
    }),
  ],
  closures: bothSizes(
    each(
      `local fs = {} for i = 1, 3 do local x = a fs[i] = function() x, i = b, i + 1 return i end note(x, fs[i](), x) end return fs[1](), fs[2]()
      local x = a for i = 1, 3 do if i == 2 then (function() note(x) x = b end)() end note(x) x = i end return x
      local x, y = a, b for i = 1, 2 do note((function() return (function() x, y = y, x return x end)() end)()) end return x, y
      local fs = {} for i = 1, 2 do local function f(n) return n > 0 and f(n - 1) or f end fs[i] = f end return fs[1](1) == fs[1], fs[2](1) == fs[2]`,
      'few stored',
    ),
  ),
  upvalues: [subject('p, q = q, a return p, q, r', 'few', { before: 'local p, q, r = 1, 2, 3' })],
  '64-bit sequences': each(
    `local x = a x = x ~ (x << 13) x = x ~ (x >> 7) return x ~ (x << 17), (x ~ b) * 0x100000001b3
    return (a * 6364136223846793005 + b) >> 33, ((a << 5) | (a >> 59)) & b, (a + b) & 0xffffffff, (a * b) % 1000003
    local h = a for i = 1, 3 do h = (h ~ b) * 0x9e3779b97f4a7c15 if h < 0 then h = -h // 3 end end return h, ({ [h] = 1 })[h + 0]`,
    'wide wide',
  ),
  'runs of bit operations': [
    subject('return (a << $ | b >> $) ~ a', 'halves halves', { constants: words('1 21 31 32 33 63') }),
    ...each(
      `return ~a & (b | 0) ~ 1
      return ((a ~ 0) + (b | 0)) & -1, (a & b) + 0x7fffffffffffffff | 1
      a = a ~ b b = b ~ a a = a >> 1 return a, b
      local function f() return a end a = (a | b) ~ 1 return f(), (b << 0 | b << 64) ~ b >> -1
      local x = b and a ~ 1 or b x = x & b x = x << 3 return x`,
      'halves halves',
    ),
  ],
  concatenation: [
    ...each('return a .. b\nreturn a .. "-" .. b .. a\nreturn "<" .. a .. 1 .. b .. 2.0', 'text text'),
    subject(
      'local s = "" for i = 1, 40 do s = s .. a end return #s, s == (a .. ""):rep(40), ({ [s] = 1 })[s .. ""]',
      'text',
    ),
  ],
  patterns: each(
    `return string.find(a, b)
    return string.find(a, b, 2, true)
    return string.match(a, b, -4)
    return string.gsub(a, b, "<%0>", 3)
    return string.gsub(a, b, function(x) return x ~= "a" and type(x) end, 2)
    local n = 0 for x, y in string.gmatch(a, b) do note(x, y) n = n + 1 if n > 3 then break end end`,
    'text pattern',
    { warm: ['"a", "a"'] },
  ),
  'built-ins': [
    subject('return $(a)', 'any', {
      constants: words(
        'math.floor math.ceil math.abs math.sqrt math.tointeger math.type type tonumber string.char string.len',
      ),
    }),
    subject('return $(a, b)', 'wide few', { constants: words('math.fmod math.ult rawequal select') }),
    subject('return $(a, b)', 'wide wide', { constants: words('math.min math.max') }),
    subject('return math.$(a, 1, b)', 'wide wide', { constants: words('min max') }),
    subject('return string.$("hello", a, b)', 'position position', { constants: words('sub byte') }),
    subject('return string.$(a, b)', 'text position', { constants: words('sub byte') }),
    subject('return $', 'count', {
      constants: words('type() string.char() string.char(253+a) string.char(a,a) string.byte("a") math.floor()'),
    }),
    subject('local _, state, start = $(a) return state == a, start', 'items', {
      warm: ['{}'],
      constants: words('pairs ipairs'),
    }),
    subject('return setmetatable(a, b == "x" and {} or b) == a, getmetatable(a) ~= nil', 'record few', {
      warm: ['{}, "x"'],
    }),
    subject('table.insert(a, b) table.insert(a, b) return raw(a, 1), raw(a, 3), raw(a, 4), raw(a, 5)', 'items stored', {
      warm: ['{}, 1'],
    }),
    // With more arguments, or a long template, these two go the general way.
    subject('return table.concat({ "x", a, "y" }, $)', 'text text', {
      constants: ['b', 'b, 1', 'b, 2, 3'],
      warm: ['"", ""'],
    }),
    subject(
      'local t = {} for i = 1, 40 * a do t[i] = i == 100 and b or "ab" end return table.concat(t, $)',
      'count text',
      {
        constants: ['""', '"-", 1'],
        warm: ['1, ""'],
      },
    ),
    subject('return (a .. $):format(type(b) == "table" and named or b, 7)', 'template text', {
      constants: ['""', 'long'],
      warm: ['"", ""'],
    }),
    subject('local t = { 1, 2, 3 } note(table.$) return #t, t[1], t[2], t[4]', 'position', {
      constants: words('insert(t,a) insert(t,a,9) remove(t,a) unpack(t,a,3) concat(t,"",1,a)'),
    }),
    subject(
      'math.floor, kept = a or math.floor, math.floor local ok, x = pcall(f) math.floor = kept return ok, x',
      'callee',
      {
        before: 'local function f() return (math.floor(2.5)) end',
        warm: ['nil'],
      },
    ),
  ],
  'protected calls and coroutines': each(
    `return pcall(a, b, 2)
    return xpcall(a, function(problem) return type(problem) end, b)
    return pcall(pcall, function() local x = a(b) error(x, 0) end)
    local co = coroutine.create(function(...) return a(coroutine.yield(...)) end) for i = 1, 4 do note(coroutine.resume(co, b, i)) end
    local f = coroutine.wrap(function(...) note(...) while true do note(coroutine.yield(a(b))) end end) return pcall(f), pcall(f, 1), pcall(f, 1, nil), pcall(f, 1, 2, 3)
    local f f = coroutine.wrap(function() coroutine.yield(b) coroutine.yield(nil) note(pcall(f, 1)) return a(b) end) for _ = 1, 4 do note(pcall(f)) end
    local f = coroutine.wrap(function() for i = 1, 2 do note(pcall(coroutine.yield, i, b)) end return pcall(a, b) end) return f(), f(1), f(2)`,
    'callee few',
    { warm: ['type, 1'] },
  ),
};
