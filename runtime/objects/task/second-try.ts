/** A call that was refused a handle gets a second try, after a collection has closed those that nothing refers to. */
import type { Account } from '../../kernel/account.js';
import { SCHEDULING } from '../../kernel/limits.js';
import { Refusal } from '../../kernel/status.js';
import { type Blocking, YIELD } from '../../kernel/wait.js';
import type { Thread } from './thread.js';

/** The account that had no room for a handle, if that is why a call threw `error`. */
export const accountOutOfHandles = (error: unknown): Account | undefined =>
  error instanceof Refusal ? error.outOfHandles : undefined;

/** Waits for a collection of all the heaps that are charged to `full`. */
export function* collectHandles({ process }: Thread, full: Account): Blocking<void> {
  process.space.mayHoldGarbage = true;
  full.startReclaim();
  process.job.account.spend(Math.floor(full.used.memory / SCHEDULING.bytesPerInstruction), 0);
  yield YIELD;
}

/** For a call that takes in handles only after a wait, and loses nothing if it cannot. */
export function* withSecondTry<T>(thread: Thread, attempt: () => Blocking<T>): Blocking<T> {
  try {
    return yield* attempt();
  } catch (error) {
    const full = accountOutOfHandles(error);
    if (!full) throw error;
    yield* collectHandles(thread, full);
    return yield* attempt();
  }
}
