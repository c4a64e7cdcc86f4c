/** 64-bit integers that wrap around. Two halves are several times as fast as a `bigint`, which only division uses. */
import { book } from './meter.js';
import { SIZE } from './sizes.js';

/** An integer that a JavaScript number cannot hold safely. Both halves are signed. */
export class Long {
  constructor(
    readonly high: number,
    readonly low: number,
  ) {}
}

/** The number is a safe integer, and never -0. */
export type Integer = number | Long;

export const MAX_INTEGER = new Long(0x7fffffff, -1);
export const MIN_INTEGER = new Long(-0x80000000, 0);

const HALF = 2 ** 32;
export const UNSAFE = 2 ** 53;
const UNSAFE_HIGH = UNSAFE / HALF;

export const lowOf = (value: Integer): number => (typeof value === 'number' ? value | 0 : value.low);
export const highOf = (value: Integer): number =>
  typeof value === 'number' ? Math.floor(value / HALF) | 0 : value.high;

export function fromHalves(high: number, low: number): Integer {
  if (high === low >> 31) return low;
  if (high < UNSAFE_HIGH && (high > -UNSAFE_HIGH || (high === -UNSAFE_HIGH && low !== 0))) {
    return high * HALF + (low >>> 0);
  }
  book(SIZE.box);
  return new Long(high, low);
}

/** The nearest double. */
export const approximate = (value: Integer): number =>
  typeof value === 'number' ? value : value.high * HALF + (value.low >>> 0);

export const toBigInt = (value: Integer): bigint =>
  typeof value === 'number' ? BigInt(value) : (BigInt(value.high) << 32n) | BigInt(value.low >>> 0);

export const fromBigInt = (value: bigint): Integer =>
  fromHalves(Number(BigInt.asIntN(32, value >> 32n)), Number(BigInt.asIntN(32, value)));

/** As the kernel and the shared libraries take an integer. */
export const widen = (value: Integer): number | bigint => (typeof value === 'number' ? value : toBigInt(value));

/** The integer that equals a double, if there is one. */
export function exactInteger(value: number): Integer | undefined {
  if (Math.floor(value) !== value) return undefined;
  if (Math.abs(value) < UNSAFE) return value + 0;
  return value >= -(2 ** 63) && value < 2 ** 63 ? fromHalves(Math.floor(value / HALF) | 0, value | 0) : undefined;
}

export function add(left: Integer, right: Integer): Integer {
  if (typeof left === 'number' && typeof right === 'number' && Math.abs(left + right) < UNSAFE) return left + right;
  const low = (lowOf(left) >>> 0) + (lowOf(right) >>> 0);
  return fromHalves((highOf(left) + highOf(right) + (low >= HALF ? 1 : 0)) | 0, low | 0);
}

export function subtract(left: Integer, right: Integer): Integer {
  if (typeof left === 'number' && typeof right === 'number' && Math.abs(left - right) < UNSAFE) return left - right;
  const low = (lowOf(left) >>> 0) - (lowOf(right) >>> 0);
  return fromHalves((highOf(left) - highOf(right) - (low < 0 ? 1 : 0)) | 0, low | 0);
}

export function multiply(left: Integer, right: Integer): Integer {
  if (typeof left === 'number' && typeof right === 'number' && Math.abs(left * right) < UNSAFE) return left * right + 0;
  const leftLow = lowOf(left);
  const rightLow = lowOf(right);
  const low = Math.imul(leftLow, rightLow);
  // The rounded product is off by far less than the half that is known exactly, so the carry can be recovered.
  const carry = (((leftLow >>> 0) * (rightLow >>> 0) - (low >>> 0)) / HALF + 0.5) | 0;
  return fromHalves((carry + Math.imul(highOf(left), rightLow) + Math.imul(leftLow, highOf(right))) | 0, low);
}

/** Rounds down. `right` is not 0, here and in `modulo`. */
export function divide(left: Integer, right: Integer): Integer {
  if (typeof left === 'number' && typeof right === 'number') return Math.floor(left / right) + 0;
  return fromBigInt((toBigInt(left) - toBigInt(modulo(left, right))) / toBigInt(right));
}

/** Up to this divisor, a remainder can take 16 more bits and stay safe. */
const SMALL_DIVISOR = 2 ** 36;

export function modulo(left: Integer, right: Integer): Integer {
  if (typeof left === 'number' && typeof right === 'number') return safeModulo(left, right);
  if (typeof right === 'number' && right > 0 && right <= SMALL_DIVISOR) {
    const upper = safeModulo(safeModulo(highOf(left), right) * 65536, right);
    return safeModulo(upper * 65536 + (lowOf(left) >>> 0), right);
  }
  const divisor = toBigInt(right);
  return fromBigInt(((toBigInt(left) % divisor) + divisor) % divisor);
}

function safeModulo(left: number, right: number): number {
  // `%` of large numbers is a slow call into C.
  if (left >= 0 && right > 0) return left - Math.floor(left / right) * right;
  const remainder = left % right;
  return remainder !== 0 && remainder < 0 !== right < 0 ? remainder + right : remainder + 0;
}

export const and = (left: Integer, right: Integer): Integer =>
  fromHalves(highOf(left) & highOf(right), lowOf(left) & lowOf(right));

export const or = (left: Integer, right: Integer): Integer =>
  fromHalves(highOf(left) | highOf(right), lowOf(left) | lowOf(right));

export const xor = (left: Integer, right: Integer): Integer =>
  fromHalves(highOf(left) ^ highOf(right), lowOf(left) ^ lowOf(right));

/** To the left, or with negative `places` to the right. Zeros come in from either side. */
export function shift(value: Integer, places: number): Integer {
  if (places === 0) return value;
  if (places >= 64 || places <= -64) return 0;
  const high = highOf(value);
  const low = lowOf(value);
  if (places >= 32) return fromHalves(low << places, 0);
  if (places > 0) return fromHalves((high << places) | (low >>> -places), low << places);
  if (places <= -32) return high >>> -places;
  return fromHalves(high >>> -places, (low >>> -places) | (high << places));
}

/** Negative, zero or positive. */
export function compare(left: Integer, right: Integer): number {
  if (typeof left === 'number' && typeof right === 'number') return left - right;
  return highOf(left) - highOf(right) || (lowOf(left) >>> 0) - (lowOf(right) >>> 0);
}

export const isBelowUnsigned = (left: Integer, right: Integer): boolean =>
  ((highOf(left) >>> 0) - (highOf(right) >>> 0) || (lowOf(left) >>> 0) - (lowOf(right) >>> 0)) < 0;
