import type { Core } from '../../kernel/core.js';
import { SCHEDULING } from '../../kernel/limits.js';
import type { Ticket } from '../../kernel/run-queue.js';
import { Thread } from '../../objects/task/thread.js';
import type { Tracker } from '../tracking/tracker.js';
import { isTimer, timerIndex } from './fairness.js';
import { Footprint } from './footprint.js';
import { Footprints } from './footprints.js';

/** How many instructions of a line are steps of their own, when lines are split. The rest may be a long built-in. */
export const SPLIT_INSTRUCTIONS = 32;
/** A slice of plain computation counts as this many steps. */
const SLICE_WEIGHT = 20;

const WHOLE = { instructions: SCHEDULING.slice, oneCall: true, lines: true, exact: true };
const SPLIT = { ...WHOLE, instructions: 1 };

export interface Taken {
  readonly footprint: Footprint;
  /** How many steps it counts as. */
  readonly weight: number;
  readonly thread?: Thread;
  /** The syscall that it made, if any. */
  readonly call?: string | undefined;
}

/** Moves a kernel on by the smallest steps that other threads could notice. */
export class Stepper {
  /** The answer to `Choices.timer`. */
  timer = 0;
  readonly #footprints: Footprints;
  readonly #ready = new Map<number, Ticket>();
  /** For each thread, how many more instructions of its line are to be taken one at a time. */
  readonly #toSplit = new Map<Thread, number>();
  #call: string | undefined;

  constructor(
    private readonly core: Core,
    private readonly tracker: Tracker,
    private readonly splitsLines: boolean,
  ) {
    this.#footprints = new Footprints(core);
    core.events.events$.subscribe((event) => this.#footprints.noteEvent(event));
    tracker.onCall = (name, args) => {
      this.#call = name;
      this.#footprints.noteCall(name, args);
    };
  }

  /** The KoIDs of the threads that are ready. The kernel's own work is no choice, and is done first. */
  findReady(): number[] {
    const { scheduler } = this.core;
    this.#ready.clear();
    for (const ticket of scheduler.ready.tickets()) {
      if (ticket.runnable instanceof Thread) this.#ready.set(ticket.runnable.koid, ticket);
      else {
        while (ticket.queued) scheduler.run(ticket, WHOLE);
        return this.findReady();
      }
    }
    return [...this.#ready.keys()];
  }

  /** A timer, or one of the threads that `findReady` gave last. */
  take(actor: number): Taken {
    return isTimer(actor) ? this.#fireTimer(timerIndex(actor)) : this.#runThread(this.#ready.get(actor) as Ticket);
  }

  #fireTimer(index: number): Taken {
    const { clock, scheduler } = this.core;
    if (!clock.hasDueTimer) clock.advanceTo(clock.nextDeadline);
    this.timer = index;
    scheduler.fireTimer();
    this.timer = 0;
    return { footprint: Footprint.global(), weight: 1 };
  }

  /** A step that nobody can notice is no place for a choice, so the thread takes another. */
  #runThread(ticket: Ticket): Taken {
    const thread = ticket.runnable as Thread;
    this.#call = undefined;
    for (let weight = 0; ; ) {
      const isNew = !thread.fiber;
      let used = 0;
      const footprint = this.#footprints.of(thread, () => {
        used = this.#runOnce(ticket, thread);
        // On its way to its first line, a new thread runs only the system's Lua.
        return used > 0 && !(isNew && this.#call === undefined && used < SCHEDULING.slice);
      });
      weight += used < SCHEDULING.slice ? 1 : SLICE_WEIGHT;
      const isCounting = thread.process.job.account.reclaim !== undefined;
      if (!footprint.isEmpty || !ticket.queued || isCounting) return { footprint, weight, thread, call: this.#call };
    }
  }

  /** Gives the instructions of Lua that it took. */
  #runOnce(ticket: Ticket, thread: Thread): number {
    const { tracker } = this;
    const { lines } = tracker;
    const toSplit = this.#toSplit.get(thread) ?? 0;
    this.core.scheduler.run(ticket, toSplit > 0 ? SPLIT : WHOLE);
    if (this.splitsLines) this.#toSplit.set(thread, tracker.lines > lines ? SPLIT_INSTRUCTIONS : toSplit - 1);
    return tracker.ranLua ? (thread.fiber?.used ?? 1) : 0;
  }
}
