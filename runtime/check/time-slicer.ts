import { HostLoop } from '../kernel/scheduling/host-loop.js';

/** How long a search or a replay runs before the host's event loop has a turn. */
const TURN_MILLISECONDS = 10;

/** Keeps long work from holding up the host. */
export class TimeSlicer {
  readonly #loop = new HostLoop();
  #due = performance.now() + TURN_MILLISECONDS;

  get isDue(): boolean {
    return performance.now() >= this.#due;
  }

  async yieldToHost(): Promise<void> {
    await new Promise<void>((resolve) => this.#loop.soon(resolve));
    this.#due = performance.now() + TURN_MILLISECONDS;
  }

  dispose(): void {
    this.#loop.dispose();
  }
}
