/**
 * A job that is over its memory limit may be so only through callbacks that the host has dropped. Before it is ended, it is
 * held still while JavaScript collects those, and then counted again.
 */
import { CALL_LIMITS } from '../../kernel/limits.js';
import type { Job } from '../../objects/task/job.js';
import type { Crossing } from './crossing.js';

/** A collection that had begun before a callback was dropped may miss it. The next one cannot. */
const COLLECTIONS = 2;

const APPEALS = new WeakMap<Job, 'under way' | 'lost'>();

/** As `HostBridge.appeal`. */
export function appeal(crossing: Crossing, job: Job, ratio: number, recount: () => void): boolean {
  const { choices, scheduler } = job.core;
  const state = APPEALS.get(job);
  if (state === 'lost') APPEALS.delete(job);
  if (ratio <= 1 || state === 'lost' || choices.isManual) return false;
  // A synchronous call cannot wait for the collector, so it goes on, as long as there is room for that.
  if (crossing.callClient.isInSyncCall && ratio > CALL_LIMITS.liveOverdraft) return false;
  if (state) return true;
  const ids = [...job.allProcesses()].flatMap(({ calls }) => [...(calls?.exportedIds ?? [])]);
  if (ids.length === 0) return false;
  APPEALS.set(job, 'under way');
  const withdraw = job.deadlock.expect();
  scheduler.owedByHost++;
  job.group.hold();
  void releaseDropped(crossing, job, ids).then((hasReleased) =>
    scheduler.exclusively(() => {
      if (hasReleased) APPEALS.delete(job);
      else APPEALS.set(job, 'lost');
      job.group.release();
      if (!job.ending) recount();
      scheduler.owedByHost--;
      withdraw();
    }),
  );
  return true;
}

/** Whether any of those functions has been released. */
async function releaseDropped(crossing: Crossing, job: Job, ids: readonly number[]): Promise<boolean> {
  const { functions } = crossing.callClient;
  for (let round = 0; round < COLLECTIONS && !job.ending; round++) {
    await crossing.collectHostGarbage();
    await functions.releaseCollected(ids);
    if (ids.some((id) => !functions.has(id))) return true;
  }
  return false;
}
