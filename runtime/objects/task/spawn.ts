import { failed } from './endings.js';
import type { Entry } from './entry.js';
import type { Job } from './job.js';
import { Process } from './process.js';
import { Thread } from './thread.js';

/** Makes a process, lets `prepare` equip it and name its entry, and starts it. If that fails, nothing is left. */
export function spawnProcess(
  job: Job,
  name: string,
  creator: Process | undefined,
  prepare: (process: Process) => Entry,
): Process {
  job.account.requireRoom('threads');
  const process = Process.create(job, name, creator);
  try {
    const entry = prepare(process);
    Thread.create(process, 'main').start(entry, true);
    return process;
  } catch (error) {
    process.end(failed('could not be started'));
    throw error;
  }
}
