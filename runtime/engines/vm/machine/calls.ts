/** Calling any value. A Lua call is a JavaScript call, for as long as the stack is shallow and the fiber runs on. */

import { VmError } from '../values/faults.js';
import { type Invoke, LuaFunction } from '../values/function.js';
import { book, meter } from '../values/meter.js';
import { SIZE } from '../values/sizes.js';
import { allocate, isList, listOf, type Outcome, UNWIND, type Value, type Values } from '../values/value.js';
import { cpu, fail } from './cpu.js';
import type { LuaFrame } from './frame.js';
import { EVENT, metamethod, operandError } from './operators/metatables.js';
import type { Prototype } from './prototype.js';

/** The most arguments that travel on the JavaScript stack. */
export const MAX_DIRECT_ARGUMENTS = 16;
/** The most values in one list of arguments or results. */
export const MAX_VALUES = 1_000_000;
/** How many tail calls pile up on the JavaScript stack before it is given up. */
const MAX_TAIL_CALLS = 128;

/** Stands in for the `invoke` of a value that is no function. */
export const invokeOther = (callee: Value, depth: number, ...args: Value[]): Outcome => callWith(callee, depth, args);

export const invokerOf = (callee: Value): ((callee: Value, depth: number, ...args: Value[]) => Outcome) =>
  callee instanceof LuaFunction ? (callee.body.invoke as Invoke as typeof invokeOther) : invokeOther;

export function callWith(callee: Value, depth: number, args: Values): Outcome {
  if (!(callee instanceof LuaFunction)) {
    const handler = metamethod(callee, EVENT.call);
    if (!(handler instanceof LuaFunction)) return fail(operandError('call', callee));
    return callWith(handler, depth, joinValues([callee], args));
  }
  const { body } = callee;
  switch (args.length) {
    case 0:
      return body.invoke(callee, depth);
    case 1:
      return body.invoke(callee, depth, args[0]);
    case 2:
      return body.invoke(callee, depth, args[0], args[1]);
    case 3:
      return body.invoke(callee, depth, args[0], args[1], args[2]);
  }
  if (args.length <= MAX_DIRECT_ARGUMENTS) return body.invoke(callee, depth, ...args);
  if (args.length > MAX_VALUES) return fail(new VmError('stack overflow'));
  meter.fuel -= args.length >> 2;
  return body.apply(callee, depth, args);
}

/** Books a new list of values, if it is long enough to matter while a stopped thread holds it. */
export function booked(values: Values): Values {
  if (values.length > MAX_DIRECT_ARGUMENTS) book(values.length * SIZE.key);
  return values;
}

/** Some values, followed by open ones. */
export function joinValues(fixed: Values, open: Outcome): Values {
  const rest = listOf(open);
  if (fixed.length === 0) return rest;
  if (rest.length > MAX_DIRECT_ARGUMENTS) return booked(fixed.concat(rest));
  // Pushing would make room for 16 more.
  const values = allocate(fixed.length + rest.length);
  for (let at = 0; at < fixed.length; at++) values[at] = fixed[at];
  for (let at = 0; at < rest.length; at++) values[fixed.length + at] = rest[at];
  return values;
}

/**
 * Calls a metamethod for its first result, or `UNWIND`. `owed` is the fuel that translated code has used and not yet
 * counted, here and in every operator: the callee must see the same fuel as under the interpreter.
 */
export function callHandler(handler: Value, args: Values, depth: number, owed: number): Outcome {
  meter.fuel -= owed;
  const outcome = callWith(handler, depth, args);
  meter.fuel += owed;
  return isList(outcome) && outcome !== UNWIND ? outcome[0] : outcome;
}

/** System code stands for C functions, so a tail call to or from it keeps the caller's frame, as one to a built-in does. */
export function takesOverFrame(callee: Value, caller: Prototype): boolean {
  const target = callee instanceof LuaFunction ? callee : metamethod(callee, EVENT.call);
  return target instanceof LuaFunction && target.body.origin === caller.origin;
}

/** Tail calls add no depth, but they do use the JavaScript stack. When that is too much, the callee gives it up. */
export function beginTailCall(): void {
  if (++cpu.tailCalls > MAX_TAIL_CALLS) cpu.stackLimit = cpu.translatedLimit = -1;
}

/** The caller saves no frame, so the callee's says so. */
export function finishTailCall(outcome: Outcome): Outcome {
  cpu.tailCalls--;
  if (outcome === UNWIND && cpu.outermost !== null) (cpu.outermost as LuaFrame).isTail = true;
  return outcome;
}
