import type { Core } from '../../kernel/core.js';
import type { Arguments } from '../../kernel/engine.js';
import type { KernelEvent } from '../../kernel/events.js';
import type { Wait } from '../../kernel/wait.js';
import type { Thread } from '../../objects/task/thread.js';
import { Footprint } from './footprint.js';
import { addCall, mayLeaveListener, NAMES, reaping } from './known-calls.js';

/** Whatever unknown calls have left listening to the kernel's events. */
const LISTENERS = Symbol('listeners');

const handleCount = ({ process }: Thread): number => [...process.table.entries()].length;

/** Works out what each step of a run touched: from its call, from the kernel's events, and from whom it woke. */
export class Footprints {
  #step: { readonly thread: Thread; readonly footprint: Footprint; call?: string; hasSpawned?: true } | undefined;
  /** What the call that a thread is in, or was last in, touches. */
  readonly #calls = new Map<Thread, Footprint>();
  readonly #waits = new Map<Thread, Wait>();
  #hasListeners = false;

  constructor(private readonly core: Core) {}

  /** `takeStep` gives whether it ran any Lua. */
  of(thread: Thread, takeStep: () => boolean): Footprint {
    const footprint = new Footprint();
    const { process } = thread;
    const { space } = process;
    const before = { handles: handleCount(thread), timers: this.core.clock.timerCount };
    if (!thread.isRunnable) footprint.isGlobal = !reaping(footprint, thread);
    else if (thread.isInCall) footprint.include(this.#calls.get(thread) ?? Footprint.global());
    this.#step = { thread, footprint };
    if (takeStep()) footprint.write(space);
    // A spawn that is refused closes the handles that it was given.
    if (this.#step.call === 'job_spawn' && !this.#step.hasSpawned) footprint.isGlobal = true;
    this.#step = undefined;
    if (this.core.clock.timerCount !== before.timers) footprint.isGlobal = true;
    // Handles that came out of a message.
    if (handleCount(thread) > before.handles) for (const thing of [NAMES, process.table]) footprint.write(thing);
    this.#addWakeUps(footprint);
    if (thread.wait) this.#waits.set(thread, thread.wait);
    return footprint;
  }

  noteCall(name: string, args: Arguments): void {
    const step = this.#step;
    if (!step) return;
    const call = new Footprint();
    addCall(call, step.thread, name, args);
    step.call = name;
    step.footprint.include(call);
    this.#calls.set(step.thread, call);
    this.#hasListeners ||= mayLeaveListener(name);
  }

  noteEvent(event: KernelEvent): void {
    const step = this.#step;
    if (!step) return;
    const { thread, footprint, call } = step;
    if (this.#hasListeners) footprint.write(LISTENERS);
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
