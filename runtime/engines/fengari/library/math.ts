import { Random } from '../../shared/random.js';
import { type Builtin, library, type Work } from '../vm/native.js';
import { lessThan, popTruth } from '../vm/operations.js';
import { fitsInteger, integerSlot, isNumber, Slot, Tag } from '../vm/slot.js';
import { sharedText } from '../vm/strings.js';
import type { Thread } from '../vm/thread.js';
import { argumentError, checkAny, checkInteger, checkNumber, isAbsent, toInteger } from './arguments.js';
import { MAX_INTEGER } from './lists.js';

const INTEGER = sharedText('integer');
const FLOAT = sharedText('float');

const isInteger = (L: Thread, position: number): boolean => L.at(position).type === Tag.INTEGER;
const pushWhole = (L: Thread, value: number): 1 => (fitsInteger(value) ? L.pushInteger(value) : L.pushFloat(value));

function unary(operation: (value: number) => number): Builtin {
  return (L) => L.pushFloat(operation(checkNumber(L, 1)));
}

const atan: Builtin = (L) => L.pushFloat(Math.atan2(checkNumber(L, 1), isAbsent(L, 2) ? 1 : checkNumber(L, 2)));

/** `max` or `min`. In Lua 5.3 they take whatever `<` does. */
function extreme(largest: boolean): Builtin {
  function* search(L: Thread): Work {
    const { count } = L;
    let best = L.at(1);
    for (let position = 2; position <= count; position++) {
      const other = L.at(position);
      const known = largest ? lessThan(L, best, other) : lessThan(L, other, best);
      if (L.spend(1)) yield;
      if (known ?? popTruth(L)) best = other;
    }
    return L.push(best);
  }
  return (L) => {
    const first = checkAny(L, 1);
    const second = L.at(2);
    if (L.count !== 2 || !isNumber(first) || !isNumber(second)) return search(L);
    const [a, b] = [first.value as number, second.value as number];
    return L.push((largest ? a < b : b < a) ? second : first);
  };
}

function random(L: Thread): number {
  L.l_G.random ??= new Random(L.l_G.host.seed);
  const fraction = L.l_G.random.float();
  const { count } = L;
  if (count === 0) return L.pushFloat(fraction);
  if (count > 2) throw L.error('wrong number of arguments');
  const low = count === 1 ? 1 : checkInteger(L, 1);
  const high = checkInteger(L, count);
  if (low > high) throw argumentError(L, 1, 'interval is empty');
  return L.pushInteger(low + Math.floor(fraction * (high - low + 1)));
}

function frexp(value: number): [fraction: number, exponent: number] {
  if (value === 0 || !Number.isFinite(value)) return [value, 0];
  let exponent = Math.floor(Math.log2(Math.abs(value))) + 1;
  // The logarithm may have been rounded across a power of two.
  const magnitude = Math.abs(ldexp(value, -exponent));
  exponent += magnitude < 0.5 ? -1 : magnitude >= 1 ? 1 : 0;
  return [ldexp(value, -exponent), exponent];
}

/** Scales in steps, since the factor alone may be out of range. The last step is the only one that rounds. */
function ldexp(value: number, exponent: number): number {
  const clamped = Math.max(-2200, Math.min(2200, exponent));
  const last = Math.max(-1000, Math.min(1000, clamped));
  const half = Math.trunc((clamped - last) / 2);
  return value * 2 ** half * 2 ** (clamped - last - half) * 2 ** last;
}

export const mathLibrary = library('math', {
  huge: new Slot(Tag.FLOAT, Infinity),
  pi: new Slot(Tag.FLOAT, Math.PI),
  maxinteger: integerSlot(MAX_INTEGER),
  mininteger: integerSlot(-MAX_INTEGER - 1),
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
  abs: (L) => L[isInteger(L, 1) ? 'pushInteger' : 'pushFloat'](Math.abs(checkNumber(L, 1))),
  ceil: (L) => pushWhole(L, Math.ceil(checkNumber(L, 1))),
  floor: (L) => pushWhole(L, Math.floor(checkNumber(L, 1))),
  type: (L) => (isNumber(checkAny(L, 1)) ? L.push(isInteger(L, 1) ? INTEGER : FLOAT) : L.pushNil()),
  ult: (L) => L.pushBoolean(checkInteger(L, 1) >>> 0 < checkInteger(L, 2) >>> 0),

  fmod(L) {
    const divisor = checkNumber(L, 2);
    const remainder = checkNumber(L, 1) % divisor;
    if (!isInteger(L, 1) || !isInteger(L, 2)) return L.pushFloat(remainder);
    if (divisor === 0) throw argumentError(L, 2, 'zero');
    return L.pushInteger(remainder);
  },

  log(L) {
    const value = checkNumber(L, 1);
    if (isAbsent(L, 2)) return L.pushFloat(Math.log(value));
    const base = checkNumber(L, 2);
    if (base === 2) return L.pushFloat(Math.log2(value));
    return L.pushFloat(base === 10 ? Math.log10(value) : Math.log(value) / Math.log(base));
  },

  modf(L) {
    const value = checkNumber(L, 1);
    const whole = Math.trunc(value);
    return pushWhole(L, whole) + L.pushFloat(value === whole ? 0 : value - whole);
  },

  randomseed(L) {
    L.l_G.random = new Random(checkNumber(L, 1));
    L.spend(10);
    return 0;
  },

  tointeger(L) {
    const value = toInteger(L, checkAny(L, 1));
    return value === undefined ? L.pushNil() : L.pushInteger(value);
  },

  // Kept from Lua 5.2, as in Debian's build.
  atan2: atan,
  cosh: unary(Math.cosh),
  log10: unary(Math.log10),
  sinh: unary(Math.sinh),
  tanh: unary(Math.tanh),
  ldexp: (L) => L.pushFloat(ldexp(checkNumber(L, 1), checkInteger(L, 2))),

  frexp(L) {
    const [fraction, exponent] = frexp(checkNumber(L, 1));
    return L.pushFloat(fraction) + L.pushInteger(exponent);
  },

  pow(L) {
    const [base, exponent] = [checkNumber(L, 1), checkNumber(L, 2)];
    return L.pushFloat(base === 1 || (base === -1 && Math.abs(exponent) === Infinity) ? 1 : base ** exponent);
  },
});
