/** Lua 5.2's `bit32`, which Debian's Lua 5.3 keeps. Results wrap around as hexadecimal literals do. */
import { type Builtin, library } from '../vm/native.js';
import type { Thread } from '../vm/thread.js';
import { argumentError, checkInteger, checkNumber, optInteger } from './arguments.js';

function checkBits(L: Thread, position: number): number {
  const value = checkNumber(L, position);
  return Number.isInteger(value) && Math.abs(value) < 2 ** 63 ? value | 0 : checkInteger(L, position);
}

function fold(L: Thread, start: number, combine: (left: number, right: number) => number): number {
  let bits = start;
  for (let position = 1; position <= L.count; position++) bits = combine(bits, checkBits(L, position));
  L.spend(L.count);
  return bits;
}

const and = (L: Thread): number => fold(L, -1, (left, right) => left & right);

function shiftLeft(bits: number, places: number): number {
  if (Math.abs(places) >= 32) return 0;
  return places < 0 ? bits >>> -places : bits << places;
}

function shifter(shift: (bits: number, places: number) => number): Builtin {
  return (L) => {
    const places = checkInteger(L, 2);
    return L.pushInteger(shift(checkBits(L, 1), places));
  };
}

/** The offset and the mask of the field whose offset and width start at an argument. */
function checkField(L: Thread, position: number): [offset: number, mask: number] {
  const offset = checkInteger(L, position);
  const width = optInteger(L, position + 1, 1);
  if (offset < 0) throw argumentError(L, position, 'field cannot be negative');
  if (width <= 0) throw argumentError(L, position + 1, 'width must be positive');
  if (offset + width > 32) throw L.error('trying to access non-existent bits');
  return [offset, -1 >>> (32 - width)];
}

export const bit32Library = library('bit32', {
  band: (L) => L.pushInteger(and(L)),
  bor: (L) => L.pushInteger(fold(L, 0, (left, right) => left | right)),
  bxor: (L) => L.pushInteger(fold(L, 0, (left, right) => left ^ right)),
  bnot: (L) => L.pushInteger(~checkBits(L, 1)),
  btest: (L) => L.pushBoolean(and(L) !== 0),
  lshift: shifter(shiftLeft),
  rshift: shifter((bits, places) => shiftLeft(bits, -places)),
  arshift: shifter((bits, places) => (places < 0 ? shiftLeft(bits, -places) : bits >> Math.min(places, 31))),
  lrotate: shifter((bits, places) => (bits << places) | (bits >>> -places)),
  rrotate: shifter((bits, places) => (bits >>> places) | (bits << -places)),

  extract(L) {
    const bits = checkBits(L, 1);
    const [offset, mask] = checkField(L, 2);
    return L.pushInteger((bits >>> offset) & mask);
  },

  replace(L) {
    const [bits, value] = [checkBits(L, 1), checkBits(L, 2)];
    const [offset, mask] = checkField(L, 3);
    return L.pushInteger((bits & ~(mask << offset)) | ((value & mask) << offset));
  },
});
