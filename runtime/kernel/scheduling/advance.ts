/**
 * One `advance` of the manual clock. The clock stops at each deadline until the threads that woke there are waiting again,
 * so that they see exactly the time that they asked for. But a thread in an endless loop never waits again, and must not
 * hold up the clock. So until the last deadline, each job gets only its share of the instructions, and each thread
 * only its share of the job's. The jobs that are still ready after it share what is left.
 */
import { SCHEDULING } from '../limits.js';
import type { Clock } from './clock.js';
import { RunGroup, type Ticket } from './run-queue.js';
import type { Scheduler } from './scheduler.js';

/** Ten times 0.1 is a little less than 1, and a sleep of 1 is over by then all the same. */
const ROUNDING_SECONDS = 1e-8;
/** Charged to a job for each of its ready threads in each round. Otherwise many threads and many deadlines would be free work. */
const LOOK_COST = 4;

type Job = ReturnType<RunGroup['members']>[number];

export class Advance {
  #left: number;
  readonly #end: number;
  readonly #lastDeadline: number;
  /** The jobs that are ready at the start, or have a deadline on the way. Idle ones take no share. */
  readonly #sharers: ReadonlySet<Job>;
  /** What any job may use on the way, whatever the others do. */
  readonly #equalShare: number;
  /** What the sharers have left of theirs, together. */
  #unspent: number;
  readonly #usedByJob = new Map<Job, number>();
  /** Since the thread last waited. */
  readonly #usedByThread = new Map<Ticket, number>();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly clock: Clock,
    private readonly jobs: RunGroup,
    seconds: number,
    private readonly instructions: number,
    /** A debugger may pause the kernel in any step, and a listener may dispose of it. */
    private readonly isPaused: () => boolean,
  ) {
    this.#left = this.#unspent = instructions;
    this.#end = clock.reached + seconds;
    this.#lastDeadline = this.#end + Math.min(ROUNDING_SECONDS, seconds / 2);
    this.#sharers = new Set([...jobs.members(), ...clock.sleepersUpTo(this.#lastDeadline)]);
    this.#equalShare = instructions / Math.max(1, this.#sharers.size);
  }

  /** False if somebody is still ready, or was when the clock had to move on. */
  cover(moveTo: (time: number) => void): boolean {
    const { clock, scheduler } = this;
    let hasKeptUp = true;
    while (!this.isPaused()) {
      if (clock.hasDueTimer) scheduler.fireTimer();
      else if (!this.#runWithinShares() && (this.#hasDeadlineAhead || !this.#shareTheRest())) {
        if (!this.#hasDeadlineAhead && clock.reached >= this.#end) break;
        // Kernel work, such as writing an image, does not go by the clock.
        hasKeptUp &&= !this.jobs.members().some((job) => job instanceof RunGroup);
        moveTo(this.#hasDeadlineAhead ? clock.nextDeadline : this.#end);
      }
    }
    return hasKeptUp && !scheduler.hasWork;
  }

  get #hasDeadlineAhead(): boolean {
    return this.clock.nextDeadline <= this.#lastDeadline;
  }

  get #mayRun(): boolean {
    return this.#left > 0 && !this.isPaused();
  }

  /** A step for each thread that has some of its share left. False if none has. */
  #runWithinShares(): boolean {
    const { steps } = this.scheduler;
    const ready = this.#mayRun ? this.jobs.members() : [];
    for (const job of ready) {
      if (this.#roomFor(job, ready.length) <= 0) continue;
      const threads = job.tickets();
      this.#charge(job, LOOK_COST * threads.length);
      for (const thread of threads) {
        const threadShare = this.#roomFor(job, ready.length) / threads.length;
        const hasShare = threadShare > (this.#usedByThread.get(thread) ?? 0);
        if (hasShare && job.queued && thread.queued && this.#mayRun) this.#step(job, thread, threadShare);
      }
    }
    return this.scheduler.steps > steps;
  }

  /** Beyond its own share, a job may use what is not kept for the others' later deadlines. At most half is kept. */
  #roomFor(job: Job, readyJobs: number): number {
    const own = this.#shareLeft(job);
    if (!this.#hasDeadlineAhead) return own;
    const others = this.#unspent - (this.#sharers.has(job) ? own : 0);
    const kept = Math.min(others, this.instructions / 2);
    return Math.max(own, (this.#left - kept) / readyJobs);
  }

  #shareLeft(job: Job): number {
    return Math.max(0, this.#equalShare - (this.#usedByJob.get(job) ?? 0));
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
    if (this.#sharers.has(job)) this.#unspent -= Math.min(instructions, this.#shareLeft(job));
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
    // Nobody is billed here, so child jobs take turns step by step.
    for (let group = thread.group; group; group = group.group) group.group?.passTurn(group);
    return used;
  }
}
