/**
 * Lua calls a function of the host's. That runs between two steps, with the kernel at rest, so it may do all that the
 * host can do elsewhere, and call back in. Its answer arrives through an inlet, at once or when its promise settles.
 */

import { Subject } from 'rxjs';
import { FIXED_LIMITS } from '../../kernel/limits.js';
import type { Inlet } from '../../kernel/scheduling/scheduler.js';
import { GuestError, RaisedValue } from '../../kernel/status.js';
import { CopyError, type Result } from '../../kernel/values.js';
import { type Blocking, waitFor, YIELD } from '../../kernel/wait.js';
import type { Call } from '../../objects/task/call.js';
import type { Outgoing, Results } from '../../objects/task/platform.js';
import type { Process } from '../../objects/task/process.js';
import type { Thread } from '../../objects/task/thread.js';
import type { Crossing } from './crossing.js';
import { Raised, SeveralResults } from './host-functions.js';
import { type CallNode, HostFrame, type HostFunctionProfile, isThenable } from './nesting.js';
import { OutgoingValues } from './outgoing.js';
import { describeThrow } from './values.js';

export interface HostCall {
  /** As errors and traces name it. */
  readonly label: string;
  invoke(args: unknown[]): unknown;
  readonly profile: HostFunctionProfile;
}

type Answer = (
  | { readonly value: Result }
  | { readonly values: readonly Result[] }
  | { readonly error: string }
  | { readonly raised: Result }
) & {
  /** Only in traces of version 1: the function did something to the kernel, which arrived after the step. */
  readonly acted?: true;
};

/** Where the outcome of one call goes. A promise that never settles keeps only this alive. */
class Reply {
  /** What the function threw, if it did. */
  cause: unknown;

  constructor(
    private readonly inlet: Inlet<Answer>,
    /** Cleared once nobody waits. */
    public destination: { readonly crossing: Crossing; readonly process: Process } | undefined,
  ) {}

  /** An instance of a listed class crosses as a reference, even if it has a `then`. */
  isPromise(result: unknown): boolean {
    return isThenable(result) && !this.destination?.crossing.objects.isListed(result as object);
  }

  fail(error: unknown): void {
    this.inlet.push(this.#answerFor(error, true));
  }

  give(result: unknown): void {
    this.inlet.push(result === undefined ? { value: undefined } : this.#answerFor(result, false));
  }

  #answerFor(outcome: unknown, isThrown: boolean): Answer {
    const { destination } = this;
    if (!destination) return { value: undefined };
    try {
      if (isThrown && !(outcome instanceof Raised)) return this.#errorFor(outcome);
      const importer = destination.crossing.importer(destination.process);
      if (isThrown) {
        const { objects } = destination.crossing;
        return { raised: importer.copy((outcome as Raised).valueFor((error) => objects.isListed(error))) };
      }
      if (!(outcome instanceof SeveralResults)) return { value: importer.copy(outcome) };
      if (outcome.values.length > FIXED_LIMITS.callArguments) throw new RangeError('too many results');
      return { values: outcome.values.map((value) => importer.copy(value)) };
    } catch (error) {
      return this.#errorFor(error, error instanceof CopyError ? `the ${isThrown ? 'error' : 'result'}: ` : '');
    }
  }

  #errorFor(error: unknown, prefix = ''): Answer {
    this.cause = error;
    return { error: prefix + describeThrow(error) };
  }
}

/** The function's own time counts as the thread's. That of the Lua which it calls has been counted already. */
function run(thread: Thread, call: Call | undefined, { callClient }: Crossing, callFunction: () => void): void {
  const { clock } = thread.core;
  const { used } = (thread.process.job.top.parent ?? thread.process.job).account;
  const began = clock.stopwatch() - used.cpu;
  if (call) callClient.inHost.add(call);
  callFunction();
  if (call) callClient.inHost.delete(call);
  const seconds = clock.kind === 'real' ? clock.stopwatch() - used.cpu - began : 0;
  if (seconds <= 0 || thread.isTerminated) return;
  thread.core.scheduler.exclusively(() => {
    thread.spend(0, seconds);
    call?.spend(0, seconds);
  });
}

/** Apart from its caller, so that a promise that never settles keeps no thread alive. */
function callIn(frame: HostFrame, { invoke, profile }: HostCall, args: unknown[], reply: Reply): void {
  // The arguments are taken, so that the kernel does not keep them while it waits.
  frame.invoke(
    profile,
    () => invoke(args.splice(0)),
    (result) => reply.give(result),
    (error) => reply.fail(error),
    (result) => reply.isPromise(result),
  );
}

export function* callHost(
  thread: Thread,
  crossing: Crossing,
  request: HostCall,
  outgoing: Outgoing,
): Blocking<Results> {
  // By the time that the function runs, the thread may have been given to another call.
  const { core, process, call, hostContext } = thread;
  const { label } = request;
  const describe = (index: number): string => `${label}: argument #${index + 1}`;
  const count = outgoing.args.count - outgoing.first;
  const args = yield* new OutgoingValues(crossing, process, describe).convert(outgoing, count);
  if (core.choices.fault?.('host-error', label)) throw new GuestError(`${label}: the checker made this call fail`);
  const { progress } = thread;
  let answer: Answer | undefined;
  let late: Subject<true> | undefined;
  const inlet = core.scheduler.openInlet((given: Answer) => {
    answer = progress.answer = given;
    progress.isFinal = true;
    late?.next(true);
  }, 'answer');
  progress.answerInlet = inlet.number;
  const reply = new Reply(inlet, { crossing, process });
  const frame = new HostFrame(call?.origin as CallNode | undefined, hostContext?.value);
  frame.script = process.hostScript;
  frame.thread = thread.localKoid;
  frame.label = label;
  try {
    const invoke = (): void => callIn(frame, request, args, reply);
    const inContext = hostContext ? (): void => hostContext.run(invoke) : invoke;
    const begin = (): undefined => void core.scheduler.afterStep(() => run(thread, call, crossing, inContext));
    // A trace of version 1 has the answers of synchronous functions here.
    answer = core.choices.ask<Answer | undefined>(`call ${label}`, begin);
    progress.hostCall = label;
    thread.ticket.keepsTurn = !answer;
    if (!answer || answer.acted) yield YIELD;
    if (!answer) {
      late = new Subject();
      if (call && frame.isDirect) call.isDelegating = true;
      // Another script goes by the same clock, which need not wait for it. The checker moves the clock itself.
      const host = frame.isDirect && !core.choices.isManual ? 'may' : 'will';
      yield* waitFor({ kind: 'HOST', describe: () => `for the host's ${label}`, source: late, host });
    }
    if (!answer || 'value' in answer) return [answer?.value];
    if ('values' in answer) return answer.values;
    if ('raised' in answer) throw new RaisedValue(answer.raised);
    const message = `${label}: ${answer.error}`;
    if (call) call.hostError = { message, cause: reply.cause };
    throw new GuestError(message);
  } finally {
    if (call && frame.isDirect) call.isDelegating = false;
    reply.destination = undefined;
    frame.closeWhenCollected(reply);
    inlet.close();
    // After the step, so that the signal's listeners may use the kernel.
    if (!answer) core.scheduler.exclusively(() => frame.abandon());
  }
}
