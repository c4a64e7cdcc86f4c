/**
 * When the host's JavaScript runs during a run. Its promises go on after each step. Its timers and I/O would make runs
 * differ, so they get a turn only where the plan says so, when nothing else can happen, and now and then in a long run.
 */
import type { ProgramFacts, SearchSetup } from '../setup.js';
import { HOST_WAIT } from './fairness.js';
import type { HostArrivals } from './host-arrivals.js';
import type { TrialKernel } from './trial-kernel.js';

/** How long the host is awaited before the run goes on without it. */
const PATIENCE_MILLISECONDS = 1000;
/** The same in a probe, where waiting in vain is usual. */
const PROBE_PATIENCE_MILLISECONDS = 100;
/** While the host is at work, the event loop gets a turn after so many steps. */
const STEPS_PER_TURN = 500;
/** Where the end of the queue of promise reactions cannot be awaited, so many of them are. */
const REACTIONS = 100;

const { process } = globalThis as { process?: { nextTick?(callback: () => void): void } };

/** Lets promises go on as far as they can, with no turn for timers. */
async function settlePromises(): Promise<void> {
  for (let left = process?.nextTick ? 1 : REACTIONS; left > 0; left--) await undefined;
  if (process?.nextTick) await new Promise<void>((resolve) => process.nextTick?.(resolve));
}

export class HostTurns implements Pick<ProgramFacts, 'stallingFunctions' | 'hostPause'> {
  stallingFunctions: ReadonlySet<string>;
  hostPause: number;
  #hadOverlap = false;
  #questionsSeen = 0;
  #lastLoopTurn = 0;

  constructor(
    private readonly setup: SearchSetup,
    private readonly kernel: TrialKernel,
    private readonly arrivals: HostArrivals,
  ) {
    this.stallingFunctions = setup.stallingFunctions;
    this.hostPause = setup.hostPause;
  }

  /** The host's choices that this run has met, and that no search makes. */
  get gaps(): string[] {
    const gaps = [...this.arrivals.fixedActs].map((act) => `other moments at which the host ${act}`);
    if (this.#hadOverlap) gaps.push('other orders inside host functions that wait for timers or I/O at the same time');
    if (this.hostPause > 0) gaps.push("some moments at which the host's side acts after a timer of its own");
    for (const label of this.stallingFunctions)
      gaps.push(`some moments at which the host's ${label} answers, as it is slow`);
    return gaps;
  }

  get #isAtWork(): boolean {
    const { arrivals } = this;
    return this.kernel.isHostBusy || arrivals.questionCount > this.#questionsSeen || arrivals.awaitsAnswer;
  }

  isDue(length: number): boolean {
    if (this.#isAtWork) return true;
    // The host may hear of the program again, and must not get its turns by the wall clock in a short run.
    const mayYield =
      (this.arrivals.questionCount === 0 && !this.kernel.host) || length >= this.#lastLoopTurn + STEPS_PER_TURN;
    return mayYield && this.setup.timeSlicer.isDue;
  }

  /** Between two steps. `length` is that of the run so far. Tells whether the host has done anything but answer. */
  async give(length: number): Promise<boolean> {
    const { arrivals } = this;
    const before = this.#acts;
    const isAtWork = this.#isAtWork;
    this.#questionsSeen = arrivals.questionCount;
    if ((isAtWork || this.kernel.host) && length < this.#lastLoopTurn + STEPS_PER_TURN) await settlePromises();
    else {
      this.#lastLoopTurn = length;
      await this.setup.timeSlicer.yieldToHost();
    }
    return this.#acts !== before;
  }

  /** An answer may take longer than a timer of the host's side, so adds that choice where only answers are ready. */
  offerWait(ready: number[]): void {
    const { kernel, arrivals } = this;
    if (this.setup.hostPause === 0 || !kernel.isHostBusy || ready.length === 0 || ready.includes(HOST_WAIT)) return;
    if (!arrivals.hasCommands && !kernel.runtime.core.scheduler.ready.queued) ready.push(HOST_WAIT);
  }

  /** The step of `HOST_WAIT`. False if it has made no difference. */
  async wait(): Promise<boolean> {
    const { arrivals } = this;
    const count = arrivals.inProgress.length;
    if (count === 0) return this.#await(this.setup.hostPause);
    this.#hadOverlap ||= count > 1;
    while (arrivals.inProgress.length > 0) {
      if (await this.#await(PATIENCE_MILLISECONDS)) continue;
      if (performance.now() >= this.setup.deadline) break;
      this.stallingFunctions = new Set([...this.stallingFunctions, ...arrivals.giveUp()]);
    }
    return true;
  }

  /** For when nothing else can happen. False if the host did nothing either. */
  awaitAnything(): Promise<boolean> {
    return this.#await(this.setup.isProbe ? PROBE_PATIENCE_MILLISECONDS : PATIENCE_MILLISECONDS);
  }

  get #acts(): number {
    return this.kernel.runtime.core.scheduler.arrivals - this.arrivals.answerCount;
  }

  async #await(milliseconds: number): Promise<boolean> {
    const { arrivals } = this;
    const began = performance.now();
    const { ownCommandCount } = arrivals;
    const hasActed = await this.kernel.awaitHost(Math.min(milliseconds, this.setup.deadline - began));
    await settlePromises();
    // Twice as long, since a timer is never on time.
    if (arrivals.ownCommandCount > ownCommandCount && this.hostPause === 0)
      this.hostPause = 2 * (performance.now() - began) + 10;
    return hasActed;
  }
}
