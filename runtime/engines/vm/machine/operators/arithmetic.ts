/** The arithmetic and bitwise operators, for every kind of operand. Both tiers do the commonest cases themselves. */
import { power } from '../../../shared/power.js';
import { OperandError, VmError } from '../../values/faults.js';
import type { InlineCache } from '../../values/inline-cache.js';
import type { Integer } from '../../values/integers.js';
import * as integers from '../../values/integers.js';
import { float, integerOf, isInt32, isInteger, isNumber, type LuaNumber, toDouble } from '../../values/numbers.js';
import { LongString } from '../../values/strings.js';
import type { Outcome, Value } from '../../values/value.js';
import { inBuiltin } from '../builtin.js';
import { callHandler } from '../calls.js';
import { fail } from '../cpu.js';
import { Op } from '../instructions.js';
import { toNumber } from './coercion.js';
import { ARITHMETIC_EVENTS, eitherHandler, operandError } from './metatables.js';

function floatModulo(left: number, right: number): number {
  // `%` of doubles is a slow call into C.
  if (isInt32(left) && isInt32(right) && left > 0 && right > 0) return (left | 0) % (right | 0);
  const remainder = left % right;
  return remainder * right < 0 ? remainder + right : remainder;
}

const isBitwise = (op: Op): boolean => op >= Op.BAND && op !== Op.UNM;
const isFloatOnly = (op: Op): boolean => op === Op.POW || op === Op.DIV;

/** Undefined for a division by zero. */
function onIntegers(op: Op, left: Integer, right: Integer): Integer | undefined {
  switch (op) {
    case Op.ADD:
      return integers.add(left, right);
    case Op.SUB:
      return integers.subtract(left, right);
    case Op.MUL:
      return integers.multiply(left, right);
    case Op.MOD:
      return right === 0 ? undefined : integers.modulo(left, right);
    case Op.IDIV:
      return right === 0 ? undefined : integers.divide(left, right);
    case Op.BAND:
      return integers.and(left, right);
    case Op.BOR:
      return integers.or(left, right);
    case Op.BXOR:
      return integers.xor(left, right);
    case Op.SHL:
      return integers.shift(left, integers.approximate(right));
    case Op.SHR:
      return integers.shift(left, -integers.approximate(right));
    case Op.UNM:
      return integers.subtract(0, left);
    default:
      return integers.xor(left, -1);
  }
}

function onDoubles(op: Op, left: number, right: number): number {
  switch (op) {
    case Op.ADD:
      return left + right;
    case Op.SUB:
      return left - right;
    case Op.MUL:
      return left * right;
    case Op.MOD:
      return floatModulo(left, right);
    case Op.POW:
      return power(left, right);
    case Op.DIV:
      return left / right;
    case Op.IDIV:
      return Math.floor(left / right);
    default:
      return -left;
  }
}

/** Undefined if it is an error. A unary operator gets its operand twice. */
export function calculate(op: Op, left: LuaNumber, right: LuaNumber): LuaNumber | undefined {
  if (isInteger(left) && isInteger(right) && !isFloatOnly(op)) return onIntegers(op, left, right);
  if (!isBitwise(op)) return float(onDoubles(op, toDouble(left), toDouble(right)));
  const first = integerOf(left);
  const second = integerOf(right);
  return first === undefined || second === undefined ? undefined : onIntegers(op, first, second);
}

export function arithmetic(op: Op, left: Value, right: Value, depth: number, owed: number): Outcome {
  const result = isNumber(left) && isNumber(right) ? calculate(op, left, right) : undefined;
  return result ?? onRest(op, left, right, depth, owed);
}

function onRest(op: Op, left: Value, right: Value, depth: number, owed: number): Outcome {
  const isSlow = left instanceof LongString || right instanceof LongString;
  return isSlow ? callHandler(onLongStrings, [op, left, right], depth, owed) : onOthers(op, left, right, depth, owed);
}

export const onLongStrings = inBuiltin(({ args, depth }) => onOthers(args[0] as Op, args[1], args[2], depth, 0));

function onOthers(op: Op, left: Value, right: Value, depth: number, owed: number): Outcome {
  const first = toNumber(left);
  const second = toNumber(right);
  const areNumbers = first !== undefined && second !== undefined;
  if (areNumbers && !isBitwise(op)) {
    if (isInteger(left) && isInteger(right))
      return fail(new VmError(op === Op.MOD ? "attempt to perform 'n%0'" : 'attempt to divide by zero'));
    // In Lua 5.3 a string makes the result a float.
    return float(onDoubles(op, toDouble(first), toDouble(second)));
  }
  const result = areNumbers ? calculate(op, first, second) : undefined;
  if (result !== undefined) return result;
  const handler = eitherHandler(left, right, ARITHMETIC_EVENTS[op] as InlineCache);
  if (handler !== undefined) return callHandler(handler, [left, right], depth, owed);
  if (areNumbers) {
    const culprit = integerOf(first) === undefined ? left : right;
    return fail(new OperandError('number', culprit, ' has no integer representation'));
  }
  const operation = isBitwise(op) ? 'perform bitwise operation on' : 'perform arithmetic on';
  return fail(operandError(operation, first === undefined ? left : right));
}
