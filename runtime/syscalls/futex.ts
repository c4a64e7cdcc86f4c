import { refuse } from '../kernel/status.js';
import { peekWord } from '../objects/memory/access.js';
import { FUTEXES } from '../objects/memory/futex.js';
import type { Process } from '../objects/task/process.js';
import { Thread } from '../objects/task/thread.js';
import { bits, handleValue, natural, optional, refine, seconds, timeout } from './parameters/basic.js';
import { wordAddress } from './parameters/memory.js';
import { type Family, syscall } from './syscall.js';

/** A number of waiters; `math.huge` or nil for all. */
const count = optional(
  refine(
    seconds,
    (value) => {
      if (value < 0 || Math.floor(value) !== value) refuse('INVALID_ARGS');
      return Number.isSafeInteger(value) ? value : Infinity;
    },
    natural.shape,
  ),
  Infinity,
);

function requireValue(process: Process, address: number, expected: number): void {
  if (peekWord(process, address) !== expected) refuse('BAD_STATE');
}

/** Looked up after the word is compared, as a changed word outranks a bad handle. A dead thread counts as none. */
function findOwner(process: Process, value: number | undefined, ...addresses: number[]): Thread | undefined {
  if (value === undefined) return undefined;
  const owner = process.table.get(value, Thread).object;
  process.extension(FUTEXES).requireFitOwner(owner, ...addresses);
  return owner.isTerminated ? undefined : owner;
}

export const futexSyscalls: Family = {
  futex_wait: syscall(
    [wordAddress, bits, timeout, optional(handleValue)],
    (thread, address, expected, deadline, ownerValue) => {
      const {
        process,
        progress: { key: waitingAt },
      } = thread;
      const futexes = process.extension(FUTEXES);
      if (waitingAt !== undefined) return futexes.wait(thread, waitingAt, futexes.owner(waitingAt), deadline);
      requireValue(process, address, expected);
      const owner = findOwner(process, ownerValue, address);
      if (owner === thread) refuse('INVALID_ARGS');
      return futexes.wait(thread, address, owner, deadline);
    },
  ),

  futex_wake: syscall([wordAddress, count], ({ process }, address, waiters) =>
    process.extension(FUTEXES).wake(address, waiters),
  ),

  futex_wake_single_owner: syscall([wordAddress], ({ process }, address) =>
    process.extension(FUTEXES).wakeSingleOwner(address),
  ),

  futex_requeue: syscall(
    [wordAddress, count, bits, wordAddress, count, optional(handleValue)],
    ({ process }, from, wakeCount, expected, to, moveCount, ownerValue) => {
      if (from === to) refuse('INVALID_ARGS');
      requireValue(process, from, expected);
      process.extension(FUTEXES).requeue(from, wakeCount, to, moveCount, findOwner(process, ownerValue, from, to));
    },
  ),

  futex_owner: syscall([wordAddress], ({ process }, address) => [
    process.extension(FUTEXES).owner(address)?.localKoid ?? 0,
  ]),
};
