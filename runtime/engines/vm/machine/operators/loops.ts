/**
 * What `for` needs beyond its commonest case. A numeric loop is simple if its limit is a JavaScript number: then its
 * index and step are too, and adding them is exact. Any other loop has its limit in a box, whatever its value.
 */

import { VmError } from '../../values/faults.js';
import {
  add,
  approximate,
  compare,
  exactInteger,
  highOf,
  type Integer,
  Long,
  lowOf,
  MAX_INTEGER,
  MIN_INTEGER,
} from '../../values/integers.js';
import { Float, float, isInteger, type LuaNumber, toDouble } from '../../values/numbers.js';
import { LongString } from '../../values/strings.js';
import { Table } from '../../values/table.js';
import { first, type Outcome, type Value, type Values } from '../../values/value.js';
import { checkInteger, checkTable } from '../arguments.js';
import { sharedFunction } from '../builtin.js';
import { fail } from '../cpu.js';
import type { Continuation } from '../frame.js';
import { toNumber } from './coercion.js';
import { getIndex } from './indexing.js';

const SIMPLE = 2 ** 52;

/** Taking a step back might wrap around, so such a loop's index is its start until it has begun. */
export class WideLimit extends Long {
  hasBegun = false;
}

const isSimple = (value: Integer): value is number => typeof value === 'number' && Math.abs(value) < SIMPLE;

/** The hidden variables of a numeric loop, with the index one step before the start; or `UNWIND`. */
export function prepareLoop(start: Value, end: Value, step: Value): Values {
  const limit = toNumber(end);
  if (limit === undefined) return fail(new VmError("'for' limit must be a number"));
  if (isInteger(start) && isInteger(step)) {
    const bound = integerLimit(limit, approximate(step));
    // Lua skips a loop by starting it at 0, which does not stop one whose step is 0.
    if (bound === undefined) return step === 0 ? prepareLoop(0, MIN_INTEGER, 0) : [0, 0, 1];
    const isPlain = isSimple(start) && isSimple(bound) && isSimple(step);
    return isPlain ? [start - step, bound, step] : [start, new WideLimit(highOf(bound), lowOf(bound)), step];
  }
  const increment = toNumber(step);
  if (increment === undefined) return fail(new VmError("'for' step must be a number"));
  const initial = toNumber(start);
  if (initial === undefined) return fail(new VmError("'for' initial value must be a number"));
  return [float(toDouble(initial) - toDouble(increment)), new Float(toDouble(limit)), float(toDouble(increment))];
}

/** Undefined if the loop cannot run at all. */
function integerLimit(limit: LuaNumber, step: number): Integer | undefined {
  if (isInteger(limit)) return limit;
  const value = toDouble(limit);
  const whole = exactInteger(step < 0 ? Math.ceil(value) : Math.floor(value));
  if (whole !== undefined) return whole;
  if (value > 0) return step < 0 ? undefined : MAX_INTEGER;
  return step < 0 ? MIN_INTEGER : undefined;
}

/** The next index of a loop that is not simple, or nil at its end. */
export function stepLoop(index: Value, limit: Value, step: Value): Value {
  if (limit instanceof Float) {
    const increment = toDouble(step as LuaNumber);
    const next = toDouble(index as LuaNumber) + increment;
    return (increment > 0 ? next <= limit.value : limit.value <= next) ? float(next) : undefined;
  }
  const bound = limit as WideLimit;
  const direction = approximate(step as Integer);
  const next = bound.hasBegun ? add(index as Integer, step as Integer) : (index as Integer);
  const hasWrapped = compare(next, index as Integer) * direction < 0;
  bound.hasBegun = true;
  return hasWrapped || (direction > 0 ? compare(next, bound) > 0 : compare(next, bound) < 0) ? undefined : next;
}

/** A loop's hidden variable as a value that a program may have. */
export function loopValue(value: Value): Value {
  if (value instanceof WideLimit) return add(value, 0);
  return value instanceof Float ? float(value.value) : value;
}

export const NEXT = sharedFunction('next', (args) => {
  const table = checkTable(args, 1);
  const entry = table.entryAfter(args[1], 0);
  if (entry < -1) throw new VmError("invalid key to 'next'");
  return entry < 0 ? undefined : [table.keyAt(entry), table.valueAt(entry)];
});

const keyAfter = (args: Values): Integer => add(checkInteger(args, 2), 1);

export const pairWithKey: Continuation = ({ args }, outcome): Outcome =>
  first(outcome) === undefined ? undefined : [keyAfter(args), first(outcome)];

const getNextItem: Continuation = (frame) =>
  frame.proceed(getIndex(frame.args[0], keyAfter(frame.args), frame.depth, 0), pairWithKey);

/** The iterator of `ipairs`. */
export const NEXT_ITEM = sharedFunction('', () => getNextItem);

/** Where the last step of any traversal ended. It is only a guess at where the next begins. */
let lastEntry = 0;

/** A step of `next` without a call: as `Table.entryAfter`, with -2 wherever the call has to be made after all. */
export function nextEntry(state: Value, control: Value): number {
  if (!(state instanceof Table) || control instanceof LongString) return -2;
  const entry = state.entryAfter(control, lastEntry);
  if (entry >= 0) lastEntry = entry;
  return entry;
}

/** The same for `ipairs`. Its entries are those of the list. */
export function nextItem(state: Value, control: Value): number {
  if (!(state instanceof Table) || typeof control !== 'number' || (control | 0) !== control || control < 0) return -2;
  if (control < state.listLength && state.list[control] !== undefined) return control;
  return state.metatable === null && state.dictionary === null ? -1 : -2;
}
