/**
 * Calls inside calls. While a host function runs, or its promise is pending, it has an open `HostFrame`, and a call of Lua
 * that it makes is nested in the call that it serves. The state here belongs to the JavaScript stack, not to a kernel,
 * since a host function may call into any. No trace holds it: what follows from it reaches a kernel through its inlet.
 */

import { CALL_LIMITS } from '../../kernel/limits.js';
import type { Clock } from '../../kernel/scheduling/clock.js';
import type { Call, CallFailure, CallOrigin, Spending } from '../../objects/task/call.js';
import { overBudget } from '../../objects/task/endings.js';
import { AsyncContext, asyncHooks, switchOff } from '../async-context.js';
import { LuaError } from './lua-error.js';

/** What has been learnt of a host function by calling it. */
export interface HostFunctionProfile {
  /** Whether it has ever returned a promise. Undefined before its first call. */
  mayWait?: boolean;
}

/** That of the host function which is on the stack. */
let runningFrame: HostFrame | undefined;
/** The frame that was running when the host last began to take a kernel's steps. */
let hiddenFrame: HostFrame | undefined;
/** Finds a frame after an `await`. It slows all of the host's promises, so it is on only while a frame may need it. */
const frameStorage = asyncHooks && new asyncHooks.AsyncLocalStorage<HostFrame>();
let storedFrames = 0;
const abandonedFrames = new FinalizationRegistry<HostFrame>((frame) => frame.close());

export const isThenable = (value: unknown): boolean =>
  typeof (value as { then?: unknown } | undefined)?.then === 'function';

/** As a promise, for work inside a kernel. Its answer needs no microtask, so it can come before `advance` returns. */
export class PendingAnswer {
  constructor(readonly start: (resolve: (result: unknown) => void, reject: (error: unknown) => void) => void) {}
}

export class HostFrame {
  isOpen = true;
  /** Whose function it is. Only while that is on the stack, so that a promise which never settles keeps no script alive. */
  script: object | undefined;
  /** The KoID that the calling thread knows itself by, and the function's name. An image keeps both, for a pool to go by. */
  thread = 0;
  label = '';
  /** Whether the function is another script's, so that no code of the host's stands between the two. */
  isDirect = false;
  #isStored = false;
  #isAbandoned = false;
  /** Made when it is first asked for. */
  #controller: AbortController | undefined;

  constructor(
    /** Undefined in a thread of the script's own, and once the frame is closed. */
    public caller: CallNode | undefined,
    /** The `context` of the call that it serves. */
    readonly context: unknown = caller?.context.value,
  ) {}

  /** That of the host function which is on the stack. */
  static get running(): HostFrame | undefined {
    return runningFrame === hiddenFrame ? undefined : runningFrame;
  }

  /** Listeners that those steps call are no part of the host function which takes them. */
  static hiding<T>(takeSteps: () => T): T {
    const outer = hiddenFrame;
    hiddenFrame = runningFrame;
    try {
      return takeSteps();
    } finally {
      hiddenFrame = outer;
    }
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#isAbandoned) this.#controller.abort();
    return this.#controller.signal;
  }

  /** Nobody waits for the function any more. Its signal's listeners run now. */
  abandon(): void {
    this.#isAbandoned = true;
    this.#controller?.abort();
  }

  /**
   * The open frame that a call of that job would be in, if it were made now. A function whose caller has ended may have started
   * a timer that serves all jobs, and never settle. So from then on it is followed only into its caller's own job.
   */
  static current(job?: number): HostFrame | undefined {
    const stored = !runningFrame && storedFrames > 0 ? frameStorage?.getStore() : undefined;
    if (stored?.caller?.hasEnded && stored.caller.job !== job) return undefined;
    const frame = runningFrame ?? stored;
    return frame?.isOpen ? frame : undefined;
  }

  /** Calls the host's function, and then exactly one of the other two. They must not throw. */
  invoke(
    profile: HostFunctionProfile,
    hostFunction: () => unknown,
    onResult: (result: unknown) => void,
    onError: (error: unknown) => void,
    isPromise = isThenable,
  ): void {
    const closing =
      (then: typeof onResult) =>
      (outcome: unknown): void => {
        this.close();
        then(outcome);
      };
    let result: unknown;
    try {
      result = this.enter(profile.mayWait === false ? hostFunction : () => this.#store(hostFunction));
      if (result instanceof PendingAnswer) {
        const { start } = result;
        profile.mayWait ??= false;
        this.isDirect = true;
        return this.enter(() => start(closing(onResult), closing(onError)));
      }
      if (isPromise(result)) {
        profile.mayWait = true;
        return void Promise.resolve(result).then(closing(onResult), closing(onError));
      }
    } catch (error) {
      return closing(onError)(error);
    } finally {
      this.script = undefined;
    }
    profile.mayWait ??= false;
    this.close();
    onResult(result);
  }

  /** Calls that `action` makes before it returns are in this frame. */
  enter<T>(action: () => T): T {
    const outer = runningFrame;
    runningFrame = this;
    try {
      return action();
    } finally {
      runningFrame = outer;
    }
  }

  close(): void {
    this.isOpen = false;
    this.caller = undefined;
    if (this.#isStored && --storedFrames === 0) switchOff(frameStorage);
    this.#isStored = false;
  }

  /** For when nobody waits any more, and the promise may never settle. Only its reactions hold `witness`. */
  closeWhenCollected(witness: object): void {
    if (this.#isStored) abandonedFrames.register(witness, this);
  }

  #store(action: () => unknown): unknown {
    if (!frameStorage) return action();
    this.#isStored = true;
    storedFrames++;
    return frameStorage.run(this, action);
  }
}

/** A call of Lua that has been made, and its place among the others. */
export class CallNode implements CallOrigin {
  readonly context: AsyncContext;
  /** From its arrival to its end. A call in a pool has neither this nor `spending` on the caller's side. */
  call: Call | undefined;
  /** Outlasts the call, as the calls inside it may. */
  spending: Spending | undefined;
  /** Why it was ended from here. To its kernel, it was aborted. */
  failure: CallFailure | undefined;
  /** What the calls inside it fail with, once its budget has run out. */
  #overrun: CallFailure | undefined;
  #nested: Set<CallNode> | undefined;
  hasEnded = false;
  #deadline: { readonly time: number; readonly clock: Clock } | undefined;
  #lastParent: CallNode | undefined;
  /** The caller that lists it, even if the frame has closed since. */
  readonly #listedBy: CallNode | undefined;

  /** Throws a `LuaError` if no call can be made in that frame. */
  constructor(
    name: string,
    readonly frame: HostFrame | undefined,
    /** As `Crossing.id`. */
    readonly job?: number,
    private abort?: (() => void) | undefined,
    /** By default, that of the call which it is inside. */
    context: unknown = frame?.context,
  ) {
    this.context = new AsyncContext(context);
    let depth = 0;
    for (let outer = this.parent; outer; outer = outer.parent) {
      if (outer.#overrun) throw new LuaError(outer.#overrun.reason, outer.#overrun.message);
      depth++;
    }
    if (depth >= CALL_LIMITS.depth) throw new LuaError('blocked', `the call of ${name} is inside ${depth} other calls`);
    this.#listedBy = this.parent;
    this.#updateListing();
  }

  /** A call that the host function did not wait for is on its own once that has ended. */
  get parent(): CallNode | undefined {
    return this.#lastParent ?? this.frame?.caller;
  }

  get isFromScript(): boolean {
    return this.frame !== undefined;
  }

  /** The least that any call around it has. Their own timers go when they end, which this one may outlast. */
  get secondsLeft(): number {
    let left = Infinity;
    for (let outer = this.parent; outer; outer = outer.parent)
      if (outer.#deadline) left = Math.min(left, outer.#deadline.time - outer.#deadline.clock.peek());
    return left;
  }

  attach(call: Call): void {
    const { timer, queue } = call;
    this.#deadline = timer && { time: timer.deadline, clock: queue.process.core.clock };
    this.call = call;
    this.spending = call.spending;
  }

  get instructionsLeft(): number {
    let left = Infinity;
    for (let outer = this.parent; outer; outer = outer.parent)
      left = Math.min(left, outer.spending?.instructionsLeft ?? Infinity);
    return left;
  }

  spend(instructions: number, cpu: number): void {
    for (let outer = this.parent; outer; outer = outer.parent) {
      const { spending, call } = outer;
      const spent = spending?.add(instructions, cpu);
      if (!spending || !spent) continue;
      if (call) call.queue.overrun(call, spent);
      else outer.noteOverrun(overBudget(spent, spending.budget));
    }
  }

  noteWaiting(isWaiting: boolean): void {
    for (let { frame } = this as CallNode; frame?.isDirect; frame = frame.caller?.frame) {
      const spending = frame.caller?.call?.spending;
      if (spending) spending.burst = isWaiting ? undefined : (spending.burst ?? 0);
    }
  }

  /** Those that have not ended, and that a host function of this call may be waiting for. */
  *nested(): Generator<CallNode> {
    for (const inner of this.#nested ?? []) {
      if (inner.parent === this) yield inner;
      else this.#nested?.delete(inner);
    }
  }

  get hasNested(): boolean {
    return (this.#nested?.size ?? 0) > 0;
  }

  noteOverrun({ reason, message }: CallFailure): void {
    if (this.#overrun) return;
    this.#overrun = { reason, message: `${message}, in a call that this one is inside` };
    this.endNested(this.#overrun);
  }

  end(failure: CallFailure): void {
    if (this.failure || this.hasEnded) return;
    this.failure = failure;
    this.abort?.();
  }

  /** Called when it has its outcome. A host function of its own may go on, and make calls that spend its callers' budgets. */
  noteEnd(): void {
    this.#lastParent = this.parent;
    this.hasEnded = true;
    this.call = this.abort = undefined;
    this.#updateListing();
  }

  /** Its caller lists it while it, or any call inside it, is under way. */
  #updateListing(): void {
    const caller = this.#listedBy;
    if (!caller) return;
    caller.#nested ??= new Set();
    if (this.hasEnded && !this.#nested?.size) caller.#nested.delete(this);
    else caller.#nested.add(this);
    if (caller.hasEnded) caller.#updateListing();
  }

  endNested(failure: CallFailure): void {
    for (const inner of [...this.nested()]) {
      inner.endNested(failure);
      inner.end(failure);
    }
  }
}

/** The synchronous calls on the stack, each with the frame that was current when it was made. */
const syncCalls: {
  readonly job: number | undefined;
  readonly own: HostFrame;
  readonly madeIn: HostFrame | undefined;
}[] = [];

/** Whether the host function on the stack serves a synchronous call. */
export const isServingSyncCall = (): boolean => syncCalls.some(({ own }) => own.caller === runningFrame?.caller);

/**
 * Runs a synchronous call. One that a listener makes of the same job is inside the call that the listener heard from, or a
 * script could hold the host without end by sending messages. Without `job` it runs none of a program, and is inside no call.
 */
export function nestSyncCall<T>(
  name: string,
  job: number | undefined,
  abort: () => void,
  context: unknown,
  run: (node: CallNode) => T,
): T {
  if (syncCalls.length >= CALL_LIMITS.depth)
    throw new LuaError('blocked', `the call of ${name} is inside ${syncCalls.length} other synchronous calls`);
  const madeIn = HostFrame.current(job);
  const outer = syncCalls.findLast((each) => each.job === job);
  const frame = outer && outer.madeIn === madeIn ? outer.own : madeIn;
  const node = new CallNode(name, job === undefined ? undefined : frame, job, abort, context);
  const own = new HostFrame(node);
  syncCalls.push({ job, own, madeIn });
  try {
    return HostFrame.hiding(() => run(node));
  } finally {
    syncCalls.pop();
    own.close();
  }
}
