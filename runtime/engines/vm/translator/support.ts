/** All that translated code may call. */
import { power } from '../../shared/power.js';
import { beginTailCall, callWith, finishTailCall, invokeOther, joinValues, takesOverFrame } from '../machine/calls.js';
import { cpu, save } from '../machine/cpu.js';
import { LuaFrame } from '../machine/frame.js';
import { enter, INTERPRET, interpret } from '../machine/interpreter.js';
import { arithmetic } from '../machine/operators/arithmetic.js';
import { equals, length, precedes } from '../machine/operators/comparison.js';
import { concatenate } from '../machine/operators/concatenation.js';
import { getField, getIndex, setField, setIndex } from '../machine/operators/indexing.js';
import { NEXT, NEXT_ITEM, nextEntry, nextItem, prepareLoop, stepLoop } from '../machine/operators/loops.js';
import { Cell, type LuaFunction, newCell, newFunction } from '../values/function.js';
import { fromHalves, highOf, lowOf } from '../values/integers.js';
import { book, meter } from '../values/meter.js';
import { float, isInteger } from '../values/numbers.js';
import { SIZE } from '../values/sizes.js';
import { isString, newLazyString } from '../values/strings.js';
import { newTable } from '../values/table.js';
import { isList, isTruthy, NONE, type Outcome, UNWIND, type Value, type Values } from '../values/value.js';
import type { Exit } from './emitter.js';

/**
 * Where translated code ends unless it returns. It copies the code's variables into a frame, reusing the one that the code
 * was entered with, if any. Then it saves that frame if a callee is unwinding, and otherwise lets the interpreter continue.
 */
function leave(
  exit: Exit,
  entered: LuaFrame | null,
  self: LuaFunction,
  depth: number,
  registers: Value[],
  varargs: Values,
  open: Outcome,
  steppedPc?: number,
): Outcome {
  const frame = entered ?? new LuaFrame(self, depth, registers, varargs);
  if (entered) for (let at = 0; at < entered.registers.length; at++) entered.registers[at] = registers[at];
  frame.pc = exit.pc;
  frame.isWaiting = exit.isWaiting;
  frame.open = open;
  if (steppedPc !== undefined) frame.steppedPc = steppedPc;
  meter.fuel -= exit.owed;
  if (exit.isWaiting) return save(frame);
  if (entered) return INTERPRET;
  if (exit.pc !== 0) return interpret(frame);
  frame.prototype.mayRunTranslated();
  return enter(frame);
}

/** One by one, as the interpreter does: the ledger is refilled at the same points. */
function bookBoxes(count: number): void {
  for (let left = count; left > 0; left--) book(SIZE.box);
}

export const SUPPORT = {
  cpu,
  meter,
  UNWIND,
  NONE,
  NEXT,
  NEXT_ITEM,
  Cell,
  floor: Math.floor,
  isSafe: Number.isSafeInteger,
  truth: (outcome: Outcome): Outcome => (outcome === UNWIND ? UNWIND : isTruthy(outcome as Value)),
  isList,
  float,
  power,
  newCell,
  newFunction,
  newTable,
  arithmetic,
  isInteger,
  highOf,
  lowOf,
  fromHalves,
  bookBoxes,
  equals,
  precedes,
  length,
  concatenate,
  getField,
  getIndex,
  setField,
  setIndex,
  callWith,
  NO_FUNCTION: { invoke: invokeOther },
  isString,
  newLazyString,
  joinValues,
  takesOverFrame,
  beginTailCall,
  finishTailCall,
  prepareLoop,
  stepLoop,
  nextEntry,
  nextItem,
  leave,
};
