import type { Heap, HeapHost } from '../../kernel/engine.js';
import type { Collectable } from '../../kernel/reclaim.js';
import type { Job } from './job.js';

/** A Lua heap, and the books on it. Processes started from a function share their creator's. */
export class AddressSpace implements HeapHost, Collectable {
  readonly seed: number;
  /** What is booked for the heap, garbage included. */
  bytes = 0;
  mayHoldGarbage = false;
  #heap: Heap | undefined;
  #users = 0;

  constructor(readonly job: Job) {
    this.seed = job.core.choices.random();
  }

  /** Made on first use, so that the new process pays for it rather than its creator. */
  get heap(): Heap {
    if (!this.#heap) {
      this.job.account.addHeap(this);
      this.#heap = this.job.platform.engine.createHeap(this);
    }
    return this.#heap;
  }

  /** Whether several processes live here. */
  get isShared(): boolean {
    return this.#users > 1;
  }

  enter(): this {
    this.#users++;
    return this;
  }

  leave(): void {
    this.mayHoldGarbage = true;
    if (--this.#users > 0) return;
    this.#heap?.dispose();
    this.#heap = undefined;
    this.job.account.removeHeap(this);
    this.adjust(-this.bytes);
  }

  get memoryLimit(): number {
    return this.job.account.memoryLimit;
  }

  library(name: string): string | undefined {
    return this.job.platform.library(name);
  }

  syscallNumber(name: string): number | undefined {
    return this.job.platform.syscallNumber(name);
  }

  reserve(bytes: number): boolean {
    const granted = this.job.account.reserve(bytes);
    if (granted) this.bytes += bytes;
    return granted;
  }

  adjust(bytes: number): void {
    this.bytes += bytes;
    this.job.account.charge(bytes);
  }

  collect(instructions: number): boolean {
    const done = this.#heap?.collect(instructions) ?? true;
    if (done) this.mayHoldGarbage = false;
    return done;
  }
}
