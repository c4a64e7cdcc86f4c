import { TimeSlicer } from '../time-slicer.js';
import type { Replayer } from './replayer.js';

/** Steps a replay from the host's event loop, as fast as it will go. An inspector may pause it. */
export class ReplayDriver {
  paused = false;
  /** Called after each step of the replay. */
  afterStep: () => void = () => {};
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
      if (this.paused) await new Promise<void>((resolve) => this.#awaitWaking(resolve));
      else if (timeSlicer.isDue) await timeSlicer.yieldToHost();
      else this.#step();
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
