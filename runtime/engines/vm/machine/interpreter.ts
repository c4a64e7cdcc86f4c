/**
 * The tier that runs everything. It does the commonest case of each instruction itself, and leaves the rest to the
 * operators that it shares with translated code. When one of those gives `UNWIND`, it saves its frame and returns that
 * too; the driver later brings the outcome to `resume`.
 */

import { Raised } from '../values/faults.js';
import { Cell, newCell, newFunction } from '../values/function.js';
import type { InlineCache } from '../values/inline-cache.js';
import { meter } from '../values/meter.js';
import { newTable, Table } from '../values/table.js';
import {
  first,
  isList,
  isTruthy,
  listOf,
  NONE,
  type Outcome,
  UNWIND,
  type Value,
  type Values,
} from '../values/value.js';
import { beginTailCall, callWith, finishTailCall, invokerOf, joinValues, takesOverFrame } from './calls.js';
import { cpu, fail, save } from './cpu.js';
import { type LuaFrame, Watched } from './frame.js';
import { Head, Op, Word } from './instructions.js';
import { arithmetic } from './operators/arithmetic.js';
import { equals, length, precedes } from './operators/comparison.js';
import { concatenate } from './operators/concatenation.js';
import { getField, getIndex, setField, setIndex } from './operators/indexing.js';
import { NEXT, NEXT_ITEM, nextEntry, nextItem, prepareLoop, stepLoop } from './operators/loops.js';
import type { Prototype } from './prototype.js';
import { mustStop } from './stops.js';

/** Only the instructions for captured locals and closures meet a register that holds a cell. */
type Registers = Value[];

const read = (registers: Registers, constants: Values, operand: number): Value =>
  operand >= 0 ? registers[operand] : constants[~operand];

const isInt32 = (value: number): boolean => (value | 0) === value;

/** What translated code gives in place of an outcome when it hands the frame back. */
export const INTERPRET: Values = [];

/** Begins a call. */
export function enter(frame: LuaFrame): Outcome {
  if (cpu.isLoading && !frame.prototype.chunk.isSystem) {
    return fail(new Raised('a system library cannot call this function while it loads'));
  }
  if (frame.depth <= cpu.stackLimit) return interpret(frame);
  cpu.thread.isAtSafepoint = true;
  return save(frame);
}

export function interpret(frame: LuaFrame): Outcome {
  const { self, depth, prototype } = frame;
  const { code, constants, caches } = prototype;
  const registers = frame.registers as Registers;
  const isWatched = cpu.tracing !== null && (!cpu.tracing.isSparse || cpu.tracing.selected?.has(prototype) === true);
  const watched = isWatched ? ~0 : Head.SAFEPOINT;
  let next = frame.pc;
  frame.hasReportedLine &&= isWatched;
  if (!isWatched) frame.watchedPc = Watched.UNKNOWN;

  for (;;) {
    const pc = next;
    const head = code[pc] as number;
    if ((head & watched) !== 0) {
      if ((isWatched || meter.fuel <= 0) && mustStop(frame, pc)) return save(frame);
      if ((head & Head.LOOP) !== 0 && prototype.mayRunTranslated() && --prototype.runsUntilHot < 0) {
        frame.pc = pc;
        const outcome = prototype.resumeTranslated(frame);
        if (outcome !== INTERPRET) return outcome;
        next = frame.pc;
        if (next !== pc || meter.fuel <= 0) continue;
      }
    }
    meter.fuel -= (head >> 6) & 1;
    const a = code[pc + Word.A] as number;
    const b = code[pc + Word.B] as number;
    const c = code[pc + Word.C] as number;
    const op: Op = head & Head.OP;
    next = pc + Word.SIZE;
    let outcome: Outcome;

    // A case that is done goes on with `continue`. One that breaks leaves an outcome to complete it.
    switch (op) {
      case Op.MOVE:
        registers[a] = read(registers, constants, b);
        continue;
      case Op.GET_UPVALUE:
        registers[a] = (self.upvalues[b] as Cell).value;
        continue;
      case Op.SET_UPVALUE:
        (self.upvalues[a] as Cell).value = read(registers, constants, b);
        continue;
      case Op.GET_CAPTURED: {
        const local = frame.registers[b];
        registers[a] = local instanceof Cell ? local.value : local;
        continue;
      }
      case Op.SET_CAPTURED: {
        const local = frame.registers[a];
        if (local instanceof Cell) local.value = read(registers, constants, b);
        else registers[a] = read(registers, constants, b);
        continue;
      }

      case Op.GET_FIELD: {
        const object = registers[b];
        const cache = caches[c] as InlineCache;
        outcome = object instanceof Table && object.shape === cache.shape ? object.slots[cache.slot] : undefined;
        if (outcome === undefined) outcome = getField(object, cache, depth, 0);
        if (outcome === UNWIND) break;
        registers[a] = outcome as Value;
        continue;
      }
      case Op.GET_INDEX: {
        const object = registers[b];
        const key = read(registers, constants, c);
        outcome = object instanceof Table && typeof key === 'number' && isInt32(key) ? object.item(key) : undefined;
        if (outcome === undefined) outcome = getIndex(object, key, depth, 0);
        if (outcome === UNWIND) break;
        registers[a] = outcome as Value;
        continue;
      }
      case Op.SET_FIELD:
        outcome = setField(registers[a], caches[b] as InlineCache, read(registers, constants, c), depth, 0);
        if (outcome === UNWIND) break;
        continue;
      case Op.SET_INDEX:
        outcome = setIndex(registers[a], read(registers, constants, b), read(registers, constants, c), depth, 0);
        if (outcome === UNWIND) break;
        continue;
      case Op.NEW_TABLE:
        registers[a] = newTable(b, c);
        continue;
      case Op.SET_LIST:
        (registers[a] as Table).setList(c, gather(frame, a + 1, b));
        continue;

      case Op.ADD:
      case Op.SUB:
      case Op.MUL: {
        const left = read(registers, constants, b);
        const right = read(registers, constants, c);
        if (typeof left === 'number' && typeof right === 'number') {
          const result = op === Op.ADD ? left + right : op === Op.SUB ? left - right : left * right + 0;
          if (isInt32(result) ? isInt32(left) && isInt32(right) : Math.floor(result) !== result) {
            registers[a] = result;
            continue;
          }
        }
        outcome = arithmetic(op, left, right, depth, 0);
        break;
      }
      case Op.MOD:
      case Op.POW:
      case Op.DIV:
      case Op.IDIV:
      case Op.BAND:
      case Op.BOR:
      case Op.BXOR:
      case Op.SHL:
      case Op.SHR:
      case Op.UNM:
      case Op.BNOT:
        outcome = arithmetic(op, read(registers, constants, b), read(registers, constants, c), depth, 0);
        if (outcome === UNWIND) break;
        registers[a] = outcome as Value;
        continue;
      case Op.NOT:
        registers[a] = !isTruthy(registers[b]);
        continue;
      case Op.LEN:
        outcome = length(registers[b], depth, 0);
        break;
      case Op.CONCAT:
        outcome = concatenate(gather(frame, b, c - b + 1), depth, 0);
        break;

      case Op.JUMP:
        next = a;
        continue;
      case Op.TEST:
        if (isTruthy(registers[b]) === ((head & Head.IF_TRUE) !== 0)) next = a;
        continue;
      case Op.EQ: {
        const left = read(registers, constants, b);
        const right = read(registers, constants, c);
        if (typeof left !== 'object' && typeof right !== 'object') {
          if ((left === right) === ((head & Head.IF_TRUE) !== 0)) next = a;
          continue;
        }
        outcome = equals(left, right, depth, 0);
        break;
      }
      case Op.LT:
      case Op.LE: {
        const left = read(registers, constants, b);
        const right = read(registers, constants, c);
        if (typeof left === 'number' && typeof right === 'number') {
          if ((op === Op.LT ? left < right : left <= right) === ((head & Head.IF_TRUE) !== 0)) next = a;
          continue;
        }
        outcome = precedes(op, left, right, depth, 0);
        break;
      }

      case Op.CLOSURE:
        makeClosure(frame, a, prototype.inner[b] as Prototype);
        continue;
      case Op.VARARG:
        store(frame, a, c, frame.varargs);
        continue;
      case Op.CALL:
        outcome = call(frame, a, b, depth);
        if (outcome === UNWIND) break;
        store(frame, a, c, outcome);
        continue;
      case Op.TAIL_CALL:
        if (!takesOverFrame(registers[a], prototype)) {
          outcome = call(frame, a, b, depth);
          break;
        }
        beginTailCall();
        return finishTailCall(call(frame, a, b, depth - prototype.frameDepth - frame.varargs.length));
      case Op.RETURN:
        return b === 1 ? registers[a] : b === ~0 ? frame.open : gather(frame, a, b);

      case Op.FOR_PREPARE:
        outcome = prepareLoop(registers[b], registers[b + 1], registers[b + 2]);
        if (outcome === UNWIND) break;
        store(frame, b, 3, outcome);
        next = a;
        continue;
      case Op.FOR_LOOP: {
        const limit = registers[b + 1];
        let index: Value;
        if (typeof limit === 'number') {
          const step = registers[b + 2] as number;
          index = (registers[b] as number) + step;
          if (step > 0 ? index > limit : index < limit) continue;
        } else index = stepLoop(registers[b], limit, registers[b + 2]);
        if (index === undefined) continue;
        registers[b] = registers[b + 3] = index;
        next = a;
        continue;
      }
      case Op.FOR_IN: {
        const iterator = registers[b];
        const state = registers[b + 1];
        const control = registers[b + 2];
        meter.fuel--;
        const entry =
          iterator === NEXT ? nextEntry(state, control) : iterator === NEXT_ITEM ? nextItem(state, control) : -2;
        if (entry === -1) continue;
        if (entry < 0) {
          outcome = invokerOf(iterator)(iterator, depth, state, control);
          break;
        }
        registers[b + 2] = registers[b + 3] = (state as Table).keyAt(entry);
        if (c > 1) store(frame, b + 4, c - 1, (state as Table).valueAt(entry));
        next = a;
        continue;
      }
    }

    if (outcome === UNWIND) {
      frame.pc = pc;
      frame.isWaiting = true;
      return save(frame);
    }
    next = complete(frame, pc, outcome);
  }
}

/** Goes on with a saved frame. If it was waiting, `outcome` is what for. */
export function resume(frame: LuaFrame, outcome: Outcome): Outcome {
  if (frame.isWaiting) {
    frame.watchedPc = frame.pc;
    frame.pc = complete(frame, frame.pc, outcome);
  }
  frame.isWaiting = false;
  return interpret(frame);
}

/** Finishes an instruction with the outcome of what it called, and returns the next. */
function complete(frame: LuaFrame, pc: number, outcome: Outcome): number {
  const { code } = frame.prototype;
  const head = code[pc] as number;
  const a = code[pc + Word.A] as number;
  switch (head & Head.OP) {
    case Op.SET_FIELD:
    case Op.SET_INDEX:
      break;
    case Op.EQ:
    case Op.LT:
    case Op.LE:
      if (isTruthy(first(outcome)) === ((head & Head.IF_TRUE) !== 0)) return a;
      break;
    case Op.CALL:
    case Op.TAIL_CALL:
      store(frame, a, code[pc + Word.C] as number, outcome);
      break;
    case Op.FOR_IN: {
      if (first(outcome) === undefined) break;
      const control = (code[pc + Word.B] as number) + 2;
      frame.registers[control] = first(outcome);
      store(frame, control + 1, code[pc + Word.C] as number, outcome);
      return a;
    }
    default:
      frame.registers[a] = first(outcome);
  }
  return pc + Word.SIZE;
}

/** The values that an operand `N` counts, from a register on. */
function gather(frame: LuaFrame, from: number, count: number): Values {
  if (count === 0) return NONE;
  if (count === ~0) return listOf(frame.open);
  const values = (frame.registers as Registers).slice(from, from + (count < 0 ? ~count : count));
  return count < 0 ? joinValues(values, frame.open) : values;
}

function store(frame: LuaFrame, to: number, count: number, outcome: Outcome): void {
  const { registers } = frame;
  if (count < 0) frame.open = outcome;
  else if (isList(outcome)) for (let at = 0; at < count; at++) registers[to + at] = outcome[at];
  else for (let at = 0; at < count; at++) registers[to + at] = at === 0 ? outcome : undefined;
}

function call(frame: LuaFrame, at: number, count: number, depth: number): Outcome {
  const registers = frame.registers as Registers;
  const callee = registers[at];
  switch (count) {
    case 0:
      return invokerOf(callee)(callee, depth);
    case 1:
      return invokerOf(callee)(callee, depth, registers[at + 1]);
    case 2:
      return invokerOf(callee)(callee, depth, registers[at + 1], registers[at + 2]);
    case 3:
      return invokerOf(callee)(callee, depth, registers[at + 1], registers[at + 2], registers[at + 3]);
    default:
      return callWith(callee, depth, gather(frame, at + 1, count));
  }
}

function makeClosure({ self, registers }: LuaFrame, target: number, prototype: Prototype): void {
  // A local function may capture itself, in the register that it is about to fill.
  registers[target] = undefined;
  const cells: Cell[] = [];
  for (const { isLocal, index } of prototype.upvalues) {
    if (isLocal && !(registers[index] instanceof Cell)) registers[index] = newCell(registers[index] as Value);
    cells.push((isLocal ? registers : self.upvalues)[index] as Cell);
  }
  // The copy has no spare room. `map` would change its layout once optimized, and V8 would discard all that had met the old one.
  const closure = newFunction(prototype, cells.slice());
  const own: unknown = registers[target];
  if (own instanceof Cell) own.value = closure;
  else registers[target] = closure;
}
