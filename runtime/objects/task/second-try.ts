/** A call that was refused a handle gets a second try, after a collection has closed those that nothing refers to. */
import { SCHEDULING } from '../../kernel/limits.js';
import { type Blocking, YIELD } from '../../kernel/wait.js';
import type { Thread } from './thread.js';

/** Waits for the collection, if the last refusal was one of a handle; false if it was not. */
export function* collectHandles({ process }: Thread): Blocking<boolean> {
  const { account } = process.job;
  const full = account.outOfHandles;
  account.outOfHandles = undefined;
  if (!full) return false;
  process.space.mayHoldGarbage = true;
  full.startReclaim();
  account.spend(Math.floor(full.used.memory / SCHEDULING.bytesPerInstruction), 0);
  yield YIELD;
  return true;
}

/** For a call that takes in handles only after a wait, and loses nothing if it cannot. */
export function* withSecondTry<T>(thread: Thread, attempt: () => Blocking<T>): Blocking<T> {
  try {
    return yield* attempt();
  } catch (error) {
    if (!(yield* collectHandles(thread))) throw error;
    return yield* attempt();
  }
}
