import type { Unsubscribable } from 'rxjs';
import type { Timer } from '../../kernel/scheduling/timer-heap.js';
import { CANCELLED, type Wait } from '../../kernel/wait.js';
import type { Job } from './job.js';

/** A wait that has begun: a subscription to its source, and a timer for its deadline. */
export class PendingWait {
  /** The source's value, `CANCELLED`, or undefined after the deadline. */
  outcome: unknown;
  isOver = false;
  /** Waits and timers that began later have a larger one. */
  readonly order: number;

  #source: Unsubscribable | undefined;
  #cancellation: Unsubscribable | undefined;
  timer: Timer | undefined;
  #withdraw: (() => void) | undefined;
  #onOver: (() => void) | undefined;

  /** `onOver` is not called if the wait is over at once. */
  constructor(
    readonly wait: Wait,
    private readonly job: Job,
    onOver: () => void,
  ) {
    const { core } = job;
    const { source, deadline = Infinity, host, through } = wait;
    this.order = core.clock.nextOrder();
    core.open.waits++;
    if (host === 'will') core.scheduler.owedByHost++;
    if (this.#awaitsInput) core.scheduler.awaitingInput++;
    this.#source = core.listen(source, (value) => this.#finish(value));
    if (this.isOver) this.#source.unsubscribe();
    if (deadline === -Infinity) this.#finish(undefined);
    if (this.isOver) return;
    this.#onOver = onOver;
    // This outlasts the wait: a handle that is gone by the time the thread runs must not be used.
    this.#cancellation =
      through &&
      core.listen(through.cancelled$, () => {
        this.#finish(CANCELLED);
        this.outcome = CANCELLED;
      });
    if (deadline < Infinity)
      this.timer = core.clock.setTimer(deadline, () => this.#finish(undefined), false, job.top.group);
    const hostMayEnd = host === 'if-attended' ? job.surroundings.attended : host !== undefined;
    if (this.timer || hostMayEnd) this.#withdraw = job.deadlock.expect();
  }

  dispose(): void {
    this.#onOver = undefined;
    this.#finish(undefined);
    this.#cancellation?.unsubscribe();
  }

  /** Whether only the host can end the wait, by sending something. */
  get #awaitsInput(): boolean {
    const { host, kind, deadline = Infinity } = this.wait;
    return (
      host === 'may' ||
      (host === 'if-attended' && kind !== 'SLEEPING' && deadline === Infinity && this.job.surroundings.attended)
    );
  }

  #finish(outcome: unknown): void {
    if (this.isOver) return;
    const { core } = this.job;
    this.isOver = true;
    this.outcome = outcome;
    this.#source?.unsubscribe();
    if (this.timer) core.clock.cancel(this.timer);
    core.open.waits--;
    if (this.wait.host === 'will') core.scheduler.owedByHost--;
    if (this.#awaitsInput) core.scheduler.awaitingInput--;
    this.#onOver?.();
    this.#withdraw?.();
  }
}
