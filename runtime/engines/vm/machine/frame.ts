/** A call that has begun and not ended, as plain data. Both tiers save the same frames, and either can resume them. */
import type { Cell, LuaFunction } from '../values/function.js';
import { book, meter } from '../values/meter.js';
import { CHUNK } from '../values/sizes.js';
import { NONE, type Outcome, UNWIND, type Value, type Values } from '../values/value.js';
import { cpu } from './cpu.js';
import type { Prototype } from './prototype.js';

export type Frame = LuaFrame | BuiltinFrame;

export type Register = Value | Cell;

export enum Watched {
  UNKNOWN = -1,
  /** The fiber has stopped for the line that the next instruction starts. */
  AT_LINE = -2,
}

export class LuaFrame {
  caller: Frame | null = null;
  /** The instruction that it is in, or if it stopped between two, the next. */
  pc = 0;
  /** Whether that instruction has called something, whose outcome completes it. */
  isWaiting = false;
  /** Whether it took the place of the function that called it. */
  isTail = false;
  /** The values, however many, that the last instruction left for the next. */
  open: Outcome = NONE;
  /** The last instruction that ran while lines were counted. */
  steppedPc = 0;
  /** Whether the fiber has stopped for the line that the next instruction starts. */
  hasReportedLine = false;
  /** The last instruction that ran, for a debugger, or else one of `Watched`. No run depends on it. */
  watchedPc: number = Watched.UNKNOWN;

  constructor(
    readonly self: LuaFunction,
    readonly depth: number,
    readonly registers: Register[],
    public varargs: Values,
  ) {}

  get prototype(): Prototype {
    return this.self.body as Prototype;
  }
}

/** How a built-in goes on. It gets the outcome of the call that it waited for, if any. */
export type Continuation = (frame: BuiltinFrame, outcome: Outcome) => Outcome;

/** A long built-in's progress. It yields to pause, and whenever a call gives `UNWIND`: it then gets that call's outcome. */
export type Resumable<Result = Outcome> = Generator<void, Result, Outcome>;

export class BuiltinFrame {
  caller: Frame | null = null;
  work: Resumable | null = null;
  /** Values and bytes that the work needs across a yield. A collection cannot see into a generator. */
  kept: Values = NONE;
  heldBytes = 0;
  /** Set by work that may wait for Lua for ever: how far it has got, as plain values. An image stores those as `kept`. */
  progress: (() => Values) | null = null;

  constructor(
    readonly self: LuaFunction,
    readonly depth: number,
    readonly args: Values,
    public next: Continuation,
  ) {}

  /** Goes on with a call's outcome: at once, or if the stack is unwinding, when the call has returned. */
  proceed(outcome: Outcome, next: Continuation): Outcome {
    this.next = next;
    return outcome === UNWIND ? UNWIND : next(this, outcome);
  }

  /** Goes on from the driver, with all the fiber's frames saved. */
  pause(next: Continuation): Outcome {
    cpu.thread.isAtSafepoint = true;
    return this.proceed(UNWIND, next);
  }

  /** Books a little memory, which may have been allocated already, for as long as the built-in runs. */
  hold(bytes: number): void {
    book(bytes);
    this.heldBytes += bytes;
  }

  /** As `hold`, before much is allocated. It waits for the memory if need be. */
  *reserve(bytes: number): Resumable<void> {
    for (;;) {
      const refused = meter.ledger.reserve(bytes, cpu.isLoading && bytes <= CHUNK);
      if (refused === 0) break;
      cpu.stop = { kind: 'starved', bytes: refused };
      yield;
    }
    this.heldBytes += bytes;
  }
}
