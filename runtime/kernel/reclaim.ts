import { SCHEDULING } from './limits.js';
import { type RunGroup, type Runnable, Ticket } from './scheduling/run-queue.js';

export interface Collectable {
  /** No other heap of the kernel's has it. */
  readonly id: number;
  /** False if nothing has happened in the heap since it was last collected. */
  readonly mayHoldGarbage: boolean;
  /** Does a slice of work toward giving back the memory of garbage; true when it is done. */
  collect(instructions: number): boolean;
}

/** Finds out how much memory a job really keeps alive, a slice at a time and on the job's own turns. */
export class Reclaim implements Runnable {
  /** The largest allocation that waits for the result. */
  wanted = 0;
  readonly #ticket: Ticket;
  readonly #heaps: Collectable[];

  constructor(
    group: RunGroup,
    heaps: Iterable<Collectable>,
    private readonly onDone: (wanted: number) => void,
  ) {
    this.#heaps = [...heaps].filter((heap) => heap.mayHoldGarbage);
    this.#ticket = new Ticket(group, this);
    this.#ticket.enqueue();
  }

  step(): number {
    const heap = this.#heaps.at(-1);
    if (heap?.collect(SCHEDULING.slice)) this.#heaps.pop();
    if (this.#heaps.length === 0) {
      this.onDone(this.wanted);
      this.#ticket.dequeue();
    }
    return SCHEDULING.slice;
  }
}
