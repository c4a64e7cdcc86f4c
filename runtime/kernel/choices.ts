/** The one source of nondeterminism. The default scheduler, the checker and replay each implement it. */
import { SCHEDULING } from './limits.js';
import { createRandom } from './random.js';
import type { Allowance, RunGroup, Ticket } from './run-queue.js';

export interface Choices {
  /** Who runs next; undefined if nobody does. */
  next(ready: RunGroup): Ticket | undefined;
  /** For how long. */
  allowance(ticket: Ticket): Allowance;
  /** Which of several timers with the same deadline fires first, as an index into them, oldest first. */
  timer(count: number): number;
  /** An unsigned 32-bit integer. */
  random(): number;
  /**
   * Asks the world outside the kernel: for the time, a host file or a host function's result. `answer` does not throw,
   * and gives plain data or Lua values.
   */
  ask<T>(question: string, answer: () => T): T;
  /** Whether to deliver what the host pushed into an inlet. Called between steps, in order of delivery. */
  admit(inlet: number, value: unknown): boolean;
}

const FULL_SLICE: Allowance = { instructions: SCHEDULING.slice };

/** Fair turns, full slices, timers in order of creation, and the real outside world. */
export function createDefaultChoices(seed: number): Choices {
  return {
    next: (ready) => ready.pick(),
    allowance: () => FULL_SLICE,
    timer: () => 0,
    random: createRandom(seed),
    ask: (_question, answer) => answer(),
    admit: () => true,
  };
}
