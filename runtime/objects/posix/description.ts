import { asFloat } from '../../kernel/values.js';
import type { Process } from '../task/process.js';
import { procEntryOf } from './proc-entry.js';

/** What `process.info`, `thread.info`, `ps` and /sys/proc say of a process. */
export function describeProcess(process: Process) {
  const { owner, parentPid, group } = procEntryOf(process);
  const waits = process.liveThreads.map(({ wait }) => wait);
  const waiting = waits.every((wait) => wait !== undefined);
  const stopped = process.isSuspended;
  const deadline = waits.reduce((soonest, wait) => Math.min(soonest, wait ? (wait.deadline ?? Infinity) : 0), Infinity);
  const [cpu, memory] = process.core.choices.ask('usage', () => [process.used.cpu, process.heapBytes] as const);
  return {
    pid: process.localPid,
    name: process.name,
    parent: parentPid,
    owner,
    group,
    status: stopped ? 'stopped' : waiting ? 'waiting' : 'running',
    stopped,
    waiting,
    deadline: asFloat(deadline && process.job.account.namespace.localTime(deadline)),
    threads: waits.length,
    started: asFloat(process.startTime),
    cputime: asFloat(cpu),
    memory,
  };
}
