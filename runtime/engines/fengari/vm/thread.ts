import type { CallInfo } from 'virtual:fengari';
import { concatBytes } from '../../../kernel/bytes.js';
import type { Census } from './census.js';
import { callerPosition, isSystem, positionPrefix, prototypeOf } from './frames.js';
import type { Machine } from './machine.js';
import type { Builtin, Native, Work } from './native.js';
import type { Userdata } from './objects.js';
import { SIZE } from './sizes.js';
import { basicType, copyOf, NIL, Slot, Tag } from './slot.js';
import { STEP, Stack } from './stack.js';
import { fromLatin1, type LuaString, MAX_NUMERAL } from './strings.js';
import type { Table } from './table.js';

/** What is thrown to raise a Lua error. It is no `Error`, which would capture a JavaScript stack each time. */
export class LuaError {
  constructor(readonly value: Slot) {}
}

/** As a number of results: all that there are. */
export const ALL = -1;

/** A coroutine, and the interface of built-ins to their frame. Names with underscores are fengari's. */
export class Thread extends Stack {
  /** The compiler's nesting. */
  nCcalls = 0;
  /** Whether the fiber has stopped for the line that the next instruction starts. */
  lineReported = false;

  /** `active` is Lua's running or normal. */
  status: 'suspended' | 'active' | 'dead' = 'suspended';
  /** The thread that it runs for; none if it is a fiber's root, or is not active. */
  resumer: Thread | undefined = undefined;
  /** How many resumers lie below it. */
  nesting = 0;
  /** The error that ended it. Its frames are kept for tracebacks. */
  failure: Slot | undefined = undefined;
  mark = 0;
  address = 0;

  /** @param finish Runs when the thread's function has returned. */
  constructor(machine: Machine, finish: Builtin) {
    super(machine);
    this.base.c_k = finish;
    machine.book(SIZE.thread + SIZE.frame + SIZE.slot);
  }

  pushNil(): 1 {
    return this.pushValue(Tag.NIL, null);
  }

  pushBoolean(value: boolean): 1 {
    return this.pushValue(Tag.BOOLEAN, value);
  }

  pushInteger(value: number): 1 {
    return this.pushValue(Tag.INTEGER, value | 0);
  }

  pushFloat(value: number): 1 {
    return this.pushValue(Tag.FLOAT, value);
  }

  /** Takes ownership of the bytes, which must not be a view of a larger buffer. Draws on what has been reserved. */
  pushBytes(bytes: Uint8Array): 1 {
    const prepaid = Math.max(0, Math.min(bytes.length, this.ci.held - this.ci.drawn));
    this.ci.drawn += prepaid;
    return this.pushValue(Tag.STRING, this.l_G.newString(bytes, prepaid));
  }

  /** `text` has a character for each byte. */
  pushText(text: string): 1 {
    return this.pushValue(Tag.STRING, this.l_G.newText(text));
  }

  pushNative(native: Native): 1 {
    this.l_G.book(SIZE.native);
    return this.pushValue(Tag.NATIVE, native);
  }

  pushTable(): Table {
    const table = this.l_G.newTable();
    this.pushValue(Tag.TABLE, table);
    return table;
  }

  /** Moves the topmost values to another thread. */
  moveTo(other: Thread, count: number): void {
    for (let at = this.top - count; at < this.top; at++) other.push(this.stack[at] as Slot);
    this.top -= count;
    this.spend(count >> 1);
  }

  /** Books memory before it is allocated, waiting for it if need be. It stays booked until the built-in returns. */
  *reserve(bytes: number): Work<void> {
    while (!this.l_G.reserve(bytes)) yield;
    this.ci.held += bytes;
  }

  /** As `reserve`, for a little memory that may have been allocated already. */
  hold(bytes: number): void {
    this.l_G.book(bytes);
    this.ci.held += bytes;
  }

  release(bytes: number): void {
    const unspent = Math.max(0, Math.min(bytes, this.ci.held - this.ci.drawn));
    this.ci.drawn = Math.max(0, this.ci.drawn - (bytes - unspent));
    this.ci.held = Math.max(0, this.ci.held - bytes);
    this.l_G.release(unspent);
  }

  /** Asks for a call of the function below the topmost arguments. Yield next; the results then replace them all. */
  call(argumentCount: number, results: number): void {
    this.defer(this.top - argumentCount - 1, results);
  }

  defer(offset: number, results: number): void {
    this.deferred = offset;
    this.wanted = results;
    this.l_G.interrupt();
  }

  /** A table constructor's last instruction. It runs again and again until so many values are stored; true if so. */
  storeList(table: Table, last: number, from: number, count: number): boolean {
    const { stored } = this;
    table.setList(this, last + stored, from + stored, Math.min(STEP, count - stored));
    this.stored = stored + STEP < count ? stored + STEP : 0;
    return this.stored === 0;
  }

  metatableOf(slot: Slot): Table | null {
    if (slot.type === Tag.TABLE) return (slot.value as Table).metatable;
    if (slot.type === Tag.USERDATA) return (slot.value as Userdata).metatable;
    if (isSystem(this.ci)) return slot.type === Tag.STRING ? this.l_G.libraries.stringMetatable : null;
    return this.l_G.metatables[basicType(slot)] ?? null;
  }

  metafield(slot: Slot, name: string): Slot {
    return this.metatableOf(slot)?.field(name) ?? NIL;
  }

  /** Counts the work of reading a slot as a number. */
  coerced(slot: Slot): Slot {
    if (slot.type === Tag.STRING) this.spend(4 + (Math.min((slot.value as LuaString).bytes.length, MAX_NUMERAL) >> 3));
    return slot;
  }

  /** Counts the work of finding a variable's name, which reads the frame's code. */
  spendOnNames(frame: CallInfo): void {
    this.spend((frame.l_savedpc + (prototypeOf(frame)?.locvars.length ?? 0)) >> 1);
  }

  /** A built-in's error, with its caller's position. `message` has a character for each byte. */
  error(message: string): LuaError {
    return this.errorAt(callerPosition(this), message);
  }

  /** An error of the VM's own, with the position of the Lua code that is running. */
  runtimeError(message: string | Uint8Array): LuaError {
    const prototype = prototypeOf(this.ci);
    if (prototype?.system) return this.errorAt(callerPosition(this), message);
    return this.errorAt(prototype ? positionPrefix(prototype, Math.max(0, this.ci.l_savedpc - 1)) : '', message);
  }

  errorAt(position: string, message: string | Uint8Array): LuaError {
    const bytes =
      typeof message === 'string' ? fromLatin1(position + message) : concatBytes([fromLatin1(position), message]);
    this.spend(20 + (typeof message === 'string' ? bytes.length >> 4 : 0));
    return new LuaError(new Slot(Tag.STRING, this.l_G.newString(bytes)));
  }

  errorOnTop(): LuaError {
    return new LuaError(copyOf(this.at(-1)));
  }

  /** Ends the thread for good, and lets go of its stack. */
  discard(): void {
    this.status = 'dead';
    this.resumer = undefined;
    this.clear();
  }

  override trace(census: Census): void {
    super.trace(census);
    census.bytes += SIZE.thread;
    census.visitValue(this.resumer);
    census.visitValue(this.failure?.value);
  }
}
