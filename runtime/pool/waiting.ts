import { Queue } from '../kernel/queue.js';

/** Resolves when the promise settles or the time is up, and says whether it settled. It leaves no timer behind. */
export function settlesWithin(milliseconds: number, promise: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, milliseconds, false);
    const noteEnd = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    promise.then(noteEnd, noteEnd);
  });
}

/** Lets so many actions be under way at once. The others wait, in order. */
export class Semaphore {
  readonly #waiting = new Queue<() => void>();

  constructor(private free: number) {}

  async run(action: () => Promise<void>): Promise<void> {
    if (this.free-- <= 0) await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      await action();
    } finally {
      this.free++;
      this.#waiting.shift()?.();
    }
  }
}
