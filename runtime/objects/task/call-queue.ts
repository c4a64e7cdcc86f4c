/**
 * The host's calls into one process. Each runs on a thread of its own, as a context on top of one that only waits, so a
 * call can be ended at any point and its thread used again. One call at a time has the turn, and keeps it until it ends
 * or waits: as in JavaScript, calls start in order and interleave only at waits.
 */

import type { Ending } from '../../../machines/ending.js';
import type { Stop } from '../../kernel/engine.js';
import { Queue } from '../../kernel/queue.js';
import { ShortMap } from '../../kernel/short-map.js';
import { Refusal } from '../../kernel/status.js';
import { FUNCTION_KIND, GuestObject, type Pinned } from '../../kernel/values.js';
import { type Budget, Call, type CallFailure, type CallOrigin, type CallRequest, type Interruption } from './call.js';
import { describeRaised, located, overBudget } from './endings.js';
import { idleEntry } from './entry.js';
import type { Process } from './process.js';
import { Thread } from './thread.js';

/** How many threads an instance keeps for its next calls. */
const IDLE_THREADS = 2;

/** The host's side of a queue. */
export interface CallListener {
  settle(call: Call): void;
  /** Asks for the call to be interrupted. Where a budget ends depends on estimates, so a replay has to be told. */
  overrun(call: Call, budget: Interruption): void;
  /** The next call has to wait until another gives up its thread. */
  noteShortage(queue: CallQueue): void;
}

export class CallQueue {
  /** The call whose turn it is. */
  running: Call | undefined;
  /** Called, inside a step, when no call has the turn. A pool's worker then lets its next call in. */
  onFreeTurn: (() => void) | undefined;
  /** Those that have not ended, by id. */
  readonly calls = new ShortMap<number, Call>();
  /** Those of them that have a thread. */
  readonly started = new ShortMap<number, Call>();
  readonly unstarted = new Queue<Call>();
  /** Those whose wait is over. */
  readonly woken = new Queue<Call>();
  /** Those whose turn another has cut in on. The last gets it back first. */
  readonly #preempted: Call[] = [];
  readonly idle: Thread[] = [];
  /** The functions that the host holds: their ids by identity, and the other way round. */
  readonly #ids = new Map<unknown, number>();
  readonly #identities = new Map<number, unknown>();
  #withdraw: (() => void) | undefined;
  #awaitsInput = false;
  #isPassingTurn = false;

  /** @param resident The first thread of an instance, which lives on between calls. */
  constructor(
    readonly process: Process,
    private readonly listener: CallListener,
    readonly resident?: Thread,
  ) {
    if (resident) this.idle.push(resident);
    this.#updateHostWait();
  }

  get isShortOfThreads(): boolean {
    return !this.running && this.unstarted.length > 0;
  }

  get exportedIds(): Iterable<number> {
    return this.#identities.keys();
  }

  find(id: number): Call | undefined {
    return this.calls.get(id);
  }

  add(request: CallRequest, origin?: CallOrigin): void {
    const call = this.admit(request, origin);
    if (this.process.ending) return;
    if (!request.cutsIn) this.unstarted.push(call);
    else {
      if (this.running) this.#preempted.push(this.running);
      this.running = undefined;
      if (!this.#start(call)) this.interrupt(call, 'blocked');
    }
    this.passTurn();
  }

  /** Takes a call in, without giving it a place in line. One from an image began so many seconds ago. */
  admit(request: CallRequest, origin: CallOrigin | undefined, elapsed = 0): Call {
    const { core, job, ending } = this.process;
    const call = new Call(this, request, origin);
    const { seconds = Infinity } = request.budget;
    call.began -= elapsed;
    this.calls.add(request.id, call);
    job.account.chargeUnread('calls', call.bytes);
    if (ending) {
      this.#end(call, endedWith(ending));
      return call;
    }
    if (core.events.active)
      core.events.emit({ type: 'message', to: this.process.label, bytes: call.bytes, handles: 0 });
    if (seconds < Infinity) {
      const expire = (): void => {
        origin?.noteOverrun(overBudget('seconds', request.budget));
        this.interrupt(call, 'seconds');
      };
      call.timer = core.clock.setTimer(core.clock.now() + (seconds - elapsed), expire, true);
    }
    origin?.attach(call);
    return call;
  }

  assign(call: Call, thread: Thread): void {
    const { core, job, label } = this.process;
    job.account.chargeUnread('calls', -call.bytes);
    if (core.events.active) core.events.emit({ type: 'receipt', from: label });
    this.started.add(call.request.id, call);
    call.thread = thread;
  }

  /** Called when a call's thread has begun to wait. */
  noteWait(call: Call): void {
    call.noteWaiting(true);
    if (this.running === call) this.running = undefined;
    this.passTurn();
  }

  /** Called when its wait is over. The thread is woken once it is the call's turn. */
  noteWake(call: Call): void {
    this.woken.push(call);
    this.passTurn();
  }

  /** Called when its Lua has returned or raised. */
  noteStop(call: Call, stop: Stop): void {
    if (stop.kind !== 'raised') return this.#end(call, call.outcome);
    const { thread, hostError } = call;
    const cause = hostError && stop.message.includes(hostError.message) ? hostError.cause : undefined;
    const [position, traceback] = [thread?.position(), thread?.fiber?.traceback()];
    this.#end(call, { reason: 'error', message: describeRaised(stop), position, traceback, value: stop.value, cause });
  }

  /** Called when its context is thrown away. Unless the call has ended, its thread or the process was killed. */
  noteLoss(call: Call): void {
    const { ending } = this.process;
    const message = `the thread of the call of ${call.request.name} was ended`;
    this.#end(call, ending ? endedWith(ending) : { reason: 'killed', message }, false);
  }

  overrun(call: Call, budget: keyof Budget): void {
    call.origin?.noteOverrun(overBudget(budget, call.request.budget));
    if (this.calls.has(call.request.id)) this.listener.overrun(call, budget);
  }

  interrupt(call: Call, why: Interruption): void {
    const { thread, request } = call;
    const position = thread?.position();
    const obstacle = thread?.whyNotRunning ?? 'waits for its turn';
    const { reason, message } =
      why === 'aborted' || why === 'blocked'
        ? {
            reason: why,
            message: `the call of ${request.name} ${why === 'aborted' ? 'was aborted' : `is synchronous, and it ${obstacle}`}`,
          }
        : overBudget(why, request.budget);
    call.isOverworked = why === 'instructions' || why === 'burst' || why === 'cpu';
    this.#end(call, { reason, message: located(position, message), position, traceback: thread?.fiber?.traceback() });
  }

  /** Keeps a function for the host, under `newId` unless it has an id already. */
  exportFunction(identity: unknown, pin: () => Pinned, newId: () => number): GuestObject {
    let id = this.#ids.get(identity);
    if (id === undefined) {
      id = newId();
      this.#ids.set(identity, id);
      this.#identities.set(id, identity);
      this.process.space.addExported(id, pin());
      this.#updateHostWait();
    }
    return new GuestObject(FUNCTION_KIND, id);
  }

  release(id: number): void {
    if (!this.#identities.has(id)) return;
    this.#ids.delete(this.#identities.get(id));
    this.#identities.delete(id);
    this.process.space.releaseExported(id);
    this.#updateHostWait();
  }

  /** Called as the process terminates, while it still has its heap. */
  close(): void {
    for (const id of this.#identities.keys()) this.release(id);
    for (const call of this.calls.values()) this.noteLoss(call);
    this.#updateHostWait();
  }

  #end(call: Call, outcome: Call['outcome'], hasThread = true): void {
    const { thread, timer, request, bytes } = call;
    const { core, job } = this.process;
    if (!this.calls.delete(request.id)) return;
    this.started.delete(request.id);
    if (thread && hasThread && 'reason' in outcome)
      for (const tracer of job.platform.tracers) tracer.onCallFailure?.(thread, outcome);
    if (timer) core.clock.cancel(timer);
    if (this.running === call) this.running = undefined;
    if (!thread) job.account.chargeUnread('calls', -bytes);
    else if (hasThread) this.#retire(thread, call);
    call.outcome = outcome;
    call.spending.burst = undefined;
    this.listener.settle(call);
    this.passTurn();
    if (hasThread) thread?.blockIfWaiting();
  }

  #retire(thread: Thread, { isOverworked }: Call): void {
    thread.dropCall(isOverworked);
    if (this.resident && this.idle.length < IDLE_THREADS) this.idle.push(thread);
    else thread.killAfterHandler();
  }

  passTurn(): void {
    // A call that fails to start ends inside the loop, and a long queue of those would overflow the stack.
    if (this.#isPassingTurn) return;
    this.#isPassingTurn = true;
    try {
      while (!this.running && !this.process.ending) {
        const call = this.#preempted.pop() ?? this.woken.shift();
        if (call) this.#resume(call);
        else if (!this.#startNext()) break;
      }
    } finally {
      this.#isPassingTurn = false;
    }
    if (this.isShortOfThreads && !this.process.ending) this.listener.noteShortage(this);
    if (!this.running) this.onFreeTurn?.();
    this.#updateHostWait();
  }

  #resume(call: Call): void {
    if (!this.calls.has(call.request.id) || call.thread?.wait) return;
    this.running = call;
    call.noteWaiting(false);
    call.thread?.wake();
  }

  /** False if there is none, or it has to wait for a thread. */
  #startNext(): boolean {
    const call = this.unstarted.peek();
    if (!call) return false;
    if (this.calls.has(call.request.id) && !this.#start(call)) {
      if (this.started.size > 0) return false;
      this.unstarted.shift();
      this.#end(call, { reason: 'error', message: `the job has no thread left for the call of ${call.request.name}` });
    } else this.unstarted.shift();
    return true;
  }

  #start(call: Call): boolean {
    const thread = this.#findThread();
    if (!thread) return false;
    this.assign(call, thread);
    this.running = call;
    thread.name = call.request.name;
    thread.redirect({ args: call.request.args, onReturn: 'restore', call });
    return true;
  }

  #findThread(): Thread | undefined {
    for (let at = this.idle.length - 1; at >= 0; at--) {
      const idle = this.idle[at] as Thread;
      if (idle.isInHandler) continue;
      this.idle.splice(at, 1);
      if (!idle.isDying && !idle.isTerminated) return idle;
    }
    try {
      const thread = Thread.create(this.process, '');
      thread.start(idleEntry());
      return thread;
    } catch (error) {
      if (error instanceof Refusal) return undefined;
      throw error;
    }
  }

  /** While the host may yet call, the job is not deadlocked; and while an instance is idle, it waits for input. */
  #updateHostWait(): void {
    const { core, job, ending } = this.process;
    const mayBeCalled = !ending && job.surroundings.attended && (this.resident !== undefined || this.#ids.size > 0);
    if (mayBeCalled) this.#withdraw ??= job.deadlock.expect();
    else if (this.#withdraw) {
      const withdraw = this.#withdraw;
      this.#withdraw = undefined;
      withdraw();
    }
    const awaitsInput = mayBeCalled && this.resident !== undefined && this.calls.size === 0;
    core.scheduler.awaitingInput += Number(awaitsInput) - Number(this.#awaitsInput);
    this.#awaitsInput = awaitsInput;
  }
}

export const endedWith = ({ reason, code, message }: Ending): CallFailure => ({
  reason,
  message: message ?? `the script has exited with status ${code}`,
});
