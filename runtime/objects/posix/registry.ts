import type { Extension } from '../../kernel/object.js';
import { Roster } from '../../kernel/roster.js';
import type { Job } from '../task/job.js';
import type { Process } from '../task/process.js';

export const SYSTEMS = ['ulos', 'monolith', 'cckernel'] as const;
export type SystemName = (typeof SYSTEMS)[number];

/** What a top-level job and its descendants have in common. */
interface Registry {
  /** Whose conventions their programs get. */
  system: SystemName | undefined;
  /** Those that have not terminated, in order of PID. */
  readonly processes: Roster<Process>;
}

const REGISTRY: Extension<Job, Registry> = { create: () => ({ system: undefined, processes: new Roster() }) };

export const registryOf = (job: Job): Registry => job.top.extension(REGISTRY);

/** A PID reaches the processes of `job` and of its descendants, and no others. This one may be dying. */
export function reach(job: Job, pid: number): Process | undefined {
  const process = registryOf(job).processes.get(pid);
  return process && job.contains(process.job) ? process : undefined;
}

/** As `reach`, but a process that has been ended is gone already. */
export function findProcess(job: Job, pid: number): Process | undefined {
  const process = reach(job, pid);
  return process?.ending ? undefined : process;
}

export const listProcesses = (job: Job): Process[] =>
  [...job.allProcesses()].filter((process) => !process.ending).sort((a, b) => a.localPid - b.localPid);
