import { book } from '../values/meter.js';
import { SIZE } from '../values/sizes.js';
import { NONE, type Outcome, type Value } from '../values/value.js';
import type { Frame } from './frame.js';

/** The depth of a stack: a unit for each value, and some for each frame. This is over 200,000 small frames. */
const MAX_DEPTH = 5_400_000;
/** Room beyond that, for the handler of a stack overflow. */
const HANDLER_ROOM = 100_000;

/** A coroutine. Its frames are those that are not on the JavaScript stack at the moment. */
export class LuaThread {
  top: Frame | null = null;
  /** What the innermost frame gets when it goes on. */
  outcome: Outcome = NONE;
  /** `active` is Lua's running or normal. */
  status: 'suspended' | 'active' | 'dead' = 'suspended';
  /** The thread that it runs for; none if it is a fiber's root, or is not active. */
  resumer: LuaThread | null = null;
  /** How many resumers lie below it. */
  nesting = 0;
  /** The error that ended it. Its frames are kept for tracebacks. */
  failure: { readonly value: Value } | null = null;
  /** The depth that is booked. It follows the deepest call, wherever the frames lie, so that stops change no count. */
  bookedDepth = 0;
  /** The depths of the outermost message handler and of the finalizers that are running, or 0. */
  handlerDepth = 0;
  finalizerDepth = 0;
  /** Whether it stopped where the driver may do its work, and a slice may end. */
  isAtSafepoint = false;
  mark = 0;

  constructor() {
    book(SIZE.thread);
  }

  push(frame: Frame): void {
    frame.caller = this.top;
    this.top = frame;
  }

  /** Books the stack up to a depth, and some more; false if that would be a stack overflow. */
  reach(depth: number): boolean {
    if (depth <= this.bookedDepth) return true;
    const limit = this.handlerDepth > 0 ? MAX_DEPTH + HANDLER_ROOM : MAX_DEPTH;
    if (depth > limit) return false;
    const booked = Math.min(withRoom(depth), limit);
    book((booked - this.bookedDepth) * SIZE.stackUnit);
    this.bookedDepth = booked;
    return true;
  }

  /** Gives up what is booked far beyond the present depth, and tells how many bytes remain. */
  shrink(): number {
    this.bookedDepth = Math.min(this.bookedDepth, withRoom(this.top?.depth ?? 0));
    return SIZE.thread + this.bookedDepth * SIZE.stackUnit;
  }

  /** Drops the frames above one. */
  unwindTo(frame: Frame): void {
    this.top = frame;
    if (frame.depth < this.finalizerDepth) this.finalizerDepth = 0;
    if (frame.depth >= this.handlerDepth) return;
    this.handlerDepth = 0;
    this.bookedDepth = Math.min(this.bookedDepth, MAX_DEPTH);
  }

  /** Ends the thread for good, and lets go of its stack. */
  discard(): void {
    this.status = 'dead';
    this.resumer = this.top = null;
    this.outcome = NONE;
  }
}

const withRoom = (depth: number): number => depth + 64 + Math.min(depth >> 1, 8192);
