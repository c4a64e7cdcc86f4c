import type { Core } from '../../../kernel/core.js';
import type { KernelEvent } from '../../../kernel/events.js';
import type { Wait } from '../../../kernel/wait.js';
import type { Thread } from '../../../objects/task/thread.js';
import { Footprint, SharedState, tableOf } from './footprint.js';
import { addCall, mayLeaveListener, reaping, type Syscall } from './syscall-footprints.js';

/** The calls through which a host that is being played hears of the program. */
const REACH_HOST = /^(host_|call_|file_write$|module_call$)/;

/** Works out what each step touched in the kernel: from its call, from the kernel's events, and from whom it woke. */
export class FootprintCollector {
  #step: { readonly thread: Thread; readonly footprint: Footprint; call?: string; hasSpawned?: true } | undefined;
  /** What the call that a thread is in, or was last in, touches. */
  readonly #calls = new Map<Thread, Footprint>();
  readonly #waits = new Map<Thread, Wait>();
  #hasListeners = false;

  constructor(
    private readonly core: Core,
    private readonly hasHost: boolean,
  ) {
    core.events.events$.subscribe((event) => this.#noteEvent(event));
  }

  add(footprint: Footprint, thread: Thread, takeStep: () => void): void {
    const { process } = thread;
    const { clock } = this.core;
    const [handles, timers] = [process.table.size, clock.timerCount];
    // The host's calls take turns, and it hears of their ends.
    if (thread.call) footprint.isGlobal = true;
    else if (!thread.isRunnable) footprint.isGlobal ||= !reaping(footprint, thread);
    else if (thread.isInSyscall) footprint.include(this.#calls.get(thread) ?? Footprint.global());
    this.#step = { thread, footprint };
    takeStep();
    // A spawn that is refused closes the handles that it was given.
    if (this.#step.call === 'job_spawn' && !this.#step.hasSpawned) footprint.isGlobal = true;
    this.#step = undefined;
    if (clock.timerCount !== timers) footprint.write(SharedState.TIMERS);
    // Handles that came out of a message.
    if (process.table.size > handles) for (const thing of [SharedState.NAMES, tableOf(process)]) footprint.write(thing);
    this.#addWakeUps(footprint);
    if (thread.wait) this.#waits.set(thread, thread.wait);
  }

  noteCall(call: Syscall): void {
    const step = this.#step;
    if (!step) return;
    const own = new Footprint();
    addCall(own, call);
    own.isGlobal ||= this.hasHost && REACH_HOST.test(call.name);
    step.call = call.name;
    step.footprint.include(own);
    this.#calls.set(step.thread, own);
    this.#hasListeners ||= mayLeaveListener(call.name);
  }

  #noteEvent(event: KernelEvent): void {
    const step = this.#step;
    if (!step) return;
    const { thread, footprint, call } = step;
    if (this.#hasListeners) footprint.write(SharedState.LISTENERS);
    if (event.type === 'message') footprint.write(event.to.koid);
    else if (event.type === 'receipt') footprint.write(event.from.koid);
    else if (event.type === 'signals' || event.type === 'exit') footprint.write(event.object.koid);
    else if (event.type !== 'state') footprint.isGlobal = true;
    else {
      const { koid, type } = event.object;
      const isOwn = koid === thread.koid || koid === thread.process.koid;
      const isSpawned = (call === 'job_spawn' || call === 'thread_spawn') && /^(new|running)$/.test(event.state);
      if (isSpawned && type === 'process') step.hasSpawned = true;
      footprint.write(koid);
      // It decides who is the last to leave.
      if (koid === thread.koid && thread.isFirst) footprint.write(thread.process.koid);
      footprint.isGlobal ||= !isOwn && !isSpawned;
    }
  }

  /** A step that ends a wait touches what the wait does: it decides what the waiter has seen of it. */
  #addWakeUps(footprint: Footprint): void {
    for (const [thread, wait] of this.#waits) {
      if (thread.wait === wait) continue;
      this.#waits.delete(thread);
      footprint.include(this.#calls.get(thread) ?? Footprint.global());
    }
  }
}
