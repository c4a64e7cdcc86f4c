import { LibraryError } from '../../shared/library-error.js';
import { frexp, ldexp } from '../../shared/math.js';
import { power } from '../../shared/power.js';
import { NARROW_RANGE, Random } from '../../shared/random.js';
import { argumentError, checkAny, checkDouble, checkInteger, isAbsent } from '../machine/arguments.js';
import { type Body, resultOf, runResumable, withShortcut } from '../machine/builtin.js';
import { MAX_DIRECT_ARGUMENTS } from '../machine/calls.js';
import { cpu } from '../machine/cpu.js';
import { Op } from '../machine/instructions.js';
import { toInteger } from '../machine/operators/coercion.js';
import { precedes } from '../machine/operators/comparison.js';
import {
  approximate,
  compare,
  exactInteger,
  fromBigInt,
  isBelowUnsigned,
  lowOf,
  MAX_INTEGER,
  MIN_INTEGER,
  subtract,
  toBigInt,
} from '../values/integers.js';
import { meter, spend } from '../values/meter.js';
import { compareNumbers, float, isInteger, isNumber, type LuaNumber } from '../values/numbers.js';
import { isTruthy, NONE, type Values } from '../values/value.js';
import { Library } from './library.js';

const whole = (value: number): LuaNumber => exactInteger(value) ?? value;

function unary(operation: (value: number) => number): Body {
  return (args) => float(operation(checkDouble(args, 1)));
}

const atan: Body = (args) => float(Math.atan2(checkDouble(args, 1), isAbsent(args, 2) ? 1 : checkDouble(args, 2)));

/** `max` or `min`. In Lua 5.3 they take whatever `<` does. */
function extreme(isLargest: boolean): Body {
  const search = runResumable(function* ({ depth }, args) {
    let [best] = args;
    for (let at = 1; at < args.length; at++) {
      const other = args[at];
      const isBetter = isLargest ? precedes(Op.LT, best, other, depth, 0) : precedes(Op.LT, other, best, depth, 0);
      if (isTruthy(yield* resultOf(isBetter))) best = other;
      if (spend(1)) yield;
    }
    return best;
  });
  return (args) => {
    let best = checkAny(args, 1);
    if (args.length > MAX_DIRECT_ARGUMENTS || !isNumber(best)) return search;
    for (let at = 1; at < args.length; at++) {
      const other = args[at];
      if (!isNumber(other)) return search;
      const order = compareNumbers(best, other);
      if (isLargest ? order < 0 : order > 0) best = other;
    }
    return best;
  };
}

const floor = withShortcut(
  (_, value) => (typeof value === 'number' && Math.abs(value) < 2 ** 31 ? Math.floor(value) | 0 : null),
  (args) => (isInteger(args[0]) ? args[0] : whole(Math.floor(checkDouble(args, 1)))),
);

function random(args: Values): LuaNumber {
  const { state } = cpu;
  state.random ??= new Random(state.host.seed);
  const count = args.length;
  if (count === 0) return float(state.random.float());
  if (count > 2) throw new LibraryError('wrong number of arguments');
  const low = count === 1 ? 1 : checkInteger(args, 1);
  const high = checkInteger(args, count);
  if (compare(low, high) > 0) throw argumentError(1, 'interval is empty');
  if (typeof low === 'number' && typeof high === 'number' && high - low < NARROW_RANGE) {
    return low + Math.floor(state.random.float() * (high - low + 1));
  }
  if (approximate(subtract(high, low)) < 0) throw argumentError(1, 'interval too large');
  meter.fuel -= 100;
  return fromBigInt(toBigInt(low) + state.random.among(toBigInt(high) - toBigInt(low) + 1n));
}

export const mathLibrary = new Library('math', {
  huge: Infinity,
  pi: Math.PI,
  maxinteger: MAX_INTEGER,
  mininteger: MIN_INTEGER,
  acos: unary(Math.acos),
  asin: unary(Math.asin),
  atan,
  cos: unary(Math.cos),
  deg: unary((angle) => angle * (180 / Math.PI)),
  exp: unary(Math.exp),
  max: extreme(true),
  min: extreme(false),
  rad: unary((angle) => angle * (Math.PI / 180)),
  random,
  sin: unary(Math.sin),
  sqrt: unary(Math.sqrt),
  tan: unary(Math.tan),

  abs(args) {
    const [value] = args;
    if (!isInteger(value)) return float(Math.abs(checkDouble(args, 1)));
    return approximate(value) < 0 ? subtract(0, value) : value;
  },

  ceil: (args) => (isInteger(args[0]) ? args[0] : whole(Math.ceil(checkDouble(args, 1)))),
  floor,
  type: (args) => (isNumber(checkAny(args, 1)) ? (isInteger(args[0]) ? 'integer' : 'float') : undefined),
  ult: (args) => isBelowUnsigned(checkInteger(args, 1), checkInteger(args, 2)),

  fmod(args) {
    const [dividend, divisor] = args;
    if (!isInteger(dividend) || !isInteger(divisor)) {
      const right = checkDouble(args, 2);
      return float(checkDouble(args, 1) % right);
    }
    if (divisor === 0) throw argumentError(2, 'zero');
    if (typeof dividend === 'number' && typeof divisor === 'number') return (dividend % divisor) + 0;
    return fromBigInt(toBigInt(dividend) % toBigInt(divisor));
  },

  log(args) {
    const value = checkDouble(args, 1);
    if (isAbsent(args, 2)) return float(Math.log(value));
    const base = checkDouble(args, 2);
    if (base === 2) return float(Math.log2(value));
    return float(base === 10 ? Math.log10(value) : Math.log(value) / Math.log(base));
  },

  modf(args) {
    if (isInteger(args[0])) return [args[0], float(0)];
    const value = checkDouble(args, 1);
    const integral = Math.trunc(value);
    return [whole(integral), float(value === integral ? 0 : value - integral)];
  },

  randomseed(args) {
    cpu.state.random = new Random(checkDouble(args, 1));
    meter.fuel -= 10;
    return NONE;
  },

  tointeger: (args) => toInteger(checkAny(args, 1)),

  // Kept from Lua 5.2, as in Debian's build.
  atan2: atan,
  cosh: unary(Math.cosh),
  log10: unary(Math.log10),
  sinh: unary(Math.sinh),
  tanh: unary(Math.tanh),
  ldexp: (args) => float(ldexp(checkDouble(args, 1), lowOf(checkInteger(args, 2)))),

  frexp(args) {
    const [fraction, exponent] = frexp(checkDouble(args, 1));
    return [float(fraction), exponent];
  },

  pow: (args) => float(power(checkDouble(args, 1), checkDouble(args, 2))),
});
