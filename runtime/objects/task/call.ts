import type { Reason } from '../../../machines/ending.js';
import type { Position } from '../../kernel/engine.js';
import type { Timer } from '../../kernel/scheduling/timer-heap.js';
import { footprintOf, type Result, type Value } from '../../kernel/values.js';
import type { CallQueue } from './call-queue.js';
import type { Thread } from './thread.js';

/** What one call may use. It counts the call's own work, so no other job's load can spend it. */
export interface Budget {
  /** Lua instructions, with the work of built-ins and syscalls counted in. */
  readonly instructions?: number | undefined;
  /** Seconds in the call's own turns. */
  readonly cpu?: number | undefined;
  /** Seconds on the kernel's clock since the call was made, waiting included. */
  readonly seconds?: number | undefined;
}

/** What the host asks of a process. It is plain data, since a trace holds it. */
export interface CallRequest {
  readonly id: number;
  /** For the thread, and for messages. */
  readonly name: string;
  /** For the system library `stdlib/calls`: what to do, and with what. */
  readonly args: readonly Result[];
  readonly budget: Budget;
  /** Whether it goes before all others: it comes from inside the call whose turn it is, or runs none of the program. */
  readonly cutsIn: boolean;
}

export type CallReason = Reason | 'aborted' | 'blocked' | 'missing';

export interface CallFailure {
  readonly reason: CallReason;
  readonly message: string;
  readonly position?: Position | undefined;
  readonly traceback?: string | undefined;
  /** A copy of what was raised. */
  readonly value?: Value;
  /** What a host function threw, if that is what went through. */
  readonly cause?: unknown;
}

/** The ways in which a call is ended from outside. */
export type Interruption = keyof Budget | 'aborted' | 'blocked';

/** A call from the host, from its arrival to its answer. */
export class Call {
  readonly used = { instructions: 0, cpu: 0 };
  /** What its arguments are charged as while it is in the queue. */
  readonly bytes: number;
  thread: Thread | undefined;
  timer: Timer | undefined;
  /** What the Lua side has said that it comes to. A result has been converted for the host. */
  outcome: { readonly result: unknown } | CallFailure = { result: undefined };
  /** The last error that a host function raised in it. */
  hostError: { readonly message: string; readonly cause: unknown } | undefined;

  constructor(
    readonly queue: CallQueue,
    readonly request: CallRequest,
  ) {
    this.bytes = footprintOf(request.args);
  }

  get instructionsLeft(): number {
    return (this.request.budget.instructions ?? Infinity) - this.used.instructions;
  }

  spend(instructions: number, cpu: number): void {
    this.used.instructions += instructions;
    this.used.cpu += cpu;
    if (this.instructionsLeft <= 0) this.queue.overrun(this, 'instructions');
    else if (this.used.cpu >= (this.request.budget.cpu ?? Infinity)) this.queue.overrun(this, 'cpu');
  }
}
