/** Numbers of both kinds. A JavaScript number is an integer if it is a safe one, and otherwise a float. */
import { floatToString } from '../../shared/numbers.js';
import { approximate, compare, exactInteger, type Integer, Long, toBigInt, UNSAFE } from './integers.js';
import { book, meter } from './meter.js';
import { SIZE } from './sizes.js';

/** A float that would otherwise be taken for an integer. */
export class Float {
  constructor(readonly value: number) {}
}

export type LuaNumber = Integer | Float;

const SMALL_FLOATS = Array.from({ length: 256 }, (_, value) => new Float(value));

/** The float with this value. */
export function float(value: number): number | Float {
  if (Math.floor(value) !== value || Math.abs(value) >= UNSAFE) return value;
  if (value < SMALL_FLOATS.length && 1 / value > 0) return SMALL_FLOATS[value | 0] as Float;
  book(SIZE.box);
  return new Float(value);
}

export const isInteger = (value: unknown): value is Integer =>
  typeof value === 'number' ? Number.isSafeInteger(value) : value instanceof Long;

export const isInt32 = (value: unknown): value is number => typeof value === 'number' && (value | 0) === value;

export const isNumber = (value: unknown): value is LuaNumber =>
  typeof value === 'number' || value instanceof Float || value instanceof Long;

export function toDouble(value: LuaNumber): number {
  if (typeof value === 'number') return value;
  return value instanceof Float ? value.value : approximate(value);
}

/** The integer that equals a number, if there is one. */
export const integerOf = (value: LuaNumber): Integer | undefined =>
  value instanceof Long ? value : exactInteger(toDouble(value));

/** Negative, zero or positive, or NaN if either is. It is exact between the two kinds. */
export function compareNumbers(left: LuaNumber, right: LuaNumber): number {
  const first = toDouble(left);
  const second = toDouble(right);
  if (first !== second) return first - second;
  if (left instanceof Long) return right instanceof Long ? compare(left, right) : roundingError(left, first);
  return right instanceof Long ? -roundingError(right, second) : 0;
}

const roundingError = (exact: Long, rounded: number): number => Number(toBigInt(exact) - BigInt(rounded));

/** As `tostring` writes it. */
export function numberToText(value: LuaNumber): string {
  if (Number.isSafeInteger(value)) return String(value);
  meter.fuel -= 16;
  return value instanceof Long ? String(toBigInt(value)) : floatToString(toDouble(value));
}
