/**
 * One `advance` of the manual clock. The clock stops at each deadline until the threads that woke there are waiting again,
 * so that they see exactly the time that they asked for. But a thread in an endless loop never waits again, and must not
 * hold up the clock. So until the end of the interval, each job gets only its share of the instructions, and each thread
 * only its share of the job's. The jobs that are still ready at the end share what is left.
 */
import { SCHEDULING } from '../limits.js';
import type { Clock } from './clock.js';
import type { RunGroup, Ticket } from './run-queue.js';
import type { Scheduler } from './scheduler.js';

/** Ten times 0.1 is a little less than 1, and a sleep of 1 is over by then all the same. */
const ROUNDING_SECONDS = 1e-8;
/** Charged to a job for each of its ready threads in each round. Otherwise many threads and many deadlines would be free work. */
const LOOK_COST = 4;

type Job = ReturnType<RunGroup['members']>[number];

export class Advance {
  #left: number;
  /** What any job may use on the way, whatever the others do. */
  readonly #equalShare: number;
  readonly #usedByJob = new Map<Job, number>();
  /** Since the thread last waited. */
  readonly #usedByThread = new Map<Ticket, number>();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly jobs: RunGroup,
    jobCount: number,
    instructions: number,
    /** A debugger may pause the kernel in any step, and a listener may dispose of it. */
    private readonly isPaused: () => boolean,
  ) {
    this.#left = instructions;
    this.#equalShare = instructions / jobCount;
  }

  cover(clock: Clock, seconds: number, moveTo: (time: number) => void): void {
    const end = clock.reached + seconds;
    const lastDeadline = end + Math.min(ROUNDING_SECONDS, seconds / 2);
    while (!this.isPaused()) {
      if (clock.hasDueTimer) this.scheduler.fireTimer();
      else if (this.#runWithinShares()) continue;
      else if (clock.nextDeadline <= lastDeadline) moveTo(clock.nextDeadline);
      else if (clock.reached < end) moveTo(end);
      else if (!this.#shareTheRest()) return;
    }
  }

  get #mayRun(): boolean {
    return this.#left > 0 && !this.isPaused();
  }

  /** A step for each thread that has some of its share left. False if none has. */
  #runWithinShares(): boolean {
    const { steps } = this.scheduler;
    const ready = this.#mayRun ? this.jobs.members() : [];
    for (const job of ready) {
      // Jobs that sleep leave more for those that do not, but half of what is left is kept for later deadlines.
      const share = Math.max(this.#equalShare, this.#left / (2 * ready.length));
      if ((this.#usedByJob.get(job) ?? 0) >= share) continue;
      const threads = job.tickets();
      this.#charge(job, LOOK_COST * threads.length);
      for (const thread of threads) {
        const threadShare = (share - (this.#usedByJob.get(job) ?? 0)) / threads.length;
        const hasShare = threadShare > (this.#usedByThread.get(thread) ?? 0);
        if (hasShare && job.queued && thread.queued && this.#mayRun) this.#step(job, thread, threadShare);
      }
    }
    return this.scheduler.steps > steps;
  }

  /** An equal turn for each job that is ready. False if there is none, or no instructions are left. */
  #shareTheRest(): boolean {
    const { steps } = this.scheduler;
    const ready = this.jobs.members();
    const turn = Math.min(SCHEDULING.slice, this.#left / ready.length);
    for (const job of ready) {
      for (let left = turn; left > 0 && job.queued && this.#mayRun; )
        left -= this.#step(job, job.pick() as Ticket, left);
    }
    return this.scheduler.steps > steps;
  }

  #charge(job: Job, instructions: number): void {
    this.#usedByJob.set(job, (this.#usedByJob.get(job) ?? 0) + instructions);
  }

  /** Gives the instructions that it took. */
  #step(job: Job, thread: Ticket, most: number): number {
    const { scheduler } = this;
    const { work } = scheduler;
    scheduler.run(thread, {
      instructions: Math.min(SCHEDULING.slice, Math.max(SCHEDULING.switchCost, Math.ceil(most))),
    });
    const used = scheduler.work - work;
    this.#left -= used;
    this.#charge(job, used);
    this.#usedByThread.set(thread, thread.queued ? (this.#usedByThread.get(thread) ?? 0) + used : 0);
    // The work is shared out here, so it leaves no debt that would hold the job back in the event loop's turns.
    for (let group = thread.group; group; group = group.group) while (!group.claimTurn());
    return used;
  }
}
