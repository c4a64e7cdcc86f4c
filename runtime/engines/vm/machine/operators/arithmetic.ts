/** The arithmetic and bitwise operators, for every kind of operand. Both tiers do the commonest cases themselves. */
import { power } from '../../../shared/power.js';
import { OperandError, VmError } from '../../values/faults.js';
import type { InlineCache } from '../../values/inline-cache.js';
import type { Integer } from '../../values/integers.js';
import * as integers from '../../values/integers.js';
import { float, integerOf, isInteger, isNumber, type LuaNumber, toDouble } from '../../values/numbers.js';
import { LongString } from '../../values/strings.js';
import type { Outcome, Value } from '../../values/value.js';
import { inBuiltin } from '../builtin.js';
import { callHandler } from '../calls.js';
import { fail } from '../cpu.js';
import { Op } from '../instructions.js';
import { toNumber } from './coercion.js';
import { ARITHMETIC_EVENTS, eitherHandler, operandError } from './metatables.js';

type OnIntegers = (left: Integer, right: Integer) => Integer | undefined;
type OnDoubles = (left: number, right: number) => number;
type Operator = (left: Value, right: Value, depth: number, owed: number) => Outcome;

function floatModulo(left: number, right: number): number {
  const remainder = left % right;
  return remainder * right < 0 ? remainder + right : remainder;
}

/** By `Op`: what it makes of two integers, which is undefined for a division by zero, and of two floats. */
const MEANINGS: readonly (readonly [OnIntegers | undefined, OnDoubles?])[] = [
  [integers.add, (left, right) => left + right],
  [integers.subtract, (left, right) => left - right],
  [integers.multiply, (left, right) => left * right],
  [(left, right) => (right === 0 ? undefined : integers.modulo(left, right)), floatModulo],
  [undefined, power],
  [undefined, (left, right) => left / right],
  [
    (left, right) => (right === 0 ? undefined : integers.divide(left, right)),
    (left, right) => Math.floor(left / right),
  ],
  [integers.and],
  [integers.or],
  [integers.xor],
  [(left, right) => integers.shift(left, integers.approximate(right))],
  [(left, right) => integers.shift(left, -integers.approximate(right))],
  [(operand) => integers.subtract(0, operand), (operand) => -operand],
  [(operand) => integers.xor(operand, -1)],
];

/** Undefined if it is an error. A unary operator gets its operand twice. */
export function calculate(op: Op, left: LuaNumber, right: LuaNumber): LuaNumber | undefined {
  const [onIntegers, onDoubles] = MEANINGS[op] as (typeof MEANINGS)[number];
  if (onIntegers && isInteger(left) && isInteger(right)) return onIntegers(left, right);
  if (onDoubles) return float(onDoubles(toDouble(left), toDouble(right)));
  const first = integerOf(left);
  const second = integerOf(right);
  return first === undefined || second === undefined ? undefined : onIntegers?.(first, second);
}

/** By `Op`. Each is small enough for V8 to put in the place of its call. */
export const OPERATORS: readonly Operator[] = MEANINGS.map(
  ([onIntegers, onDoubles], op) =>
    (left, right, depth, owed) => {
      if (onIntegers && isInteger(left) && isInteger(right))
        return onIntegers(left, right) ?? onRest(op, left, right, depth, owed);
      if (onDoubles && isNumber(left) && isNumber(right)) return float(onDoubles(toDouble(left), toDouble(right)));
      return onRest(op, left, right, depth, owed);
    },
);

export const arithmetic = (op: Op, left: Value, right: Value, depth: number, owed: number): Outcome =>
  (OPERATORS[op] as Operator)(left, right, depth, owed);

function onRest(op: Op, left: Value, right: Value, depth: number, owed: number): Outcome {
  const isSlow = left instanceof LongString || right instanceof LongString;
  return isSlow ? callHandler(onLongStrings, [op, left, right], depth, owed) : onOthers(op, left, right, depth, owed);
}

const onLongStrings = inBuiltin(({ args, depth }) => onOthers(args[0] as Op, args[1], args[2], depth, 0));

function onOthers(op: Op, left: Value, right: Value, depth: number, owed: number): Outcome {
  const first = toNumber(left);
  const second = toNumber(right);
  const areNumbers = first !== undefined && second !== undefined;
  const onDoubles = MEANINGS[op]?.[1];
  if (areNumbers && onDoubles) {
    if (isInteger(left) && isInteger(right))
      return fail(new VmError(op === Op.MOD ? "attempt to perform 'n%0'" : 'attempt to divide by zero'));
    // In Lua 5.3 a string makes the result a float.
    return float(onDoubles(toDouble(first), toDouble(second)));
  }
  const result = areNumbers ? calculate(op, first, second) : undefined;
  if (result !== undefined) return result;
  const handler = eitherHandler(left, right, ARITHMETIC_EVENTS[op] as InlineCache);
  if (handler !== undefined) return callHandler(handler, [left, right], depth, owed);
  if (areNumbers) {
    const culprit = integerOf(first) === undefined ? left : right;
    return fail(new OperandError('number', culprit, ' has no integer representation'));
  }
  const operation = onDoubles ? 'perform arithmetic on' : 'perform bitwise operation on';
  return fail(operandError(operation, first === undefined ? left : right));
}
