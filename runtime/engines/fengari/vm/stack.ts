import { CallInfo } from 'virtual:fengari';
import type { Census } from './census.js';
import { prototypeOf } from './frames.js';
import type { Machine } from './machine.js';
import { SIZE } from './sizes.js';
import { copyOf, NIL, Slot, Tag } from './slot.js';

const MAX_SLOTS = 1_000_000;
const MAX_FRAMES = 200_000;
/** Room beyond both limits, for the handler of a stack overflow. */
const HANDLER_ROOM = 5000;
/** How many slots one step allocates for a very long list of values. */
export const STEP = 512;

/** A thread's values and frames. Names with underscores are fengari's. */
export abstract class Stack {
  /** Always full of slots, though those from `top` on hold nothing of use. */
  readonly stack: Slot[] = [new Slot(Tag.NIL, null)];
  stack_last = 1;
  top = 1;
  readonly base = new CallInfo();
  ci = this.base;
  /** Where a function waits with its arguments for the driver to call it, or -1; and how many results are wanted. */
  deferred = -1;
  wanted = 0;
  /** How far `growsToward` wants to get, and how far `storeList` has got. */
  private growingTo = 0;
  protected stored = 0;
  /** The slots that closures share, in ascending order. */
  private readonly captured: number[] = [];
  /** The depth of the outermost message handler that is running, or 0. A handler may use `HANDLER_ROOM`. */
  handlerDepth = 0;

  constructor(readonly l_G: Machine) {
    this.base.func = NIL;
  }

  abstract runtimeError(message: string): unknown;

  /** Counts work as instructions; true if it is time to yield. */
  spend(instructions: number): boolean {
    const machine = this.l_G;
    machine.fuel -= instructions;
    return machine.fuel <= machine.floor;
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
    while (this.count < count) this.pushValue(Tag.NIL, null);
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

  protected clear(): void {
    this.captured.length = 0;
    this.unwind(this.base, 1);
    this.stack.length = this.stack_last = 1;
  }

  /** Also lets go of the slots and frames that are not in use. */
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
    census.bytes += stack.length * SIZE.slot;
    census.visitSlots(stack);
  }
}
