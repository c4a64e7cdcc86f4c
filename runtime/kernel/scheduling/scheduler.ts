import { SCHEDULING } from '../limits.js';
import { Queue } from '../queue.js';
import type { Choices, InletName } from './choices.js';
import type { Clock } from './clock.js';
import { type Inlet, InletsOfKind } from './inlet.js';
import { type Allowance, RunGroup, type Runnable, type Ticket } from './run-queue.js';

export type { Inlet };

/**
 * Runs the kernel one step at a time. A step fires one timer or runs one thread. The scheduler knows nothing of wall time:
 * a driver decides when steps are taken. Work that must not happen in the middle of a step, such as calling the host's
 * listeners or taking its input, is queued and done straight after it. The kernel is "at rest" when neither is under way.
 */
export class Scheduler {
  readonly ready = new RunGroup(undefined);
  /** Who is running now. */
  current: Runnable | undefined;
  steps = 0;
  /** How often the host has pushed something. */
  arrivals = 0;
  /** The instructions of all steps so far. */
  work = 0;
  /** Waits that the host is sure to end, such as calls to it. The virtual clock does not rush past them. */
  owedByHost = 0;
  /** Waits for input, messages or connections from the host. The virtual clock does not rush past them to a time limit. */
  awaitingInput = 0;
  /** Called when something outside a step may have made work. */
  onWork: () => void = () => {};

  readonly #deferred = new Queue<() => void>();
  /** What the host has pushed. It waits behind the kernel's own work, so that it always finds the kernel at rest. */
  readonly #arrivals = new Queue<() => void>();
  readonly inlets = new Map<string, InletsOfKind>();
  #hostFunction: (() => void) | undefined;
  #busy = false;
  /** Whether the host is choosing the steps, as in a synchronous call. */
  #isLent = false;

  constructor(
    private readonly clock: Clock,
    private readonly choices: Choices,
    private readonly onPanic: (error: unknown) => void,
  ) {}

  get hasWork(): boolean {
    return this.ready.queued || this.clock.hasDueTimer;
  }

  /** Whether the caller is inside a step, or in the work after one as a listener is. */
  get busy(): boolean {
    return this.#busy;
  }

  /** Whether the step at hand has left work for afterwards, such as telling listeners of an event. */
  get hasDeferred(): boolean {
    return this.#deferred.length > 0;
  }

  /** Fires a due timer, or else runs somebody. False if there was nothing to do. */
  step(): boolean {
    if (this.clock.hasDueTimer) {
      this.fireTimer();
      return true;
    }
    const ticket = this.choices.next(this.ready);
    if (ticket) this.run(ticket, this.choices.allowance(ticket));
    return ticket !== undefined;
  }

  /** One step: a timer that is due. */
  fireTimer(): void {
    this.steps++;
    this.work += SCHEDULING.switchCost;
    this.exclusively(() => this.clock.fireNext());
  }

  /** One step: somebody who is ready. */
  run(ticket: Ticket, allowance: Allowance): void {
    this.steps++;
    this.#busy = true;
    this.current = ticket.runnable;
    const { work } = this;
    const began = this.clock.stopwatch();
    let used = SCHEDULING.switchCost;
    try {
      used += this.choices.run(ticket, allowance);
    } catch (error) {
      // It would only throw again.
      ticket.dequeue();
      this.onPanic(error);
    }
    this.current = undefined;
    this.work += used;
    ticket.endStep(used);
    this.clock.countWork(used);
    const hostFunction = this.#hostFunction;
    this.#hostFunction = undefined;
    this.#runDeferred();
    hostFunction?.();
    // What the step set off in the host, such as its listeners and their synchronous calls, is its doing too.
    const weight = this.choices.weigh(ticket, this.work - work, this.clock.stopwatch() - began);
    if (!this.#isLent) ticket.charge(weight);
  }

  /** Runs `action`, which must not throw, after this step and with the kernel at rest, so that it may take steps itself. */
  afterStep(action: () => void): void {
    this.#hostFunction = action;
  }

  /**
   * Lets the host take steps, once the kernel's other work is done. Not for use inside a step. Those steps are out of turn, so
   * their job is not billed: it would have to wait until every other had run as long.
   */
  atRest<T>(action: () => T): T {
    const [wasBusy, wasLent] = [this.#busy, this.#isLent];
    if (wasBusy) this.#runDeferred();
    this.#isLent = true;
    try {
      return action();
    } finally {
      this.#busy = wasBusy;
      this.#isLent = wasLent;
    }
  }

  /** Runs `action` now if the kernel is at rest, and otherwise as soon as it is. */
  exclusively(action: () => void): void {
    this.#deferred.push(action);
    this.#catchUp();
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

  /** `kind` stands in recorded runs, so it never changes. */
  openInlet<T>(deliver: (value: T) => void, kind: string): Inlet<T> {
    return this.inletsOf(kind).add(deliver);
  }

  inletsOf(kind: string): InletsOfKind {
    let inlets = this.inlets.get(kind);
    if (!inlets) {
      inlets = new InletsOfKind(kind, this.choices, (arrival) => this.#arrive(arrival));
      this.inlets.set(kind, inlets);
    }
    return inlets;
  }

  /** Delivers a recorded value in the host's place. False if there is no such inlet. */
  inject(name: InletName, value: unknown): boolean {
    const deliver = this.inlets.get(name.kind)?.open.get(name.number)?.deliver;
    if (deliver) this.exclusively(() => deliver(value));
    return deliver !== undefined;
  }

  #arrive(arrival: () => void): void {
    this.arrivals++;
    this.#arrivals.push(arrival);
    this.#catchUp();
  }

  #catchUp(): void {
    if (this.#busy) return;
    this.#busy = true;
    this.#runDeferred();
    this.onWork();
  }

  #runDeferred(): void {
    for (;;) {
      const action = this.#deferred.shift() ?? this.#arrivals.shift();
      if (!action) break;
      try {
        action();
      } catch (error) {
        this.onPanic(error);
      }
    }
    this.#busy = false;
  }
}
