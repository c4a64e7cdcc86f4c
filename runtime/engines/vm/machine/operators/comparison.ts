/** `==`, `<`, `<=` and `#`. A comparison gives any value, of which only the truth counts, or `UNWIND`. */

import { VmError } from '../../values/faults.js';
import { meter, spend } from '../../values/meter.js';
import { compareNumbers, isNumber } from '../../values/numbers.js';
import { CHUNK, costOfBytes } from '../../values/sizes.js';
import { bytesOf, compareBytes, isString, LongString, type LuaString, lengthOf } from '../../values/strings.js';
import { Table } from '../../values/table.js';
import { Userdata } from '../../values/userdata.js';
import { first, isTruthy, type Outcome, type Value } from '../../values/value.js';
import { hiddenFunction, resumableBuiltin } from '../builtin.js';
import { callHandler, callWith } from '../calls.js';
import { fail } from '../cpu.js';
import type { Continuation, Resumable } from '../frame.js';
import { Op } from '../instructions.js';
import { EVENT, eitherHandler, metafield, metamethod, operandError, operandType } from './metatables.js';

/** Up to this length, two strings are compared within the instruction. */
const QUICK_COMPARISON = 4096;

const holds = (op: Op, order: number): boolean => (op === Op.EQ ? order === 0 : op === Op.LT ? order < 0 : order <= 0);

/** Negative, zero or positive. */
export function* orderOf(left: LuaString, right: LuaString): Resumable<number> {
  const first = bytesOf(left);
  const second = bytesOf(right);
  const common = Math.min(first.length, second.length);
  let order = 0;
  for (let at = 0; at < common && order === 0; at += CHUNK) {
    const end = Math.min(common, at + CHUNK);
    order = compareBytes(first, second, at, end);
    if (spend(costOfBytes(end - at))) yield;
  }
  return order || first.length - second.length;
}

export const compareInPieces = hiddenFunction(
  resumableBuiltin(function* (_, [op, left, right]) {
    return holds(op as Op, yield* orderOf(left as LuaString, right as LuaString));
  }),
);

function compareStrings(op: Op, left: LuaString, right: LuaString, depth: number, owed: number): Outcome {
  const common = Math.min(lengthOf(left), lengthOf(right));
  if (common > QUICK_COMPARISON) return callHandler(compareInPieces, [op, left, right], depth, owed);
  meter.fuel -= 2 + (common >> 5);
  return holds(op, compareBytes(bytesOf(left), bytesOf(right), 0, common) || lengthOf(left) - lengthOf(right));
}

export function equals(left: Value, right: Value, depth: number, owed: number): Outcome {
  if (left === right) return true;
  if (left instanceof Table) {
    if (!(right instanceof Table)) return false;
    const handler = metafield(left.metatable, EVENT.eq) ?? metafield(right.metatable, EVENT.eq);
    return handler !== undefined && callHandler(handler, [left, right], depth, owed);
  }
  if (left instanceof LongString) {
    const mayBe = right instanceof LongString && left.bytes.length === right.bytes.length;
    return mayBe && compareStrings(Op.EQ, left, right, depth, owed);
  }
  if (left instanceof Userdata && right instanceof Userdata) {
    const handler = eitherHandler(left, right, EVENT.eq);
    return handler !== undefined && callHandler(handler, [left, right], depth, owed);
  }
  return isNumber(left) && isNumber(right) && compareNumbers(left, right) === 0;
}

export const negate: Continuation = (_, outcome) => !isTruthy(first(outcome));
const callAndNegate: Continuation = (frame) =>
  frame.proceed(callWith(frame.args[0], frame.depth, frame.args.slice(1)), negate);
export const negation = hiddenFunction(() => callAndNegate);

/** `op` is `LT` or `LE`. */
export function precedes(op: Op, left: Value, right: Value, depth: number, owed: number): Outcome {
  if (typeof left === 'string' && typeof right === 'string') return op === Op.LT ? left < right : left <= right;
  if (isNumber(left) && isNumber(right)) return holds(op, compareNumbers(left, right));
  if (isString(left) && isString(right)) return compareStrings(op, left, right, depth, owed);
  const handler = eitherHandler(left, right, op === Op.LT ? EVENT.lt : EVENT.le);
  if (handler !== undefined) return callHandler(handler, [left, right], depth, owed);
  const opposite = op === Op.LE ? eitherHandler(right, left, EVENT.lt) : undefined;
  if (opposite !== undefined) return callHandler(negation, [opposite, right, left], depth, owed);
  const [one, other] = [operandType(left), operandType(right)];
  return fail(new VmError(`attempt to compare ${one === other ? `two ${one} values` : `${one} with ${other}`}`));
}

export function length(value: Value, depth: number, owed: number): Outcome {
  if (value instanceof Table && value.metatable === null) return value.length();
  if (isString(value)) return lengthOf(value);
  const handler = metamethod(value, EVENT.len);
  if (handler !== undefined) return callHandler(handler, [value, value], depth, owed);
  return value instanceof Table ? value.length() : fail(operandError('get length of', value));
}
