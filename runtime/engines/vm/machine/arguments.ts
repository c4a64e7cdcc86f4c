/** Checks of a built-in's arguments, which count from 1, with Lua's messages. */
import { LibraryError } from '../../shared/library-error.js';
import { LuaFunction } from '../values/function.js';
import { approximate, type Integer } from '../values/integers.js';
import { integerOf, type LuaNumber, toDouble } from '../values/numbers.js';
import { excerptOf, type LuaString } from '../values/strings.js';
import { Table } from '../values/table.js';
import type { Value, Values } from '../values/value.js';
import { toNumber, toText } from './operators/coercion.js';
import { displayedType } from './operators/metatables.js';

export const argumentError = (position: number, problem: string): LibraryError => new LibraryError(problem, position);

export function typeError(args: Values, position: number, expected: string): LibraryError {
  const actual = position > args.length ? 'no value' : displayedType(args[position - 1]);
  return argumentError(position, `${expected} expected, got ${actual}`);
}

export function checkAny(args: Values, position: number): Value {
  if (position > args.length) throw argumentError(position, 'value expected');
  return args[position - 1];
}

export function checkString(args: Values, position: number): LuaString {
  const value = args[position - 1];
  if (typeof value === 'string') return value;
  const string = toText(value);
  if (string === undefined) throw typeError(args, position, 'string');
  return string;
}

function checkNumber(args: Values, position: number): LuaNumber {
  const number = toNumber(args[position - 1]);
  if (number === undefined) throw typeError(args, position, 'number');
  return number;
}

export const checkDouble = (args: Values, position: number): number => toDouble(checkNumber(args, position));

export function checkInteger(args: Values, position: number): Integer {
  const value = args[position - 1];
  if (typeof value === 'number' && (value | 0) === value) return value;
  const integer = integerOf(checkNumber(args, position));
  if (integer === undefined) throw argumentError(position, 'number has no integer representation');
  return integer;
}

/** An integer where a huge one need not be exact, such as a position in a string or a count. */
export const checkSize = (args: Values, position: number): number => approximate(checkInteger(args, position));

export function checkTable(args: Values, position: number): Table {
  const value = args[position - 1];
  if (!(value instanceof Table)) throw typeError(args, position, 'table');
  return value;
}

export function checkFunction(args: Values, position: number): LuaFunction {
  const value = args[position - 1];
  if (!(value instanceof LuaFunction)) throw typeError(args, position, 'function');
  return value;
}

export const isAbsent = (args: Values, position: number): boolean =>
  position > args.length || args[position - 1] === undefined;

export const optString = (args: Values, position: number, fallback: LuaString): LuaString =>
  isAbsent(args, position) ? fallback : checkString(args, position);

export const optInteger = (args: Values, position: number, fallback: Integer): Integer =>
  isAbsent(args, position) ? fallback : checkInteger(args, position);

export const optSize = (args: Values, position: number, fallback: number): number =>
  isAbsent(args, position) ? fallback : checkSize(args, position);

/** A short string such as a mode. Anything past 64 bytes is dropped. */
export const optWord = (args: Values, position: number, fallback: string): string =>
  excerptOf(optString(args, position, fallback), 64);
