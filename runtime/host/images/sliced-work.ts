import type { Unsubscribable } from 'rxjs';
import type { Slices } from '../../kernel/image/section.js';
import { SCHEDULING } from '../../kernel/limits.js';
import { RunGroup, type Runnable, Ticket } from '../../kernel/scheduling/run-queue.js';
import type { Job } from '../../objects/task/job.js';
import type { AsyncContext } from '../async-context.js';

/**
 * Work that takes turns with the kernel's jobs, as if it were one. Each slice runs straight after its step, with the kernel
 * at rest, so it may call the host's functions and make jobs.
 */
export class SlicedWork<Result> implements Runnable {
  readonly result: Promise<Result>;
  readonly #ticket: Ticket;
  readonly #disposal: Unsubscribable;
  #settle!: { resolve(result: Result): void; reject(error: unknown): void };
  #isRunning = false;

  /** @param context That of whoever asked for the work. */
  constructor(
    private readonly root: Job,
    private readonly slices: Slices<Result>,
    private readonly context: AsyncContext,
  ) {
    if (root.ending) throw disposed();
    this.result = new Promise((resolve, reject) => {
      this.#settle = { resolve, reject };
    });
    this.#ticket = new Ticket(new RunGroup(root.group), this);
    this.#disposal = root.onTermination(() => this.#advance());
    root.core.scheduler.exclusively(() => this.#ticket.enqueue());
  }

  step(): number {
    this.root.core.scheduler.afterStep(() => this.context.run(() => this.#advance()));
    return SCHEDULING.slice;
  }

  /** Does the rest at once. False if it is in the middle of a slice. */
  finish(): boolean {
    while (this.#ticket.queued && !this.#isRunning) this.#advance();
    return !this.#isRunning;
  }

  #advance(): void {
    if (this.#isRunning) return;
    this.#isRunning = true;
    try {
      const { done, value } = this.root.ending ? this.slices.throw(disposed()) : this.slices.next();
      if (done) this.#end(() => this.#settle.resolve(value));
      else if (this.root.ending) this.slices.throw(disposed());
    } catch (error) {
      this.#end(() => this.#settle.reject(error));
    }
    this.#isRunning = false;
  }

  #end(settle: () => void): void {
    this.#ticket.dequeue();
    this.#disposal.unsubscribe();
    settle();
  }
}

const disposed = (): Error => new Error('the kernel has been disposed');

export function runToEnd<Result>(slices: Slices<Result>): Result {
  for (;;) {
    const { done, value } = slices.next();
    if (done) return value;
  }
}
