import type { Clock } from './clock.js';
import { HostLoop } from './host-loop.js';
import { SCHEDULING } from './limits.js';
import type { Inlet, Scheduler } from './scheduler.js';

/** Steps a scheduler from the host's event loop: in short turns while there is work, and not at all when idle. */
export class Driver {
  readonly #loop = new HostLoop();
  readonly #time: Inlet<number>;
  #paused = false;
  #inTurn = false;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly clock: Clock,
  ) {
    this.#time = scheduler.openInlet((time) => clock.advanceTo(time), 'time');
    scheduler.onWork = () => this.#plan();
  }

  get paused(): boolean {
    return this.#paused;
  }

  pause(): void {
    this.#paused = true;
    this.#loop.cancel();
  }

  resume(): void {
    this.#paused = false;
    this.#plan();
  }

  /** One step of a paused kernel. With nothing ready, the virtual clock moves to the next timer. */
  stepOnce(): void {
    this.#passTime(!this.scheduler.hasWork);
    this.scheduler.step();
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
    while (!this.#paused && this.scheduler.step() && performance.now() < end);
    this.#inTurn = false;
    this.#plan();
  }

  #passTime(mayJump: boolean): void {
    const { nextDeadline, kind } = this.clock;
    const now = this.clock.peek();
    if (kind === 'real' && nextDeadline <= now) this.#time.push(now);
    if (kind === 'virtual' && mayJump && nextDeadline < Infinity) this.#time.push(nextDeadline);
  }

  #plan(): void {
    if (this.#paused || this.#inTurn) return;
    const { nextDeadline, kind } = this.clock;
    const delay = nextDeadline - this.clock.peek();
    if (this.scheduler.hasWork || delay <= 0) this.#loop.soon(() => this.#turn());
    else if (nextDeadline === Infinity) this.#loop.cancel();
    else if (kind === 'real') this.#loop.after(delay, () => this.#turn());
    else if (!this.#waitsForHost) this.#loop.soon(() => this.#turn());
    // While the host owes an answer, virtual time runs no faster than real time.
    else this.#loop.after(delay, () => this.#time.push(nextDeadline));
  }
}
