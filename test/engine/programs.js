/** Generates whole Lua programs that end, and that print the same on any correct Lua 5.3. */
import fc from 'fast-check';

export const pick = (words) => fc.constantFrom(...words.split(' '));

export const joined = (...parts) =>
  fc.tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part))).map((all) => all.join(''));

const EDGES = [0n, 2n ** 31n, 2n ** 32n, 2n ** 53n, 2n ** 63n];

/** An integer within 2 of a power where some representation ends, of either sign. */
export const edgeInteger = fc
  .tuple(fc.constantFrom(...EDGES), fc.constantFrom(1n, -1n), fc.bigInt(-2n, 2n))
  .map(([edge, sign, offset]) => `0x${BigInt.asUintN(64, edge * sign + offset).toString(16)}`);

export const anyInteger = fc.oneof(
  edgeInteger,
  fc.bigInt(0n, 2n ** 64n - 1n).map((bits) => `0x${bits.toString(16)}`),
  fc.integer({ min: -70, max: 70 }).map((value) => `(${value})`),
);

export const edgeFloat = pick('0.0 (-0.0) 0.5 (-1.5) 3.0 (2^31) (2^53) (-2^53) (2^53+2) (2^63) (-2^63) (2^64) 1e308');

const PRELUDE = `
local function show(value)
  if math.type(value) == "float" then return value ~= value and "nan" or ("%a"):format(value) end
  local kind = type(value)
  return (kind == "table" or kind == "function" or kind == "thread") and kind or tostring(value)
end
local function note(...)
  local texts = table.pack(...)
  for at = 1, texts.n do texts[at] = show(texts[at]) end
  print(table.concat(texts, " "))
  return ...
end
local function pause(...) if coroutine.isyieldable() then coroutine.yield(...) end return ... end
local Box = {}
local function box(value) return setmetatable({ value = value }, Box) end
local function open(value) if getmetatable(value) == Box then return rawget(value, "value") end return value end
function Box.__add(left, right) return box(pause(open(left) + open(right))) end
function Box.__mul(left, right) return pause(open(left)) * open(right) end
function Box.__band(left, right) return open(left) & pause(open(right)) end
function Box.__unm(value) return pause(-open(value)) end
function Box.__lt(left, right) return pause(open(left) < open(right)) end
function Box.__eq(left, right) return pause(open(left) == open(right)) end
function Box.__len() return pause(7) end
function Box.__concat(left, right) return pause((show(open(left)) .. show(open(right))):sub(-20)) end
function Box.__index(_, key) return pause(key) end
function Box.__newindex(_, key, value) note("set", key, pause(value)) end
function Box.__call(self, ...) return pause(open(self), ...) end
local a, b, c, t = 1, 2.5, 0x7fffffff, { 10, 20, 30, x = 1 }
`;

const variable = pick('a b c');

const { statements } = fc.letrec((tie) => {
  const [expression, block] = [tie('expression'), tie('statements')];
  const some = (keyword) => joined(keyword, ' ', block, ' end');
  const attempt = (statement) => joined('note(pcall(function(...) ', statement, ' end, a, nil))');
  return {
    expression: fc.oneof(
      { maxDepth: 3, depthIdentifier: 'expression' },
      fc.oneof(variable, variable, anyInteger, edgeFloat),
      {
        weight: 4,
        arbitrary: joined('(', expression, pick('+ - * + - * // % / & | ~ << >>').map(spaced), expression, ')'),
      },
      joined('(', pick('- ~'), ' ', expression, ')'),
      joined(
        '(',
        expression,
        pick('< <= == ~= > >=').map(spaced),
        expression,
        ' and ',
        expression,
        ' or ',
        expression,
        ')',
      ),
      joined(
        '(box(',
        expression,
        ') ',
        pick('+ * & < <= == ..'),
        ' ',
        fc.oneof(expression, joined('box(', expression, ')')),
        ')',
      ),
      joined('(t[', fc.oneof(pick('1 2 4 "x" #t'), expression), '] or #t)'),
      joined('(', pick('pause math.abs math.floor math.tointeger box(3) tonumber'), '(', expression, ') or 0)'),
      joined(pick('math.max math.min math.fmod'), '(', expression, ', ', expression, ')'),
      joined('select("#", ', expression, ', ...)'),
    ),
    statement: fc.oneof(
      { maxDepth: 3, depthIdentifier: 'statement' },
      attempt(joined(variable, ' = ', pick('note open'), '(', expression, ')')),
      attempt(joined('t[', expression, '] = ', expression, ' t.y, box(1).z = ', expression, ', t.y')),
      attempt(joined('return ', expression, ' .. "", ("%d %x"):format(', expression, ', c)')),
      joined('if ', variable, ' == ', variable, ' then ', block, ' else ', block, ' end'),
      joined('for i = 1, 3 ', some('do local c = c note(i, (function() c = i return c end)())')),
      joined('for i = 0.5, 2, 0.5 ', some('do if i > 1.5 then break end')),
      joined('do local from = ', edgeInteger, ' // 2 for i = from, from - 4, -2 ', some('do note(i)'), ' end'),
      joined('for key, value in ', pick('pairs ipairs'), '{ a, b, c } ', some('do note(key, value)')),
      joined(
        'do local n = 0 while n < 3 do n = n + 1 if n == 2 then goto skip end do ',
        block,
        ' end ::skip:: end end',
      ),
      joined('do local n = 0 ::again:: n = n + 1 do ', block, ' end if n < 3 then goto again end end'),
      joined('do local n = 0 repeat n = n + 1 local done = n > 1 ', block, ' until done end'),
      joined(
        'do local function f(n, ...) if n > 0 then return f(n - 1, n, ...) end ',
        block,
        ' return ... end note(f(3)) end',
      ),
      joined(
        'do local co = coroutine.create(function(...) ',
        block,
        ' end) repeat note(coroutine.resume(co, a)) until coroutine.status(co) == "dead" end',
      ),
    ),
    statements: fc.array(tie('statement'), { minLength: 1, maxLength: 3 }).map((all) => all.join('\n')),
  };
});

function spaced(word) {
  return ` ${word} `;
}

export const program = joined(PRELUDE, 'for _ = 1, 3 do ', statements, ' end');
