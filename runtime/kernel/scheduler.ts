import type { Choices } from './choices.js';
import type { Clock } from './clock.js';
import { SCHEDULING } from './limits.js';
import { Queue } from './queue.js';
import { RunGroup, type Runnable } from './run-queue.js';

/** A way into the kernel for the host. Whatever is pushed arrives between two steps, and can be recorded. */
export interface Inlet<T> {
  push(value: T): void;
  close(): void;
}

/** Runs the kernel one step at a time. It knows nothing of wall time: a driver decides when steps are taken. */
export class Scheduler {
  readonly ready = new RunGroup(undefined);
  /** Who is running now. */
  current: Runnable | undefined;
  steps = 0;
  /** Waits that the host is sure to end, such as calls to it. The virtual clock does not rush past them. */
  owedByHost = 0;
  /** Called when something outside a step may have made work. */
  onWork: () => void = () => {};

  readonly #deferred = new Queue<() => void>();
  readonly #inlets = new Map<number, (value: never) => void>();
  #inletsMade = 0;
  #busy = false;

  constructor(
    private readonly clock: Clock,
    private readonly choices: Choices,
    private readonly onPanic: (error: unknown) => void,
  ) {}

  get hasWork(): boolean {
    return this.ready.queued || this.clock.hasDueTimer;
  }

  /** Whether the caller is inside a step, as a host function or a listener is. */
  get busy(): boolean {
    return this.#busy;
  }

  get inletCount(): number {
    return this.#inlets.size;
  }

  /** Fires a due timer, or else runs somebody. False if there was nothing to do. */
  step(): boolean {
    if (this.clock.hasDueTimer) {
      this.steps++;
      this.exclusively(() => this.clock.fireNext());
      return true;
    }
    const ticket = this.choices.next(this.ready);
    if (!ticket) return false;
    const allowance = this.choices.allowance(ticket);
    this.steps++;
    this.#busy = true;
    this.current = ticket.runnable;
    let used = SCHEDULING.switchCost;
    try {
      used += ticket.runnable.step(allowance);
    } catch (error) {
      // It would only throw again.
      ticket.dequeue();
      this.onPanic(error);
    }
    this.current = undefined;
    ticket.charge(used);
    this.clock.countWork(used);
    this.#runDeferred();
    return true;
  }

  /** Runs `action` now if the kernel is at rest, and otherwise as soon as it is. */
  exclusively(action: () => void): void {
    this.#deferred.push(action);
    if (this.#busy) return;
    this.#busy = true;
    this.#runDeferred();
    this.onWork();
  }

  /** Runs `action` now, even inside a step. Only for the host's calls that make new objects and must return them. */
  immediately<T>(action: () => T): T {
    if (this.#busy) return action();
    this.#busy = true;
    try {
      return action();
    } finally {
      this.#runDeferred();
      this.onWork();
    }
  }

  /** Inlets are numbered in order of opening, which is the same in every repeat of a run. */
  openInlet<T>(deliver: (value: T) => void): Inlet<T> {
    const number = this.#inletsMade++;
    this.#inlets.set(number, deliver);
    return {
      push: (value) =>
        this.exclusively(() => {
          if (this.#inlets.has(number) && this.choices.admit(number, value)) deliver(value);
        }),
      close: () => this.#inlets.delete(number),
    };
  }

  #runDeferred(): void {
    for (let action = this.#deferred.shift(); action; action = this.#deferred.shift()) {
      try {
        action();
      } catch (error) {
        this.onPanic(error);
      }
    }
    this.#busy = false;
  }
}
