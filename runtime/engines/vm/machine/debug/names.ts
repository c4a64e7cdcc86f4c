/** What the source calls a value, found by reading the code that led up to its use. */

import type { OperandError } from '../../values/faults.js';
import type { InlineCache } from '../../values/inline-cache.js';
import { meter } from '../../values/meter.js';
import { excerptOf, isString, textOf } from '../../values/strings.js';
import { type Frame, LuaFrame } from '../frame.js';
import { decode, Head, type Instruction, Op, Word } from '../instructions.js';
import { ARITHMETIC_EVENTS } from '../operators/metatables.js';
import type { Prototype, Upvalue } from '../prototype.js';
import { asGuest, localsAt, visibleFrom } from './levels.js';

export interface Name {
  /** `global`, `local`, `method`, `field` and so on. */
  readonly kind: string;
  readonly name: string;
}

function writes({ op, a, b }: Instruction, register: number): boolean {
  if (op === Op.CALL || op === Op.TAIL_CALL || op === Op.VARARG) return register >= a;
  if (op === Op.FOR_IN || op === Op.FOR_LOOP) return register >= b + 2;
  const storesElsewhere = op === Op.SET_UPVALUE || op === Op.SET_FIELD || op === Op.SET_INDEX || op === Op.SET_LIST;
  return op < Op.RETURN && !storesElsewhere && register === a;
}

/** The last instruction before `end` that set a register; none if a jump may have passed over it. */
function findWriter({ code }: Prototype, end: number, register: number): number | undefined {
  let writer: number | undefined;
  let landing = 0;
  meter.fuel -= end >> 3;
  for (let pc = 0; pc < end; pc += Word.SIZE) {
    const instruction = decode(code, pc);
    const { op, a } = instruction;
    if (op >= Op.JUMP && op <= Op.TEST && a <= end) landing = Math.max(landing, a);
    else if (writes(instruction, register)) writer = pc < landing ? undefined : pc;
  }
  return writer;
}

function nameOf(prototype: Prototype, pc: number, operand: number): Name | undefined {
  if (operand < 0) {
    const constant = prototype.constants[~operand];
    return isString(constant) ? { kind: 'constant', name: excerptOf(constant) } : undefined;
  }
  const local = localsAt(prototype, pc)[operand];
  if (local) return { kind: 'local', name: textOf(local.name) };
  const writer = findWriter(prototype, pc, operand);
  if (writer === undefined) return undefined;
  const { op, head, a, b, c } = decode(prototype.code, writer);
  if (op === Op.GET_CAPTURED || (op === Op.MOVE && b < a)) return nameOf(prototype, writer, b);
  if (op === Op.GET_UPVALUE) return { kind: 'upvalue', name: textOf((prototype.upvalues[b] as Upvalue).name) };
  if (op !== Op.GET_FIELD && op !== Op.GET_INDEX) return undefined;
  const key = op === Op.GET_FIELD ? (prototype.caches[c] as InlineCache).key : constantName(prototype, writer, c);
  if (head & Head.METHOD) return { kind: 'method', name: key };
  return { kind: isEnvironment(prototype, writer, b) ? 'global' : 'field', name: key };
}

function constantName(prototype: Prototype, pc: number, operand: number): string {
  if (operand < 0) return nameOf(prototype, pc, operand)?.name ?? '?';
  const writer = localsAt(prototype, pc)[operand] ? undefined : findWriter(prototype, pc, operand);
  const { op, b } = decode(prototype.code, writer ?? pc);
  return op === Op.MOVE && b < 0 ? constantName(prototype, pc, b) : '?';
}

function isEnvironment(prototype: Prototype, pc: number, register: number): boolean {
  const locals = localsAt(prototype, pc);
  if (register < locals.length) return locals[register]?.name === '_ENV';
  const { op, b } = decode(prototype.code, findWriter(prototype, pc, register) ?? pc);
  if (op === Op.GET_CAPTURED) return locals[b]?.name === '_ENV';
  return op === Op.GET_UPVALUE && prototype.upvalues[b]?.name === '_ENV';
}

/** The variable that held the operand of the instruction that a frame is in. */
export function nameOfOperand({ prototype, pc, registers }: LuaFrame, error: OperandError): Name | undefined {
  const { op, a, b, c } = decode(prototype.code, pc);
  if (op === Op.CONCAT)
    return error.text.includes('concatenate') ? nameOf(prototype, pc, b + error.position) : undefined;
  const usesFirst = op === Op.CALL || op === Op.TAIL_CALL || op === Op.SET_FIELD || op === Op.SET_INDEX;
  const candidates = usesFirst ? [a] : op <= Op.BNOT ? [b, c] : op < Op.JUMP ? [b] : [];
  const contentOf = (operand: number): unknown => (operand < 0 ? prototype.constants[~operand] : registers[operand]);
  const operand = candidates.find((candidate) => Object.is(contentOf(candidate), error.operand));
  return operand === undefined || operand < 0 ? undefined : nameOf(prototype, pc, operand);
}

/** The variable or the entry that a frame's instruction reads or writes, such as `total` or `queue.head`. */
export function nameOfAccess({ prototype, pc }: LuaFrame, key: unknown): string {
  const { op, a, b } = decode(prototype.code, pc);
  const isWrite = op === Op.SET_UPVALUE || op === Op.SET_CAPTURED || op === Op.SET_FIELD || op === Op.SET_INDEX;
  const operand = isWrite ? a : b;
  if (op === Op.GET_UPVALUE || op === Op.SET_UPVALUE) return textOf((prototype.upvalues[operand] as Upvalue).name);
  const holder = nameOf(prototype, pc, operand)?.name ?? '?';
  if (op === Op.GET_CAPTURED || op === Op.SET_CAPTURED) return holder;
  if (typeof key !== 'string') return `${holder}[${typeof key === 'number' ? key : '?'}]`;
  return isEnvironment(prototype, pc, operand) ? key : `${holder}.${key}`;
}

const EVENT_NAMES: Partial<Record<Op, string>> = {
  [Op.LEN]: '__len',
  [Op.CONCAT]: '__concat',
  [Op.GET_FIELD]: '__index',
  [Op.GET_INDEX]: '__index',
  [Op.SET_FIELD]: '__newindex',
  [Op.SET_INDEX]: '__newindex',
  [Op.EQ]: '__eq',
  [Op.LT]: '__lt',
  [Op.LE]: '__le',
};

/** How a frame's caller named it. */
export function calledAs(frame: Frame): Name | undefined {
  const caller = visibleFrom(frame.caller);
  // A system function keeps the name it was called by, though it may since have tail-called another.
  if (!(caller instanceof LuaFrame) || !caller.isWaiting || asGuest(frame)?.isTail) return undefined;
  const { op, a } = decode(caller.prototype.code, caller.pc);
  if (op === Op.FOR_IN) return { kind: 'for iterator', name: 'for iterator' };
  if (op === Op.CALL || op === Op.TAIL_CALL)
    return caller === frame.caller ? nameOf(caller.prototype, caller.pc, a) : undefined;
  const name = EVENT_NAMES[op] ?? ARITHMETIC_EVENTS[op]?.key;
  return name === undefined ? undefined : { kind: 'metamethod', name };
}
