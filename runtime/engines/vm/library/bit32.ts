/** Lua 5.2's `bit32`, which Debian's Lua 5.3 keeps. */
import { LibraryError } from '../../shared/library-error.js';
import { argumentError, checkInteger, checkSize, optSize } from '../machine/arguments.js';
import type { Body } from '../machine/builtin.js';
import { lowOf } from '../values/integers.js';
import { meter } from '../values/meter.js';
import type { Values } from '../values/value.js';
import { Library } from './library.js';

const checkBits = (args: Values, position: number): number => lowOf(checkInteger(args, position));

function fold(args: Values, start: number, combine: (left: number, right: number) => number): number {
  let bits = start;
  for (let position = 1; position <= args.length; position++) bits = combine(bits, checkBits(args, position));
  meter.fuel -= args.length;
  return bits >>> 0;
}

const and = (args: Values): number => fold(args, -1, (left, right) => left & right);

function shiftLeft(bits: number, places: number): number {
  if (Math.abs(places) >= 32) return 0;
  return places < 0 ? bits >>> -places : bits << places;
}

function shifter(shift: (bits: number, places: number) => number, readPlaces = checkSize): Body {
  return (args) => {
    const places = readPlaces(args, 2);
    return shift(checkBits(args, 1), places) >>> 0;
  };
}

/** The offset and the mask of the field whose offset and width start at an argument. */
function checkField(args: Values, position: number): [offset: number, mask: number] {
  const offset = checkSize(args, position);
  const width = optSize(args, position + 1, 1);
  if (offset < 0) throw argumentError(position, 'field cannot be negative');
  if (width <= 0) throw argumentError(position + 1, 'width must be positive');
  if (offset + width > 32) throw new LibraryError('trying to access non-existent bits');
  return [offset, -1 >>> (32 - width)];
}

export const bit32Library = new Library('bit32', {
  band: and,
  bor: (args) => fold(args, 0, (left, right) => left | right),
  bxor: (args) => fold(args, 0, (left, right) => left ^ right),
  bnot: (args) => ~checkBits(args, 1) >>> 0,
  btest: (args) => and(args) !== 0,
  lshift: shifter(shiftLeft),
  rshift: shifter((bits, places) => shiftLeft(bits, -places)),
  lrotate: shifter((bits, places) => (bits << places) | (bits >>> -places), checkBits),
  rrotate: shifter((bits, places) => (bits >>> places) | (bits << -places), checkBits),

  // Unlike the other shifts, PUC Lua's checks its first argument first.
  arshift(args) {
    const [bits, places] = [checkBits(args, 1), checkSize(args, 2)];
    return (places < 0 ? shiftLeft(bits, -places) : bits >> Math.min(places, 31)) >>> 0;
  },

  extract(args) {
    const bits = checkBits(args, 1);
    const [offset, mask] = checkField(args, 2);
    return ((bits >>> offset) & mask) >>> 0;
  },

  replace(args) {
    const [bits, value] = [checkBits(args, 1), checkBits(args, 2)];
    const [offset, mask] = checkField(args, 3);
    return ((bits & ~(mask << offset)) | ((value & mask) << offset)) >>> 0;
  },
});
