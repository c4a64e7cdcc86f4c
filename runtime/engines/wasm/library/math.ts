import { frexp, ldexp } from '../../shared/math.js';
import { power } from '../../shared/power.js';
import { NARROW_RANGE, Random } from '../../shared/random.js';
import type { Thread } from '../api.js';
import { raise } from '../errors.js';
import { Type } from '../layout.js';
import type { Machine } from '../machine.js';
import { argumentError, type Builtin, checkInteger, guarded, type Library } from './builtin.js';

function random(m: Machine, L: Thread): number {
  m.heap.random ??= new Random(m.heap.host.seed);
  const generator = m.heap.random;
  const count = m.count(L);
  m.spend(8);
  if (count === 0) return m.pushFloat(L, generator.float());
  if (count > 2) raise(m, L, 'wrong number of arguments');
  const low = count === 1 ? 1 : checkInteger(m, L, 1);
  const high = checkInteger(m, L, count);
  if (Number.isSafeInteger(low) && Number.isSafeInteger(high) && low <= high && high - low < NARROW_RANGE) {
    return m.pushInteger(L, low + Math.floor(generator.float() * (high - low + 1)));
  }
  m.spend(100);
  const whole = count === 1 && high === 0;
  const least = count === 1 ? 1n : m.api.luaL_checkinteger(L, 1);
  const outcomes = whole ? 1n << 64n : m.api.luaL_checkinteger(L, count) - least + 1n;
  if (outcomes <= 0n) argumentError(m, L, count, 'interval is empty');
  m.api.lua_pushinteger(L, BigInt.asIntN(64, least + generator.among(outcomes)));
  return 1;
}

/** With no argument Lua would seed from the clock. Here the generator seeds itself, so that runs repeat. */
function randomseed(m: Machine, L: Thread): number {
  const { heap } = m;
  const own = (): number => Math.floor((heap.random ?? new Random(heap.host.seed)).float() * 2 ** 53);
  const seed = m.count(L) === 0 ? own() : m.api.luaL_checknumber(L, 1);
  heap.random = new Random(seed);
  m.spend(100);
  return (Number.isSafeInteger(seed) ? m.pushInteger(L, seed) : m.pushFloat(L, seed)) + m.pushInteger(L, 0);
}

/** `max` and `min` take whatever `<` does. */
function allNumbers(m: Machine, L: Thread): boolean {
  for (let argument = m.count(L); argument > 0; argument--) if (m.type(m.at(L, argument)) !== Type.NUMBER) return false;
  return true;
}

function unary(operation: (value: number) => number): Builtin {
  return (m, L) => m.pushFloat(L, operation(m.api.luaL_checknumber(L, 1)));
}

/** Those of Lua 5.2 and 5.3 that Debian's 5.4 keeps, and that wasmoon's build lacks. */
const OLDER_FUNCTIONS: Library = {
  'math.atan2': (m, L) => m.native('math.atan')(L),
  'math.cosh': unary(Math.cosh),
  'math.sinh': unary(Math.sinh),
  'math.tanh': unary(Math.tanh),
  'math.log10': unary(Math.log10),
  'math.pow': (m, L) => m.pushFloat(L, power(m.api.luaL_checknumber(L, 1), m.api.luaL_checknumber(L, 2))),
  'math.ldexp': (m, L) => m.pushFloat(L, ldexp(m.api.luaL_checknumber(L, 1), checkInteger(m, L, 2) | 0)),
  'math.frexp': (m, L) => {
    const [fraction, exponent] = frexp(m.api.luaL_checknumber(L, 1));
    return m.pushFloat(L, fraction) + m.pushInteger(L, exponent);
  },
};

export const mathLibrary: Library = {
  ...OLDER_FUNCTIONS,
  'math.random': random,
  'math.randomseed': randomseed,
  ...guarded('math.max', allNumbers),
  ...guarded('math.min', allNumbers),
};
