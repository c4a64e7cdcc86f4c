/**
 * The kernel of a pool's thread. V8 may abort the whole process when one thread's heap is full, so all the thread's scripts
 * together have a limit on memory, and the largest is ended before that can happen.
 */
import { Runtime, seedOf } from '../../host/runtime.js';
import type { Engine } from '../../kernel/engine.js';
import { type Choices, createDefaultChoices } from '../../kernel/scheduling/choices.js';
import { RETCODE } from '../../kernel/status.js';
import type { Job } from '../../objects/task/job.js';

export function createThreadRuntime(engine: Engine | undefined, capacity: number): Runtime {
  const enforce: Choices['enforce'] = ({ job, ratio }) => {
    if (job !== runtime.root.koid) return true;
    endLargest(runtime.root, ratio * capacity);
    return false;
  };
  const choices = { ...createDefaultChoices(seedOf({})), enforce };
  const runtime = new Runtime({ engine }, { choices, memory: capacity });
  return runtime;
}

/** `needed` includes what the thread that ran last is waiting to allocate. */
function endLargest({ account, jobs }: Job, needed: number): void {
  const { limits, used, lastRun } = account;
  const wanted = needed - used.memory;
  const sizeOf = (job: Job): number =>
    job.account.used.memory + (lastRun && job.account.lastRun === lastRun ? wanted : 0);
  const sizes = [...jobs].map((job) => ({ job, size: job.ending ? Infinity : sizeOf(job) }));
  const message = `the scripts of its worker's thread need more than ${Math.floor(limits.memory / 2 ** 20)} MiB, and it was the largest`;
  let excess = needed - limits.memory;
  // Those that are ending already come first.
  for (const { job } of sizes.sort((one, other) => (one.size < other.size ? 1 : -1))) {
    const size = sizeOf(job);
    // The account has meanwhile been allowed more. Counting again brings that down.
    job.onTermination(() => account.startReclaim());
    job.kill({ code: RETCODE.OOM_KILL, reason: 'memory', message });
    if (size >= excess) return;
    excess -= size;
  }
}
