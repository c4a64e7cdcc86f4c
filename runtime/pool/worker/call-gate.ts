/**
 * Lets a script's calls into its kernel one at a time, each when no other has the turn. So a call's clock starts when the call
 * does, and a backlog waits with the caller, who gets more room only as calls pass, instead of filling the job's memory.
 */
import { Queue } from '../../kernel/queue.js';
import type { Process } from '../../objects/task/process.js';
import type { Request } from '../peer.js';

interface Held {
  readonly request: Request;
  pass(): void;
}

export class CallGate {
  readonly #held = new Queue<Held>();
  #isWakeDue = false;
  #isClosed = false;

  constructor(private readonly process: Process) {}

  get heldIds(): number[] {
    return Array.from(this.#held, ({ request }) => request.id);
  }

  setClosed(isClosed: boolean): void {
    this.#isClosed = isClosed;
    this.#admit();
  }

  admitAll(): void {
    for (const { pass } of this.#held.extract()) pass();
  }

  /** `start` makes the call before it returns. */
  enter(request: Request, start: () => Promise<unknown>): Promise<unknown> {
    if (this.#held.length === 0 && !this.#isClosed && !this.process.calls?.running) return start();
    const outcome = new Promise((resolve) => this.#held.push({ request, pass: () => resolve(start()) }));
    // A call that fails before it reaches the kernel never has the turn, so its end is the only sign.
    outcome.then(this.#admit, this.#admit);
    if (this.process.calls) this.process.calls.onFreeTurn = this.#wake;
    return outcome;
  }

  readonly #wake = (): void => {
    if (this.#isWakeDue || this.#held.length === 0) return;
    this.#isWakeDue = true;
    this.process.core.scheduler.exclusively(() => {
      this.#isWakeDue = false;
      this.#admit();
    });
  };

  readonly #admit = (): void => {
    const { process } = this;
    while (this.#held.length > 0 && !this.#isClosed && !process.calls?.running) {
      this.#held.shift()?.pass();
      // The kernel takes the call only once its own work is done.
      if (process.core.scheduler.busy) return;
    }
  };
}
