/**
 * A job that is over its memory limit may be so only through callbacks that the host has dropped. Before it is ended, it is
 * held still while JavaScript collects those, and then counted again.
 */

import { CALL_LIMITS } from '../../kernel/limits.js';
import { IS_WORKERD } from '../../kernel/scheduling/host-loop.js';
import type { Job } from '../../objects/task/job.js';
import type { Crossing } from './crossing.js';
import { collectHostGarbageNow, nextTask } from './host-collector.js';

/** One that was under way for another job may have begun before a callback was dropped. The next cannot have. */
const COLLECTIONS = 2;

const HELD = new WeakSet<Job>();
/** Those for which a collection has released nothing. The next count decides. */
const LOST = new WeakSet<Job>();

/** As `HostBridge.appeal`. */
export function appeal(crossing: Crossing, job: Job, ratio: number, recount: () => void): boolean {
  const { choices, scheduler } = job.core;
  if (LOST.delete(job) || ratio <= 1 || choices.isManual) return false;
  const { functions, isInSyncCall } = crossing.callClient;
  const ids = [...job.allProcesses()].flatMap(({ calls }) => [...(calls?.exportedIds ?? [])]);
  const conclude = (hasReleased: boolean): void =>
    scheduler.exclusively(() => {
      if (!hasReleased) LOST.add(job);
      if (!job.ending) recount();
    });
  if (ids.length === 0) return false;
  // A synchronous call runs even while its job is held. Only when it has no more room is the host stopped for a collection.
  if (isInSyncCall && ratio > CALL_LIMITS.liveOverdraft) {
    scheduler.afterStep(() => {
      collectHostGarbageNow();
      for (const id of ids) functions.releaseIfCollected(id);
      conclude(ids.some((id) => !functions.has(id)));
    });
  } else if (!HELD.has(job)) {
    const release = job.hold();
    HELD.add(job);
    void releaseDropped(crossing, job, ids)
      .then(conclude)
      .then(() => {
        HELD.delete(job);
        release();
      });
  }
  return true;
}

/** Another job may have dropped the functions, and have too little garbage of its own to notice. */
async function collectBorrowers({ id, callClient }: Crossing): Promise<void> {
  // JavaScript would not collect them there.
  if (IS_WORKERD) return;
  const owners = [...callClient.functions.borrowers].flatMap(({ lenders, owner }) => (lenders?.has(id) && owner) || []);
  // One that is held has just been counted, and may be waiting for this job in the same way.
  const mayRun = (job: Job): boolean => !job.ending && !HELD.has(job);
  for (const owner of owners) if (mayRun(owner.job)) owner.collect();
  while (owners.some(({ job }) => job.account.reclaim && mayRun(job))) await nextTask();
}

/** Whether any of those functions has been released. */
async function releaseDropped(crossing: Crossing, job: Job, ids: readonly number[]): Promise<boolean> {
  const { functions } = crossing.callClient;
  for (let round = 0; round < COLLECTIONS && !job.ending; round++) {
    if (round > 0) await collectBorrowers(crossing);
    await crossing.collectHostGarbage();
    await functions.releaseCollected(ids);
    if (ids.some((id) => !functions.has(id))) return true;
  }
  return false;
}
