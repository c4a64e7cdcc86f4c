import { TimeSlicer } from '../time-slicer.js';
import type { Replayer } from './replayer.js';

/** Steps a replay from the host's event loop, as fast as it will go. An inspector may pause it. */
export class ReplayDriver {
  paused = false;
  /** Called after each step of the replay. */
  afterStep: () => void = () => {};
  /** How long it has run, without its pauses. It moves on with each turn of the host's event loop. */
  milliseconds = 0;
  #isOver = false;
  #wake: () => void = () => {};

  constructor(private readonly replayer: Replayer) {}

  pause(): void {
    this.paused = true;
  }

  resume(): void {
    this.paused = false;
    this.#wake();
  }

  /** Makes `run` return. */
  abandon(): void {
    this.#isOver = true;
    this.#wake();
  }

  /** Passes over entries that are no step of the kernel's. */
  stepOnce(): void {
    const { scheduler } = this.replayer.runtime.core;
    for (const { steps } = scheduler; scheduler.steps === steps && !this.#isOver; ) this.#step();
    this.#wake();
  }

  async run(): Promise<void> {
    const timeSlicer = new TimeSlicer();
    while (!this.#isOver) {
      const began = performance.now();
      while (!this.paused && !this.#isOver && !timeSlicer.isDue) this.#step();
      this.milliseconds += performance.now() - began;
      if (this.#isOver) break;
      await (this.paused ? new Promise<void>((resolve) => this.#awaitWaking(resolve)) : timeSlicer.yieldToHost());
    }
    timeSlicer.dispose();
  }

  #step(): void {
    this.#isOver = !this.replayer.step();
    if (!this.#isOver) this.afterStep();
  }

  #awaitWaking(wake: () => void): void {
    this.#wake = wake;
  }
}
