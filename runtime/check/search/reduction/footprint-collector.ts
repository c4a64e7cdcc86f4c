import type { Core } from '../../../kernel/core.js';
import type { KernelEvent } from '../../../kernel/events.js';
import { Queue } from '../../../kernel/queue.js';
import type { Wait } from '../../../kernel/wait.js';
import type { Thread } from '../../../objects/task/thread.js';
import { Footprint, QueuePart, SharedState, tableOf } from './footprint.js';
import type { Introspection } from './introspection.js';
import {
  type Awaited,
  addCall,
  awaitedBy,
  mayLeaveListener,
  queueFilledBy,
  reaping,
  type Syscall,
} from './syscall-footprints.js';

/** The calls through which a host that is being played hears of the program. */
const REACH_HOST = /^(host_|call_|file_write$|module_call$)/;

/** A thread's call, which may last for several steps. */
interface CallUnderWay {
  readonly name: string;
  readonly footprint: Footprint;
  readonly awaited: Awaited | undefined;
  /** The KoID of the queue that it puts into. */
  readonly filled: number | undefined;
}

interface StepUnderWay {
  readonly thread: Thread;
  /** Without that of its call, until the step is over. */
  readonly footprint: Footprint;
  call: CallUnderWay | undefined;
  hasSpawned?: true;
  hasPut?: true;
  /** The index of the step that sent what it has taken. */
  sender?: number | undefined;
}

export interface CollectorOptions {
  readonly hasHost: boolean;
  /** Whether the program is known to look at what `Introspection` watches for. */
  readonly introspects: boolean;
  /** Whether to begin to wait may count as no step at all. It cannot where pre-emptions are counted: it is a free switch. */
  readonly skipsAttempts: boolean;
  /** The number of the step that is under way, for `Footprint.cause`. */
  now(): number;
}

/** Works out what each step touched in the kernel: from its call, from the kernel's events, and from whom it woke. */
export class FootprintCollector {
  #step: StepUnderWay | undefined;
  /** The call that a thread is in, or was last in. */
  readonly #calls = new Map<Thread, CallUnderWay>();
  readonly #waits = new Map<Thread, Wait>();
  /** By KoID, the indexes of the steps that sent what lies in each queue, and that ended each task. */
  readonly #senders = new Map<number, Queue<number>>();
  readonly #enders = new Map<number, number>();
  #hasListeners = false;

  constructor(
    private readonly core: Core,
    private readonly introspection: Introspection,
    private readonly options: CollectorOptions,
  ) {
    core.events.events$.subscribe((event) => this.#noteEvent(event));
  }

  add(footprint: Footprint, thread: Thread, takeStep: () => void): void {
    const { process } = thread;
    const { clock } = this.core;
    const { introspects } = this.options;
    const [handles, timers] = [process.table.size, clock.timerCount];
    const step: StepUnderWay = { thread, footprint, call: undefined };
    const served = thread.call;
    if (!thread.isRunnable) footprint.isGlobal ||= !reaping(footprint, thread, introspects);
    else if (thread.isInSyscall) {
      step.call = this.#calls.get(thread);
      footprint.isGlobal ||= !step.call;
    }
    this.#step = step;
    takeStep();
    this.#step = undefined;
    // The host's calls take turns where one waits or ends, and it hears of that.
    if (served && (thread.call !== served || !thread.isRunnable)) footprint.isGlobal = true;
    this.introspection.noteStep(thread);
    if (clock.timerCount !== timers) footprint.write(SharedState.TIMERS);
    // Handles that came out of a message.
    if (introspects && process.table.size > handles)
      for (const thing of [SharedState.NAMES, tableOf(process)]) footprint.write(thing);
    this.#addWakeUps(footprint);
    if (step.call) this.#addCall(step, step.call);
    if (thread.wait && thread.wait.host !== 'will' && !footprint.isAttempt) this.#waits.set(thread, thread.wait);
  }

  noteCall(syscall: Syscall): void {
    const step = this.#step;
    if (!step) return;
    const { name } = syscall;
    const { hasHost, introspects, skipsAttempts } = this.options;
    const footprint = new Footprint();
    addCall(footprint, syscall, introspects);
    footprint.isGlobal ||= hasHost && REACH_HOST.test(name);
    const awaited =
      skipsAttempts && !introspects && !syscall.thread.call && !footprint.isGlobal ? awaitedBy(syscall) : undefined;
    if (step.call) step.footprint.include(step.call.footprint);
    step.call = { name, footprint, awaited, filled: queueFilledBy(syscall) };
    this.#calls.set(step.thread, step.call);
    this.#hasListeners ||= mayLeaveListener(name);
    this.introspection.noteCall(syscall, awaited !== undefined);
  }

  #addCall({ thread, footprint, hasSpawned, hasPut, sender }: StepUnderWay, call: CallUnderWay): void {
    const { awaited, filled } = call;
    // A spawn that is refused closes the handles that it was given.
    if (call.name === 'job_spawn' && !hasSpawned) footprint.isGlobal = true;
    if (filled !== undefined && !hasPut) footprint.write(filled);
    const cause = awaited?.isQueue ? sender : this.#enders.get(awaited?.koid ?? 0);
    // A step that has done more than wait cannot be left out, nor be put after what it waited for.
    if (!awaited || !footprint.isEmpty || (!thread.wait && cause === undefined))
      return footprint.include(call.footprint);
    if (awaited.isQueue) footprint.write(awaited.koid, QueuePart.HEAD);
    footprint.read(tableOf(thread.process), awaited.handle);
    footprint.read(thread.koid);
    footprint.isAttempt = thread.wait !== undefined;
    if (!thread.wait) footprint.cause = cause;
  }

  #noteEvent(event: KernelEvent): void {
    const sender = this.#trackCauses(event);
    const step = this.#step;
    if (!step) return;
    const { thread, footprint, call } = step;
    if (this.#hasListeners) footprint.write(SharedState.LISTENERS);
    // What a call does to its own queue is in its footprint.
    const touch = (koid: number): void => {
      if (koid !== call?.filled && (koid !== call?.awaited?.koid || !call.awaited.isQueue)) footprint.write(koid);
    };
    if (event.type === 'message') {
      if (event.to.koid === call?.filled) step.hasPut = true;
      touch(event.to.koid);
    } else if (event.type === 'receipt') {
      step.sender = sender;
      touch(event.from.koid);
    } else if (event.type === 'signals' || event.type === 'exit') touch(event.object.koid);
    else if (event.type !== 'state') footprint.isGlobal = true;
    else {
      const { koid, type } = event.object;
      const isOwn = koid === thread.koid || koid === thread.process.koid;
      const isSpawned =
        (call?.name === 'job_spawn' || call?.name === 'thread_spawn') && /^(new|running)$/.test(event.state);
      if (isSpawned && type === 'process') step.hasSpawned = true;
      footprint.write(koid);
      // It decides who is the last to leave.
      if (koid === thread.koid && thread.isFirst) footprint.write(thread.process.koid);
      footprint.isGlobal ||= !isOwn && !isSpawned;
    }
  }

  /** For a receipt, gives the index of the step that sent it. */
  #trackCauses(event: KernelEvent): number | undefined {
    if (event.type === 'receipt') return this.#senders.get(event.from.koid)?.shift();
    if (event.type === 'signals' && event.signals.includes('TERMINATED') && !this.#enders.has(event.object.koid))
      this.#enders.set(event.object.koid, this.options.now());
    if (event.type !== 'message') return undefined;
    const senders = this.#senders.get(event.to.koid) ?? new Queue();
    this.#senders.set(event.to.koid, senders);
    senders.push(this.options.now());
    return undefined;
  }

  /** A step that ends a wait touches what the wait does: it decides what the waiter has seen of it. */
  #addWakeUps(footprint: Footprint): void {
    for (const [thread, wait] of this.#waits) {
      if (thread.wait === wait) continue;
      this.#waits.delete(thread);
      // Calls get their turns in the order in which they were woken.
      footprint.include((!thread.call && this.#calls.get(thread)?.footprint) || Footprint.global());
    }
  }
}
