import { SCHEDULING } from '../../kernel/limits.js';
import type { Ticket } from '../../kernel/scheduling/run-queue.js';
import type { Scheduler } from '../../kernel/scheduling/scheduler.js';
import { located } from '../../objects/task/endings.js';
import type { Thread } from '../../objects/task/thread.js';
import type { Turn } from '../trace/format.js';
import { Progress, type StopPoint } from '../tracking/progress.js';
import type { Tracker } from '../tracking/tracker.js';
import { Divergence } from './recorded-answers.js';

/** A turn that takes this much longer than it did has lost its way. */
const LEEWAY = { factor: 20, instructions: 500 * SCHEDULING.slice };

/**
 * Runs a thread to where a recorded turn ended. The mark decides. The instructions after it are followed only as far as
 * the next mark, so they put the thread at the very same place in the same release, and do no harm in another.
 */
export class ReplayedTurn {
  isOver = false;
  readonly #thread: Thread;
  readonly #goal: StopPoint | 'rest';
  #workAllowed: number;

  constructor(
    turn: Turn,
    private readonly ticket: Ticket,
    private readonly tracker: Tracker,
  ) {
    this.#thread = ticket.runnable as Thread;
    this.#goal = turn[0] === 'run' ? 'rest' : { mark: turn[3], count: turn[4], instructions: turn[5] };
    this.#workAllowed = LEEWAY.factor * turn[2] + LEEWAY.instructions;
    tracker.progress = new Progress();
    tracker.goal = this.#goal;
  }

  /** Whether the kernel may have work of its own to do now. Asking is cheaper than looking. */
  get hasLeftWork(): boolean {
    return this.#thread.process.job.account.reclaim !== undefined;
  }

  step(scheduler: Scheduler): void {
    const goal = this.#goal;
    if (!this.ticket.queued) this.#diverge(`is to run, and it ${this.#thread.whyNotRunning ?? 'has ended'}`);
    if (this.tracker.progress.work > this.#workAllowed) this.#diverge('runs on and on, and does not do what it did');
    const { work } = this.tracker.progress;
    scheduler.run(this.ticket, { instructions: SCHEDULING.slice, oneCall: goal !== 'rest' && goal.instructions === 0 });
    if (this.tracker.progress.work === work) this.#workAllowed -= SCHEDULING.switchCost;
  }

  /** Called at the end of each step, before the kernel's deferred work. True if that step ended the turn. */
  noteStep(ticket: Ticket): boolean {
    if (this.isOver || ticket !== this.ticket) return false;
    this.isOver = this.#hasArrived;
    return this.isOver;
  }

  end(): void {
    this.isOver = true;
  }

  get #hasArrived(): boolean {
    const { tracker, ticket } = this;
    const goal = this.#goal;
    const thread = this.#thread;
    if (goal === 'rest') return !ticket.queued;
    if (!tracker.isAtGoal) return false;
    const runsLua = thread.isRunnable && !thread.isInSyscall && !thread.exceptions.hasQueued;
    return !runsLua || tracker.isHolding || tracker.progress.instructions >= goal.instructions;
  }

  #diverge(what: string): never {
    const thread = this.#thread;
    throw new Divergence(located(thread.position(), `${thread} ${what}`));
  }
}
