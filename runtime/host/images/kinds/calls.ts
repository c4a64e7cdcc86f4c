/** What is under way between a script and its host: calls both ways, the functions that the host holds, and unread messages. */

import { heapOfPin, identityOfPin } from '../../../engines/vm/image/heap-writer.js';
import type { Stream } from '../../../fs/stream.js';
import { NO_BYTES } from '../../../kernel/bytes.js';
import { damaged, ensure, TooLarge } from '../../../kernel/image/section.js';
import { FUNCTION_KIND, footprintOf, GuestObject, type Pinned, type Value } from '../../../kernel/values.js';
import type { Blocking } from '../../../kernel/wait.js';
import type { Budget, Call } from '../../../objects/task/call.js';
import type { CallQueue } from '../../../objects/task/call-queue.js';
import type { Results } from '../../../objects/task/platform.js';
import type { Process } from '../../../objects/task/process.js';
import { Thread } from '../../../objects/task/thread.js';
import { CallbackPromise } from '../../calls/callback-promise.js';
import { Exporter, finish } from '../../calls/exporter.js';
import { reportUnhandled } from '../../calls/functions.js';
import { callHost } from '../../calls/host-call.js';
import { Importer } from '../../calls/importer.js';
import { Reference } from '../../calls/objects.js';
import type { LuaValue } from '../../calls/values.js';
import type { PendingCall, ScriptParts } from '../../script.js';
import { TextOutput } from '../../stdio.js';
import type { Builder } from '../builder.js';
import type { Picture } from '../picture.js';
import type { JOB_DOCUMENT } from '../records.js';
import { amount, flag, list, natural, optional, pinned, record, results, type Shaped, text } from '../shapes.js';
import { SavedArguments } from './syscalls.js';

const BUDGET_PARTS = ['instructions', 'burst', 'cpu', 'seconds'] as const;
const BUDGET = record({
  instructions: optional(amount),
  burst: optional(amount),
  cpu: optional(amount),
  seconds: optional(amount),
});

export const CALLS = record({
  /** In the order in which they were made. */
  calls: list(
    record({
      name: text,
      /** Its thread, or until it has one, its arguments. */
      thread: optional(natural),
      args: optional(results),
      budget: BUDGET,
      spent: BUDGET,
      hasTurn: flag,
      /** Its place among those whose wait is over. */
      place: optional(natural),
    }),
  ),
  callbacks: list(record({ id: natural, function: pinned })),
});

export function saveCalls(queue: CallQueue, picture: Picture): Shaped<typeof CALLS> {
  const { process, running } = queue;
  const { functions } = picture.script.crossing.callClient;
  const places = new Map(Array.from(queue.woken, (call, place) => [call, place]));
  return {
    calls: Array.from(queue.calls.values(), (call) => {
      const {
        request,
        thread,
        spending: { instructions, burst, cpu },
      } = call;
      return {
        name: request.name,
        thread: thread && picture.koidOf(thread),
        args: thread ? undefined : request.args,
        budget: request.budget,
        spent: { instructions, burst, cpu, seconds: process.core.clock.peek() - call.began },
        hasTurn: call === running || undefined,
        place: places.get(call),
      };
    }),
    callbacks: [...queue.exportedIds].flatMap((id) => {
      const publicId = functions.publicIdOf(id);
      return publicId === undefined ? [] : [{ id: publicId, function: process.space.findExported(id) as Pinned }];
    }),
  };
}

/** An image can only make a call's budget tighter than the restorer's. */
function tighter(saved: Budget, given: Budget = {}): Budget {
  const parts = BUDGET_PARTS.map((part) => [part, Math.min(saved[part] ?? Infinity, given[part] ?? Infinity)] as const);
  return Object.fromEntries(parts.filter(([, most]) => most < Infinity));
}

/** The calls of a restore that fails are nobody's. Apart from its caller, so that a promise does not keep the image alive. */
const reporterFor =
  (process: Process, main: Process) =>
  (error: unknown): void => {
    if (main.hostScript) reportUnhandled(process, error);
  };

export class RestoredCalls {
  readonly pending: PendingCall[] = [];
  readonly #byThread = new Map<Thread, Call>();
  /** Those whose threads have a syscall to make again, in the order in which that found no need to wait. */
  readonly #ready = new Map<Call, number>();

  constructor(private readonly builder: Builder) {}

  /** Its threads have not started yet. */
  open(process: Process, saved: Shaped<typeof CALLS>): void {
    const { restoration, main } = this.builder;
    const { callClient } = restoration.hosted.crossing;
    const isInstance = process === main && restoration.image.host.isInstance;
    const budget = isInstance ? restoration.options.budget : undefined;
    const [first] = process.threads;
    ensure(first && this.builder.hasSpace(process), 'a process that does not run has calls');
    const queue = callClient.open(process, isInstance ? first : undefined, budget);
    for (const each of saved.callbacks) this.#lend(process, each.id, each.function);
    const calls = saved.calls.map((each) => this.#admit(queue, each, budget));
    this.builder.later('release', () =>
      ensure(
        calls.every((call) => !call.thread || call.thread.call === call),
        'a call has lost its thread',
      ),
    );
    // After its threads have been blocked, which is asked for later than this.
    this.builder.later('block', () => this.builder.later('block', () => this.#giveTurns(queue, calls, saved)));
  }

  callOf(thread: Thread): Call {
    return this.#byThread.get(thread) ?? damaged('a thread has lost its call');
  }

  noteReady(call: Call): void {
    this.#ready.set(call, this.#ready.size);
  }

  /** Asks the restorer for the answer to a call of the host's. Its first so many arguments say what was called. */
  resumeHostCall(thread: Thread, name: string, args: readonly Value[], first: number): Blocking<Results> {
    const {
      hosted: { crossing },
      options: { resume },
    } = this.builder.restoration;
    const [callee] = args;
    const object = callee instanceof Reference ? callee.target : undefined;

    function invoke(values: unknown[]): unknown {
      if (!resume) throw new Error('the call was under way when the script was saved');
      return resume({ name, args: values, ...(object && { object }) });
    }

    return callHost(
      thread,
      crossing,
      { label: name, invoke, profile: {} },
      { args: new SavedArguments(args), first: Math.min(first, args.length) },
    );
  }

  /** It is kept until it is released, since the host has nothing yet for JavaScript to collect. */
  #lend(process: Process, id: number, pin: Pinned): void {
    const { restoration, document } = this.builder;
    const { crossing } = restoration.hosted;
    ensure(
      id < document.next.callback && !crossing.callbacks.has(id) && heapOfPin(pin) === process.space.heap.native,
      'a callback has an impossible id',
    );
    crossing.nextCallback = id;
    const lent = crossing.callClient.functions.lend(process, crossing, identityOfPin(pin), () => pin);
    crossing.nextCallback = document.next.callback;
    crossing.callClient.functions.keep(lent.id);
    Object.assign(restoration.callbacks.get(id) ?? {}, { id: lent.id });
  }

  #admit(queue: CallQueue, saved: Shaped<typeof CALLS>['calls'][number], usual: Budget | undefined): Call {
    const { process } = queue;
    const { crossing } = this.builder.restoration.hosted;
    const { callClient } = crossing;
    const {
      name,
      args = [],
      spent: { instructions = 0, burst, cpu = 0, seconds = 0 },
    } = saved;
    // A replay has the ids of the recording's later calls, and counts none itself.
    const id = process.core.choices.ask('id of a call', () => callClient.newId());
    const request = { id, name, args, budget: tighter(saved.budget, usual), cutsIn: false };
    let call: Call | undefined;
    const result = CallbackPromise.start(
      (resolve, reject) => {
        call = queue.admit(
          request,
          callClient.expect({ process, crossing }, request, undefined, resolve, reject),
          Math.min(seconds, 2 ** 50),
        );
      },
      reporterFor(process, this.builder.main),
      (error, isTaken) => callClient.watchFailure?.(error, isTaken),
    );
    ensure(call, 'a call cannot be made');
    Object.assign(call.spending, { instructions, burst, cpu });
    this.pending.push({ name, result });
    if (saved.thread === undefined) queue.unstarted.push(call);
    else {
      const thread = this.builder.find(saved.thread, Thread);
      ensure(
        thread.process === process && !thread.isTerminated && !this.#byThread.has(thread),
        'a call has the wrong thread',
      );
      this.#byThread.set(thread, call);
      queue.assign(call, thread);
    }
    return call;
  }

  #giveTurns(queue: CallQueue, calls: readonly Call[], saved: Shaped<typeof CALLS>): void {
    const { process } = queue;
    const places = new Map(
      calls.map((call, at) => [call, saved.calls[at]?.place ?? calls.length + (this.#ready.get(call) ?? 0)]),
    );
    const isReady = ({ thread }: Call): boolean => thread?.call !== undefined && !thread.contexts[1]?.wait;
    const idle = process.liveThreads.filter(
      (thread) => thread.contexts[0]?.isIdle && !thread.call && !thread.endsAfterHandler,
    );
    queue.idle.splice(0, Infinity, ...idle);
    queue.running = calls.find((call, at) => saved.calls[at]?.hasTurn && isReady(call));
    for (const call of calls
      .filter(isReady)
      .sort((one, other) => (places.get(one) as number) - (places.get(other) as number))) {
      if (call === queue.running || call.thread?.isInHandler) continue;
      call.thread?.block();
      queue.woken.push(call);
    }
    queue.passTurn();
  }
}

type Unread = Pick<Shaped<typeof JOB_DOCUMENT>, 'stdout' | 'stderr' | 'toHost' | 'fromHost'>;

export function saveUnread({ stdio, link, crossing }: ScriptParts): Unread {
  const unread = (stream: Stream): Uint8Array => (stream instanceof TextOutput ? stream.unread : NO_BYTES);
  // The messages have been converted for the host already.
  const referenceTo = (value: object): GuestObject | undefined => {
    const id = crossing.callClient.functions.idOf(value, crossing);
    return id === undefined ? crossing.objects.referenceTo(value) : new GuestObject(FUNCTION_KIND, id);
  };
  return {
    stdout: unread(stdio.stdout),
    stderr: unread(stdio.stderr),
    toHost: link.outbox.unread.map((message) => new Importer({ referenceTo }).copyItem(message) as Value),
    fromHost: [...link.inbox],
  };
}

export function restoreUnread({ document, wiring: { stdio, link }, restoration, top }: Builder): void {
  const { crossing } = restoration.hosted;
  for (const name of ['stdout', 'stderr'] as const) if (document[name].length > 0) stdio[name].write?.(document[name]);
  for (const value of document.fromHost) link.deliver(value);
  for (const value of document.toHost) {
    link.outbox.post(finish(new Exporter(crossing.exportOptions).convert(value)) as LuaValue, footprintOf(value));
    if (top.account.used.memory > top.account.limits.memory) throw new TooLarge();
  }
}
