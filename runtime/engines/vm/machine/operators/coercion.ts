/** Between strings and numbers. */
import { parseNumber } from '../../../shared/numbers.js';
import { fromBigInt, type Integer } from '../../values/integers.js';
import { meter } from '../../values/meter.js';
import { float, integerOf, isNumber, type LuaNumber, numberToText } from '../../values/numbers.js';
import { isString, type LuaString, lengthOf, newString, ScratchBytes } from '../../values/strings.js';
import type { Value } from '../../values/value.js';

/** A longer string is not a number, which bounds the work of a coercion. */
export const MAX_NUMERAL = 1 << 20;

const lender = new ScratchBytes();

export function readNumeral(bytes: Uint8Array, length: number): LuaNumber | undefined {
  const numeral = length <= MAX_NUMERAL ? parseNumber(bytes, length) : undefined;
  if (numeral === undefined) return undefined;
  const { value } = numeral;
  if (typeof value === 'bigint') return fromBigInt(value);
  return numeral.isInteger ? value : float(value);
}

/** A number, or the one that a string spells. */
export function toNumber(value: Value): LuaNumber | undefined {
  if (isNumber(value)) return value;
  if (!isString(value)) return undefined;
  const length = lengthOf(value);
  meter.fuel -= 4 + (Math.min(length, MAX_NUMERAL) >> 3);
  return readNumeral(lender.bytesOf(value), length);
}

export function toInteger(value: Value): Integer | undefined {
  const number = toNumber(value);
  return number === undefined ? undefined : integerOf(number);
}

/** A string, or a number's text. */
export function toText(value: Value): LuaString | undefined {
  if (isString(value)) return value;
  return isNumber(value) ? newString(numberToText(value)) : undefined;
}
