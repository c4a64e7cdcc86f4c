import { SCHEDULING } from '../limits.js';
import { Advance } from './advance.js';
import type { Clock } from './clock.js';
import { HostLoop } from './host-loop.js';
import type { RunGroup } from './run-queue.js';
import type { Inlet, Scheduler } from './scheduler.js';

/** Steps a scheduler from the host's event loop: in short turns while there is work, and not at all when idle. */
export class Driver {
  readonly #loop = new HostLoop();
  readonly #time: Inlet<number>;
  #paused = false;
  #inTurn = false;
  readonly #takeTurn = (): void => this.inContext(() => this.#turn());

  constructor(
    private readonly scheduler: Scheduler,
    private readonly clock: Clock,
    /** Runs a turn in the kernel's own asynchronous context, and not in that of whoever happened to wake it. */
    private readonly inContext: (turn: () => void) => void,
  ) {
    this.#time = scheduler.openInlet((time) => clock.advanceTo(time), 'time');
    scheduler.onWork = () => this.#plan();
  }

  get paused(): boolean {
    return this.#paused;
  }

  pause(): void {
    this.#paused = true;
    this.clock.stop();
    this.#loop.cancel();
  }

  resume(): void {
    this.#paused = false;
    this.clock.start();
    this.#plan();
  }

  /** One step of a paused kernel. With nothing ready, the clock moves to the next timer. */
  stepOnce(): void {
    const { clock, scheduler } = this;
    const mayJump = !scheduler.hasWork && clock.nextDeadline < Infinity;
    clock.start(mayJump ? clock.nextDeadline : 0);
    this.#passTime(mayJump);
    scheduler.step();
    if (this.#paused) clock.stop();
  }

  /** Lets the host take steps of its own choosing. */
  lendTurn<T>(takeSteps: () => T): T {
    const wasInTurn = this.#inTurn;
    this.#inTurn = true;
    this.clock.start();
    try {
      return this.scheduler.atRest(takeSteps);
    } finally {
      this.#inTurn = wasInTurn;
      if (this.#paused && !wasInTurn) this.clock.stop();
      this.#plan();
    }
  }

  /** Moves the manual clock, and takes the steps that are due on the way. Gives whether everybody kept up and waits. */
  advance(seconds: number, instructions: number, topLevelJobs: RunGroup): boolean {
    const { scheduler, clock } = this;
    const moveTo = (time: number): void => this.#time.push(time);
    return this.lendTurn(() =>
      new Advance(scheduler, clock, topLevelJobs, seconds, instructions, () => this.#paused).cover(moveTo),
    );
  }

  /** In a lent turn, fires the timers whose time has come. */
  fireTimers(): void {
    this.#passTime(false);
    while (this.clock.hasDueTimer) this.scheduler.fireTimer();
  }

  dispose(): void {
    this.#paused = true;
    this.#time.close();
    this.#loop.dispose();
  }

  get #waitsForHost(): boolean {
    const { owedByHost, awaitingInput } = this.scheduler;
    return owedByHost > 0 || (awaitingInput > 0 && this.clock.isLimitNext);
  }

  #turn(): void {
    this.#inTurn = true;
    // The virtual clock jumps only at the start of a turn, after the host has had its chance to answer.
    this.#passTime(!this.scheduler.hasWork && !this.#waitsForHost);
    const end = performance.now() + SCHEDULING.turnMilliseconds;
    const { scheduler } = this;
    const mostWork = scheduler.work + SCHEDULING.turnInstructions;
    while (!this.#paused && scheduler.step() && scheduler.work < mostWork && performance.now() < end);
    this.#inTurn = false;
    this.#plan();
  }

  #passTime(mayJump: boolean): void {
    const { nextDeadline, kind } = this.clock;
    if (nextDeadline === Infinity) return;
    const now = this.clock.peek();
    if (kind === 'real' && nextDeadline <= now) this.#time.push(now);
    if (kind === 'virtual' && mayJump) this.#time.push(nextDeadline);
  }

  #plan(): void {
    if (this.#paused || this.#inTurn) return;
    const { nextDeadline, kind } = this.clock;
    const delay = nextDeadline === Infinity ? Infinity : nextDeadline - this.clock.peek();
    if (this.scheduler.hasWork || delay <= 0) this.#loop.soon(this.#takeTurn);
    else if (nextDeadline === Infinity || kind === 'manual') this.#loop.cancel();
    else if (kind === 'real') this.#loop.after(delay, this.#takeTurn);
    else if (!this.#waitsForHost) this.#loop.soon(this.#takeTurn);
    // While the host owes an answer, virtual time runs no faster than real time.
    else this.#loop.after(delay, () => this.inContext(() => this.#time.push(nextDeadline)));
  }
}
