import { Tag } from '../vm/tag.js';
import { type Correction, type Edit, inFunction, replaceAll } from './correction.js';

/** In the order of their numbers. */
const OPCODES = `MOVE LOADK LOADKX LOADBOOL LOADNIL GETUPVAL GETTABUP GETTABLE SETTABUP SETUPVAL SETTABLE NEWTABLE SELF
  ADD SUB MUL MOD POW DIV IDIV BAND BOR BXOR SHL SHR UNM BNOT NOT LEN CONCAT JMP EQ LT LE TEST TESTSET CALL TAILCALL
  RETURN FORLOOP FORPREP TFORCALL TFORLOOP SETLIST CLOSURE VARARG EXTRAARG`.split(/\s+/);

const TESTS: Record<string, Tag> = {
  integer: Tag.INTEGER,
  float: Tag.FLOAT,
  nil: Tag.NIL,
  table: Tag.TABLE,
  string: Tag.STRING,
};

const inlineTypeTests = replaceAll(
  /([\w.]+(?:\[[^\]]+\])?)\.ttis(integer|float|nil|table|string)\(\)/g,
  (_, slot, type) => `(${slot}.type === ${TESTS[type]})`,
);
const dropAssertions = replaceAll(/^ *lua_assert\(.*\);.*$/gm, ';');
const inlineLuaFlag = replaceAll(/lstate\.CIST_LUA/g, '2');
const store = (index: string, type: string | Tag, value: string): string =>
  `{ const value = ${value}, to = stack[${index}]; to.type = ${type}; to.value = value; }`;

const inlineInterpreter: Edit[] = [
  replaceAll(/RK([BC])\(L, base, k, i\)/g, '(i.$1 > 255 ? k[i.$1 - 256] : stack[base + i.$1])'),
  replaceAll(/R([AB])\(L, base, i\)/g, 'base + i.$1'),
  replaceAll(/L\.stack\[/g, 'stack['),
  replaceAll(/ldo\.adjust_top\(L, ([^()]+)\)/g, 'L.top = $1'),
  replaceAll(/stack\[([^\]]+)\]\.(?:set|chg)(i|flt)value\((.*)\);/g, (_, index, kind, value) =>
    store(index, kind === 'i' ? Tag.INTEGER : Tag.FLOAT, value),
  ),
  replaceAll(/lobject\.setobj(s?)2s\(L, ([^,]+), (.*)\);/g, (_, onStack, index, from) => {
    return `{ const from = ${onStack ? `stack[${from}]` : from}; ${store(index, 'from.type', 'from.value')} }`;
  }),
  replaceAll(/tonumber\(L\.coerced\((\w+)\)\)/g, '(($1.type & 15) === 3 ? $1.value : $&)'),
  replaceAll(/tointeger\(L\.coerced\((\w+)\)\)/g, `($1.type === ${Tag.INTEGER} ? $1.value : $&)`),
  replaceAll(/(stack\[ra\]|rb|op)\.l_isfalse\(\)/g, `($1.type === ${Tag.NIL} || $1.value === false)`),
];

export const speed: Correction[] = [
  {
    name: 'inlining',
    reason:
      'The interpreter compares opcodes one by one, because they are variables, and is too large for V8 to inline ' +
      'its small helpers. Literals give it a jump table, and the helpers are written out.',
    edits: {
      'lvm.js': [
        dropAssertions,
        inlineLuaFlag,
        replaceAll(/case OP_(\w+):/g, (_, name) => `case ${OPCODES.indexOf(name)}:`),
        inFunction('luaV_execute', ...inlineInterpreter),
        inlineTypeTests,
      ],
      'ldo.js': [dropAssertions, inlineLuaFlag],
      'lobject.js': [dropAssertions],
      'lparser.js': [replaceAll(/NaN/g, '0')],
      'llex.js': [replaceAll(/NaN/g, '0')],
    },
  },
];
