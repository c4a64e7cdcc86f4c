/**
 * The host's side of calling Lua, for a whole kernel. A call goes in through one inlet, as plain data, to the `CallQueue`
 * of a process, and its outcome comes back here. A synchronous call takes the kernel's steps itself until then.
 */

import type { Core } from '../../kernel/core.js';
import { CALL_LIMITS } from '../../kernel/limits.js';
import { Roster } from '../../kernel/roster.js';
import type { Driver } from '../../kernel/scheduling/driver.js';
import { IS_WORKERD } from '../../kernel/scheduling/host-loop.js';
import type { Inlet } from '../../kernel/scheduling/scheduler.js';
import { ShortMap } from '../../kernel/short-map.js';
import type { Result } from '../../kernel/values.js';
import type { Budget, Call, CallFailure, CallRequest, Interruption } from '../../objects/task/call.js';
import { type CallListener, CallQueue, endedWith } from '../../objects/task/call-queue.js';
import { located } from '../../objects/task/endings.js';
import type { Process } from '../../objects/task/process.js';
import type { Thread } from '../../objects/task/thread.js';
import { onAbort } from './abort.js';
import type { FailureWatcher } from './callback-promise.js';
import type { Crossing } from './crossing.js';
import { undoFailedForgetting } from './forgetting.js';
import { FunctionTable } from './functions.js';
import { errorFor, LuaError } from './lua-error.js';
import { CallNode, HostFrame, nestSyncCall } from './nesting.js';
import { OPERATION } from './operation.js';
import { findStarved } from './starvation.js';

export interface CallOptions extends Budget {
  /** Ends the call, alone and uncatchably. */
  readonly signal?: AbortSignal | undefined;
  /** Any value, which `currentCall` gives to the call's host functions. Lua never sees it. */
  readonly context?: unknown;
  /** With `all`, a call gives an array of every result. The default is `first`. */
  readonly results?: 'first' | 'all' | undefined;
}

/** A process that can be called. */
export interface Callee {
  readonly process: Process;
  readonly crossing: Crossing;
}

type Command =
  | { readonly pid: number; readonly call: CallRequest }
  | { readonly pid: number; readonly id: number; readonly end: Interruption }
  | { readonly pid: number; readonly release: number };

type Outcome = Call['outcome'];

interface Pending {
  readonly node: CallNode;
  answer(outcome: Outcome): void;
}

function withinDeadline(request: CallRequest, { secondsLeft }: CallNode): CallRequest {
  if (secondsLeft >= (request.budget.seconds ?? Infinity)) return request;
  return { ...request, budget: { ...request.budget, seconds: Math.max(0, secondsLeft) } };
}

const isBounded = (most = Infinity): boolean => most < Infinity;

export class CallClient implements CallListener {
  readonly functions = new FunctionTable(this);
  /** The calls that are inside a host function at this moment. */
  readonly inHost = new Set<Call>();
  /** For the checker, which cannot wait for an `unhandled` event. */
  watchFailure: FailureWatcher | undefined;
  /** Set by the checker when it has done with a run. From then on, no call settles. */
  isAbandoned = false;
  readonly #inlet: Inlet<Command>;
  readonly #queues = new Roster<CallQueue>();
  /** The budgets of instances, which hold for their functions too. */
  readonly #budgets = new WeakMap<Process, Budget>();
  readonly #waiting = new ShortMap<number, Pending>();
  #made = 0;
  #depth = 0;

  constructor(
    readonly core: Core,
    readonly driver: Driver,
  ) {
    this.#inlet = core.scheduler.openInlet((command) => this.#execute(command), 'call');
  }

  /** Whether the host is waiting in a synchronous call, where the kernel cannot be paused. */
  get isInSyncCall(): boolean {
    return this.#depth > 0;
  }

  /** Makes a process callable. */
  open(process: Process, resident?: Thread, budget?: Budget): CallQueue {
    if (process.calls) return process.calls;
    process.calls = new CallQueue(process, this, resident);
    this.#queues.set(process.pid, process.calls);
    if (budget) this.#budgets.set(process, { ...budget });
    process.onTermination(() => this.#queues.delete(process.pid));
    return process.calls;
  }

  call(callee: Callee, name: string, args: readonly Result[], options?: CallOptions): Promise<unknown> {
    return new Promise((resolve, reject) => this.begin(callee, name, args, options, resolve, reject));
  }

  /** Throws, or else calls one of the two functions, perhaps inside a step. */
  begin(
    callee: Callee,
    name: string,
    args: readonly Result[],
    options: CallOptions | undefined,
    resolve: (result: unknown) => void,
    reject: (error: LuaError) => void,
  ): void {
    if (this.isAbandoned) return;
    const request = this.#request(callee, name, args, options, false);
    const node = this.expect(callee, request, options, resolve, reject);
    this.#inlet.push({ pid: callee.process.pid, call: withinDeadline(request, node) });
  }

  /** Waits for the outcome of a call that is about to join its queue. */
  expect(
    callee: Callee,
    request: CallRequest,
    options: CallOptions | undefined,
    resolve: (result: unknown) => void,
    reject: (error: LuaError) => void,
  ): CallNode {
    const { name } = request;
    const signal = options?.signal;
    const abort = (): void => this.#abort(callee, request);
    const node = new CallNode(name, HostFrame.current(callee.crossing.id), callee.crossing.id, abort, options?.context);
    const stopWatching = signal && onAbort(signal, abort);
    const answer = (outcome: Outcome): void => {
      stopWatching?.();
      if (this.isAbandoned) return;
      if ('result' in outcome) resolve(outcome.result);
      else reject(this.#errorFor(callee, outcome, signal));
    };
    this.#waiting.add(request.id, { node, answer });
    return node;
  }

  newId(): number {
    return this.#made++;
  }

  callSync(callee: Callee, name: string, args: readonly Result[], options?: CallOptions): unknown {
    const { core } = this;
    if (core.scheduler.current || core.transitions > 0) {
      throw new LuaError('blocked', `the call of ${name} is synchronous, and the kernel is in the middle of a step`);
    }
    // It would change the heaps that are being written.
    if (callee.crossing.finishSave?.() === false)
      throw new LuaError('blocked', `the call of ${name} is synchronous, and the script is being saved`);
    this.#depth++;
    try {
      const outcome = this.driver.lendTurn(() => {
        const request = this.#request(callee, name, args, options, true);
        const abort = (): void => this.#abort(callee, request);
        const run = (node: CallNode): Outcome => this.#runToEnd(callee, request, node, options?.signal);
        return nestSyncCall(
          name,
          args[0] === OPERATION.has ? undefined : callee.crossing.id,
          abort,
          options?.context,
          run,
        );
      });
      if ('result' in outcome) return outcome.result;
      throw this.#errorFor(callee, outcome, options?.signal);
    } finally {
      this.#depth--;
    }
  }

  release({ pid }: Process, id: number): void {
    this.#inlet.push({ pid, release: id });
  }

  settle(call: Call): void {
    const { request, outcome } = call;
    const answered = this.#answer(request.id, outcome);
    if (this.core.events.active && request.args[0] !== OPERATION.has) this.#report(call, answered);
    undoFailedForgetting(call);
  }

  overrun({ queue, request }: Call, end: Interruption): void {
    this.#inlet.push({ pid: queue.process.pid, id: request.id, end });
  }

  noteShortage(queue: CallQueue): void {
    const starved = findStarved(queue);
    if (!starved) return;
    const message = `the call of ${starved.call?.request.name} is inside other calls, which hold all of the job's threads`;
    starved.end({ reason: 'blocked', message });
  }

  #abort({ process }: Callee, { id }: CallRequest): void {
    this.#inlet.push({ pid: process.pid, id, end: 'aborted' });
  }

  #report({ queue, request, spending, began }: Call, outcome: Outcome): void {
    const { clock, events, scheduler } = this.core;
    const about = { type: 'call', pid: queue.process.pid, name: request.name, seconds: clock.peek() - began } as const;
    const failure = 'reason' in outcome && { reason: outcome.reason };
    // The call's last slice is counted at the end of the step.
    scheduler.exclusively(() =>
      events.emit({ ...about, ...failure, instructions: spending.instructions, cpu: spending.cpu }),
    );
  }

  /** Gives the outcome as the caller gets it. */
  #answer(id: number, outcome: Outcome): Outcome {
    const pending = this.#waiting.get(id);
    if (!pending) return outcome;
    const { node } = pending;
    this.#waiting.delete(id);
    node.noteEnd();
    const isAborted = 'reason' in outcome && outcome.reason === 'aborted';
    if (isAborted && !node.failure)
      node.endNested({ reason: 'aborted', message: 'a call that this one is inside was aborted' });
    const { failure } = node;
    const answered =
      failure && isAborted
        ? { ...outcome, reason: failure.reason, message: located(outcome.position, failure.message) }
        : outcome;
    pending.answer(answered);
    return answered;
  }

  #request(
    callee: Callee,
    name: string,
    args: readonly Result[],
    options: CallOptions | undefined,
    isSync: boolean,
  ): CallRequest {
    const { process } = callee;
    const usual = this.#budgets.get(process);
    if (process.ending) throw this.#errorFor(callee, endedWith(process.ending));
    if (options?.signal?.aborted) {
      throw this.#errorFor(callee, { reason: 'aborted', message: `the call of ${name} was aborted` }, options.signal);
    }
    const [cpu, seconds] = [options?.cpu ?? usual?.cpu, options?.seconds ?? usual?.seconds];
    const isLookup = args[0] === OPERATION.has;
    let instructions = options?.instructions ?? usual?.instructions;
    const burst = options?.burst ?? usual?.burst;
    // During a call the manual clock stands still, and so does the real one on Cloudflare's servers.
    const { kind } = this.core.clock;
    const isTimed = !(IS_WORKERD && kind === 'real') && (isBounded(cpu) || (isBounded(seconds) && kind !== 'manual'));
    if (isLookup || (isSync && !isBounded(instructions) && !isBounded(burst) && !isTimed))
      instructions = CALL_LIMITS.syncInstructions;
    const running = process.calls?.running;
    const cutsIn = isLookup || (isSync && running !== undefined && this.inHost.has(running));
    return {
      id: this.newId(),
      name,
      args,
      budget: isLookup ? { instructions } : { instructions, burst, cpu, seconds },
      cutsIn,
    };
  }

  /** Earlier calls go first. They may take as many instructions as a synchronous call has by default. */
  #runToEnd({ process }: Callee, request: CallRequest, node: CallNode, signal: AbortSignal | undefined): Outcome {
    const { scheduler, choices } = this.core;
    const { id } = request;
    let outcome: Outcome | undefined;
    const answer = (given: Outcome): void => {
      outcome = given;
    };
    this.#waiting.add(id, { node, answer });
    this.#inlet.push({ pid: process.pid, call: withinDeadline(request, node) });
    for (let others = 0; !outcome; ) {
      const queue = process.calls as CallQueue;
      const own = queue.find(id);
      const call = own?.thread ? own : queue.running;
      const ticket = call === queue.running || call?.thread?.isDying ? call?.thread?.ticket : undefined;
      if (process.ending) return endedWith(process.ending);
      if (signal?.aborted || !ticket?.queued || others >= CALL_LIMITS.syncInstructions) {
        this.#inlet.push({ pid: process.pid, id, end: signal?.aborted ? 'aborted' : 'blocked' });
        continue;
      }
      const { work } = scheduler;
      scheduler.run(ticket, choices.allowance(ticket));
      if (call !== own) others += scheduler.work - work;
      if (!outcome) this.driver.fireTimers();
    }
    return outcome;
  }

  #errorFor({ crossing }: Callee, failure: CallFailure, signal?: AbortSignal): LuaError {
    const cause = failure.reason === 'aborted' ? signal?.reason : failure.cause;
    return errorFor({ ...failure, cause }, crossing.exportOptions);
  }

  #execute(command: Command): void {
    const queue = this.#queues.get(command.pid);
    if ('release' in command) return queue?.release(command.release);
    if ('call' in command) {
      return queue
        ? queue.add(command.call, this.#waiting.get(command.call.id)?.node)
        : void this.#answer(command.call.id, { reason: 'killed', message: 'the script has ended' });
    }
    const call = queue?.find(command.id);
    if (call) queue?.interrupt(call, command.end);
  }
}
