import type { Reason } from '../../../machines/ending.js';
import type { Position } from '../../kernel/engine.js';
import { FOOTPRINT } from '../../kernel/limits.js';
import type { Timer } from '../../kernel/scheduling/timer-heap.js';
import { footprintOf, type Result, type Value } from '../../kernel/values.js';
import type { CallQueue } from './call-queue.js';
import type { Thread } from './thread.js';

/** What one call may use. It counts the call's own work and that of the calls inside it, so no other job's load can spend it. */
export interface Budget {
  /** Lua instructions, with the work of built-ins and syscalls counted in. */
  readonly instructions?: number | undefined;
  /** The same instructions, between two waits. */
  readonly burst?: number | undefined;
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

/** The host's asynchronous context at some moment. */
export interface HostContext {
  /** The `context` that the host gave to the call. */
  readonly value?: unknown;
  run<T>(action: () => T): T;
}

/** What only the host knows of a call, and so no replay does: its context, and the calls that it is inside. */
export interface CallOrigin {
  readonly context: HostContext;
  /** Whether a host function made it. A script can then cause any number, so its job pays for the host's side too. */
  readonly isFromScript: boolean;
  attach(call: Call): void;
  /** The least that any of those calls has left. */
  readonly instructionsLeft: number;
  /** Counts the call's work against each of them. */
  spend(instructions: number, cpu: number): void;
  /** The call has begun to wait, or goes on. So do those that only wait for it. */
  noteWaiting(isWaiting: boolean): void;
  /** Its own budget has run out, which ends the calls inside it too. */
  noteOverrun(failure: CallFailure): void;
}

/** What has been used of a budget. */
export class Spending {
  instructions = 0;
  cpu = 0;
  /** The instructions since the call last waited. Undefined while it waits, when those of the calls inside it are their own. */
  burst: number | undefined = 0;

  constructor(readonly budget: Budget) {}

  get instructionsLeft(): number {
    const { budget, burst } = this;
    const left = (budget.instructions ?? Infinity) - this.instructions;
    return budget.burst === undefined || burst === undefined ? left : Math.min(left, budget.burst - burst);
  }

  /** Gives the part that has run out, if one has. */
  add(instructions: number, cpu: number): keyof Budget | undefined {
    this.instructions += instructions;
    this.cpu += cpu;
    if (this.burst !== undefined) this.burst += instructions;
    if (this.instructionsLeft <= 0)
      return this.instructions >= (this.budget.instructions ?? Infinity) ? 'instructions' : 'burst';
    return this.cpu >= (this.budget.cpu ?? Infinity) ? 'cpu' : undefined;
  }
}

/** A call from the host, from its arrival to its answer. */
export class Call {
  readonly spending: Spending;
  /** What its arguments are charged as while it is in the queue. */
  readonly bytes: number;
  /** When it arrived, as `Clock.peek` gives it. */
  began: number;
  thread: Thread | undefined;
  timer: Timer | undefined;
  /** Whether it is being ended for its instructions or its CPU time. */
  isOverworked = false;
  /** Whether it waits for another script's function. For its burst that is no wait, unless the function waits. */
  isDelegating = false;
  /** What the Lua side has said that it comes to. A result has been converted for the host. */
  outcome: { readonly result: unknown } | CallFailure = { result: undefined };
  /** The last error that a host function raised in it. */
  hostError: { readonly message: string; readonly cause: unknown } | undefined;

  constructor(
    readonly queue: CallQueue,
    readonly request: CallRequest,
    readonly origin: CallOrigin | undefined,
  ) {
    this.spending = new Spending(request.budget);
    this.began = queue.process.core.clock.peek();
    this.bytes = footprintOf(request.args) + (origin?.isFromScript ? FOOTPRINT.call : 0);
  }

  get instructionsLeft(): number {
    return Math.min(this.spending.instructionsLeft, this.origin?.instructionsLeft ?? Infinity);
  }

  noteWaiting(isWaiting: boolean): void {
    if (isWaiting && this.isDelegating) return;
    this.spending.burst = isWaiting ? undefined : (this.spending.burst ?? 0);
    this.origin?.noteWaiting(isWaiting);
  }

  spend(instructions: number, cpu: number): void {
    const spent = this.spending.add(instructions, cpu);
    if (spent) this.queue.overrun(this, spent);
    this.origin?.spend(instructions, cpu);
  }
}
