import { CallInfo } from 'virtual:fengari';
import type { Census } from './census.js';
import { callerPosition, isSystem, positionPrefix, prototypeOf } from './frames.js';
import type { Machine } from './machine.js';
import type { Builtin, Native, Work } from './native.js';
import type { Userdata } from './objects.js';
import { SIZE } from './sizes.js';
import { basicType, copyOf, NIL, Slot, Tag } from './slot.js';
import { fromLatin1, joinBytes, type LuaString, MAX_NUMERAL } from './strings.js';
import type { Table } from './table.js';

/** What is thrown to raise a Lua error. It is no `Error`, which would capture a JavaScript stack each time. */
export class LuaError {
  constructor(readonly value: Slot) {}
}

/** As a number of results: all that there are. */
export const ALL = -1;

const MAX_SLOTS = 1_000_000;
const MAX_FRAMES = 200_000;
/** Room beyond both limits, for the handler of a stack overflow. */
const HANDLER_ROOM = 5000;
/** How many slots one step allocates for a very long list of values. */
const STEP = 512;

/** A coroutine, and the interface of built-ins to their frame. Names with underscores are fengari's. */
export class Thread {
  /** Always full of slots, though those from `top` on hold nothing of use. */
  readonly stack: Slot[] = [new Slot(Tag.NIL, null)];
  stack_last = 1;
  top = 1;
  readonly base = new CallInfo();
  ci = this.base;
  /** The compiler's nesting. */
  nCcalls = 0;
  /** Where a function waits with its arguments for the driver to call it, or -1; and how many results are wanted. */
  deferred = -1;
  wanted = 0;
  /** How far `growsToward` wants to get, and how far `storeList` has got. */
  private growingTo = 0;
  private stored = 0;
  /** The slots that closures share, in ascending order. */
  private readonly captured: number[] = [];
  /** The depth of the outermost message handler that is running, or 0. A handler may use `HANDLER_ROOM`. */
  handlerDepth = 0;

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
  constructor(
    readonly l_G: Machine,
    finish: Builtin,
  ) {
    this.base.func = NIL;
    this.base.c_k = finish;
    l_G.book(SIZE.thread + SIZE.frame + SIZE.slot);
  }

  /** How many values the running built-in has: its arguments, and what it has pushed. */
  get count(): number {
    return this.top - this.ci.funcOff - 1;
  }

  /** One of those values, from 1, or if negative from the top. Nil past the end. */
  at(position: number): Slot {
    const index = position > 0 ? this.ci.funcOff + position : this.top + position;
    return index < this.top ? (this.stack[index] as Slot) : NIL;
  }

  /** Drops values, or adds nils, until the built-in has so many. */
  setCount(count: number): void {
    while (this.count < count) this.pushNil();
    this.top = this.ci.funcOff + 1 + count;
  }

  pop(count: number): void {
    this.top -= count;
  }

  // Each push returns 1, so that a built-in can end with it.
  pushValue(type: Tag, value: unknown): 1 {
    if (this.top >= this.stack_last) this.grow(1);
    const slot = this.stack[this.top++] as Slot;
    slot.type = type;
    slot.value = value;
    return 1;
  }

  push(slot: Slot): 1 {
    return this.pushValue(slot.type, slot.value);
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

  /** Counts work as instructions; true if it is time to yield. */
  spend(instructions: number): boolean {
    const machine = this.l_G;
    machine.fuel -= instructions;
    return machine.fuel <= machine.floor;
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
      typeof message === 'string' ? fromLatin1(position + message) : joinBytes([fromLatin1(position), message]);
    this.spend(20 + (typeof message === 'string' ? bytes.length >> 4 : 0));
    return new LuaError(new Slot(Tag.STRING, this.l_G.newString(bytes)));
  }

  errorOnTop(): LuaError {
    return new LuaError(copyOf(this.at(-1)));
  }

  hasRoom(slots: number): boolean {
    return this.top + slots < MAX_SLOTS + (this.handlerDepth > 0 ? HANDLER_ROOM : 0);
  }

  get hasRoomForFrame(): boolean {
    return this.ci.depth < MAX_FRAMES + (this.handlerDepth > 0 ? HANDLER_ROOM : 0);
  }

  grow(slots: number): void {
    if (!this.hasRoom(slots)) throw this.runtimeError('stack overflow');
    const { stack } = this;
    const size = this.top + slots + 2 + Math.min(this.top >> 2, 1024);
    if (size > stack.length) this.l_G.book((size - stack.length) * SIZE.slot);
    while (stack.length < size) stack.push(new Slot(Tag.NIL, null));
    this.stack_last = stack.length;
  }

  /** Takes a step toward room for very many values; true if more are needed, and the caller should try again. */
  growsToward(slots: number): boolean {
    const missing = this.top + slots - this.stack_last;
    this.growingTo = missing > STEP && this.hasRoom(slots) ? this.top + slots : 0;
    if (this.growingTo > 0) this.grow(this.stack_last - this.top + STEP);
    return this.growingTo > 0;
  }

  /** A table constructor's last instruction. It runs again and again until so many values are stored; true if so. */
  storeList(table: Table, last: number, from: number, count: number): boolean {
    const { stored } = this;
    table.setList(this, last + stored, from + stored, Math.min(STEP, count - stored));
    this.stored = stored + STEP < count ? stored + STEP : 0;
    return this.stored === 0;
  }

  addFrame(): CallInfo {
    if (!this.hasRoomForFrame) throw this.runtimeError('stack overflow');
    const frame = new CallInfo();
    frame.previous = this.ci;
    frame.depth = this.ci.depth + 1;
    this.ci.next = frame;
    this.l_G.book(SIZE.frame);
    return frame;
  }

  /** The slot itself becomes an upvalue, until `close` gives the stack another. */
  capture(index: number): Slot {
    const { captured } = this;
    let at = captured.length;
    while (at > 0 && (captured[at - 1] as number) > index) at--;
    if (at === 0 || captured[at - 1] !== index) {
      captured.push(index);
      if (at < captured.length - 1) captured.copyWithin(at + 1, at)[at] = index;
    }
    this.spend((captured.length - at) >> 3);
    return this.stack[index] as Slot;
  }

  close(level: number): void {
    const { captured, stack } = this;
    while (captured.length > 0 && (captured[captured.length - 1] as number) >= level) {
      const index = captured.pop() as number;
      stack[index] = copyOf(stack[index] as Slot);
    }
  }

  /** Drops the frames above `frame`, and the values from `top` on. */
  unwind(frame: CallInfo, top: number): void {
    this.close(top);
    this.ci = frame;
    this.top = top;
    this.deferred = -1;
    this.growingTo = this.stored = 0;
    frame.next = null;
  }

  /** Ends the thread for good, and lets go of its stack. */
  discard(): void {
    this.status = 'dead';
    this.resumer = undefined;
    this.captured.length = 0;
    this.unwind(this.base, 1);
    this.stack.length = this.stack_last = 1;
  }

  trace(census: Census): void {
    const { stack } = this;
    let needed = Math.max(this.top, this.growingTo);
    for (let frame: CallInfo | null = this.ci; frame; frame = frame.previous) {
      const isLua = prototypeOf(frame) !== undefined;
      if (isLua) needed = Math.max(needed, frame.top);
      census.bytes += SIZE.frame + (isLua || typeof frame.c_k === 'function' ? 0 : SIZE.work + frame.held);
    }
    this.ci.next = null;
    stack.length = this.stack_last = Math.min(stack.length, needed + 8);
    for (let at = this.top; at < stack.length; at++) (stack[at] as Slot).setnilvalue();
    this.spend(this.ci.depth >> 1);
    census.bytes += SIZE.thread + stack.length * SIZE.slot;
    census.visitSlots(stack);
    census.visitValue(this.resumer);
    census.visitValue(this.failure?.value);
  }
}
