/** Tells a monitor what the code is about to read and write. It costs no fuel, and never says too little. */
import { Cell, LuaFunction } from '../../values/function.js';
import type { InlineCache } from '../../values/inline-cache.js';
import { isNumber } from '../../values/numbers.js';
import { LongString, lengthOf } from '../../values/strings.js';
import { Table } from '../../values/table.js';
import type { Value, Values } from '../../values/value.js';
import type { Builtin } from '../builtin.js';
import { cpu } from '../cpu.js';
import type { LuaFrame } from '../frame.js';
import { Head, Op, Word } from '../instructions.js';
import { EVENT, metafield } from '../operators/metatables.js';
import { SharedCell } from '../sharing.js';
import { LuaThread } from '../thread.js';

const MAX_CHAIN = 32;
const CHANGES_TABLES = /^(table\.(insert|remove|sort|move)|rawset|setmetatable|debug\..*)$/;
const CHANGES_UPVALUES = /^debug\.(setupvalue|upvaluejoin)$/;
const CHANGES_HEAP = /^(math\.random|collectgarbage)/;

/** The access at hand. One object serves for all. */
export const ACCESS = {
  holder: cpu as object,
  key: undefined as unknown,
  isWrite: false,
  isVariable: false,
  instructionId: 0,
  /** Set if the frame's instruction itself makes the access, to this value. */
  frame: null as LuaFrame | null,
  value: undefined as Value,
};

/** The instruction id stays that of the last instruction. */
export function reportAccess(
  holder: object,
  key: unknown,
  isWrite: boolean,
  frame: LuaFrame | null = null,
  value?: Value,
): void {
  const { tracing: watch } = cpu;
  if (!watch?.monitor?.access) return;
  ACCESS.holder = holder;
  ACCESS.key = key;
  ACCESS.isWrite = isWrite;
  ACCESS.isVariable = holder instanceof Cell;
  ACCESS.frame = frame;
  ACCESS.value = value;
  if (watch.monitor.access(ACCESS)) watch.isStopDue = true;
}

/** Before the instruction at the frame's `pc`. */
export function reportInstruction(frame: LuaFrame): void {
  const { prototype, registers, pc, self } = frame;
  const { code, constants, caches, chunk } = prototype;
  const [a, b, c] = [code[pc + Word.A] as number, code[pc + Word.B] as number, code[pc + Word.C] as number];
  const read = (operand: number): Value => (operand >= 0 ? (registers[operand] as Value) : constants[~operand]);
  ACCESS.instructionId = (Math.imul(prototype.firstLine, 40_503) + pc + (lengthOf(chunk.name) << 23)) & 0x3fffffff;
  switch ((code[pc] as number) & Head.OP) {
    case Op.GET_UPVALUE:
      return reportVariable(frame, self.upvalues[b], false);
    case Op.SET_UPVALUE:
      return reportVariable(frame, self.upvalues[a], true, read(b));
    case Op.GET_CAPTURED:
      return reportVariable(frame, registers[b], false);
    case Op.SET_CAPTURED:
      return reportVariable(frame, registers[a], true, read(b));
    case Op.GET_FIELD:
      return reportEntry(frame, read(b), (caches[c] as InlineCache).key, false);
    case Op.GET_INDEX:
      return reportEntry(frame, read(b), read(c), false);
    case Op.SET_FIELD:
      return reportEntry(frame, read(a), (caches[b] as InlineCache).key, true, read(c));
    case Op.SET_INDEX:
      return reportEntry(frame, read(a), read(b), true, read(c));
    case Op.LEN:
      return reportWhole(read(b));
    case Op.FOR_IN:
      return reportWhole(read(b + 1));
  }
}

function reportVariable(frame: LuaFrame, cell: unknown, isWrite: boolean, written?: Value): void {
  if (cell instanceof SharedCell) reportVariable(frame, cell.own, isWrite, written);
  else if (cell instanceof Cell) reportAccess(cell, undefined, isWrite, frame, isWrite ? written : cell.value);
}

function reportWhole(value: Value, isWrite = false): void {
  if (value instanceof Table) reportAccess(value, undefined, isWrite);
}

/** Follows `__index` or `__newindex` through tables, as the operator will. */
function reportEntry(frame: LuaFrame, object: Value, key: Value, isWrite: boolean, written?: Value): void {
  const event = isWrite ? EVENT.newindex : EVENT.index;
  // Such keys are equal without being the same object.
  const isBoxed = typeof key === 'object' && (key instanceof LongString || isNumber(key));
  let table = object;
  for (let step = 0; step < MAX_CHAIN && table instanceof Table; step++) {
    const found = isBoxed ? undefined : table.get(key);
    reportAccess(table, isBoxed ? undefined : key, isWrite, frame, isWrite ? written : found);
    if (found !== undefined || table.metatable === null) return;
    reportAccess(table.metatable, event.key, false);
    table = metafield(table.metatable, event);
  }
}

/** Before a built-in runs or goes on. It may use all of each argument, and its own upvalues. */
export function reportBuiltin(self: LuaFunction, args: Values): void {
  if (!cpu.tracing?.monitor?.access) return;
  const { name, isHidden } = self.body as Builtin;
  if (isHidden || name === 'pcall' || name === 'xpcall') return;
  for (const argument of args) {
    if (argument instanceof LuaThread) reportAccess(argument, undefined, true);
    else if (argument instanceof Table) reportWhole(argument, CHANGES_TABLES.test(name));
    else if (argument instanceof LuaFunction && CHANGES_UPVALUES.test(name)) reportAccess(argument, undefined, true);
  }
  const own = self.upvalues[0]?.value;
  if (own instanceof LuaThread) reportAccess(own, undefined, true);
  else if (name === 'gmatch') reportAccess(self, undefined, true);
  else if (CHANGES_HEAP.test(name)) reportAccess(cpu.state, undefined, true);
}
