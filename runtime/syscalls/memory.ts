/** Loads and stores: a program's own, which may fault, and a debugger's, which are refused instead. */
import { MEMORY_LIMITS } from '../kernel/limits.js';
import { RIGHT_GROUPS, RIGHTS } from '../kernel/rights.js';
import { refuse } from '../kernel/status.js';
import type { Blocking } from '../kernel/wait.js';
import { copyMemory, loadWord, reach, reachFromOutside, storeWord } from '../objects/memory/access.js';
import { filled } from '../objects/memory/transfer.js';
import { Process } from '../objects/task/process.js';
import type { Thread } from '../objects/task/thread.js';
import { bits, natural, object } from './parameters/basic.js';
import { bytesToWrite, lengthToRead, wordAddress } from './parameters/memory.js';
import { type Family, syscall } from './syscall.js';

/** Gives the old value. Nothing runs between the load and the store. */
function* updateWord(thread: Thread, address: number, update: (old: number) => number): Blocking<[number]> {
  const place = yield* reach(thread, address, 'write');
  const old = loadWord(place);
  storeWord(place, update(old));
  return [old];
}

const debuggerSize = (length: number): number =>
  length === 0 || length > MEMORY_LIMITS.accessBytes ? refuse('INVALID_ARGS') : length;

export const memorySyscalls: Family = {
  memory_read: syscall([natural, lengthToRead], function* (thread, address, length) {
    return [yield* filled(thread.process.job.account, length, (buffer) => copyMemory(thread, address, buffer, 'read'))];
  }),

  memory_write: syscall([natural, bytesToWrite], (thread, address, content) =>
    content.length > MEMORY_LIMITS.accessBytes ? refuse('OUT_OF_RANGE') : copyMemory(thread, address, content, 'write'),
  ),

  memory_load: syscall([wordAddress], function* (thread, address) {
    return [loadWord(yield* reach(thread, address, 'read'))];
  }),

  memory_store: syscall([wordAddress, bits], function* (thread, address, value) {
    storeWord(yield* reach(thread, address, 'write'), value);
  }),

  memory_exchange: syscall([wordAddress, bits], (thread, address, value) => updateWord(thread, address, () => value)),

  memory_compare_exchange: syscall([wordAddress, bits, bits], (thread, address, expected, value) =>
    updateWord(thread, address, (old) => (old === expected ? value : old)),
  ),

  memory_fetch_add: syscall([wordAddress, bits], (thread, address, amount) =>
    updateWord(thread, address, (old) => old + amount),
  ),

  process_read_memory: syscall(
    [object(Process, RIGHT_GROUPS.IO), natural, lengthToRead],
    function* (caller, process, address, wanted) {
      const { vmo, offset, length } = reachFromOutside(process, address, debuggerSize(wanted), 'read');
      return [yield* vmo.read(offset, length, caller.process.job.account)];
    },
  ),

  process_write_memory: syscall(
    [object(Process, RIGHTS.WRITE), natural, bytesToWrite],
    function* (_, process, address, content) {
      const { vmo, offset, length } = reachFromOutside(process, address, debuggerSize(content.length), 'write');
      yield* vmo.write(offset, content.subarray(0, length));
      return [length];
    },
  ),
};
