import type { CallQueue } from '../../objects/task/call-queue.js';
import type { CallNode } from './nesting.js';

/**
 * A nested call that can never start, because every thread that it could have is held by a call which waits for such a
 * call. `suspects` are the queues that are taken to be in that state.
 */
export function findStarved(queue: CallQueue, suspects = new Set<CallQueue>()): CallNode | undefined {
  const starvedInside = (outer: CallNode): CallNode | undefined => {
    for (const inner of outer.nested()) {
      const { call, failure } = inner;
      if (failure) continue;
      const waitsForThread = call && !call.thread && call.queue.isShortOfThreads;
      if (waitsForThread && (suspects.has(call.queue) || findStarved(call.queue, suspects))) return inner;
      const deeper = starvedInside(inner);
      if (deeper) return deeper;
    }
    return undefined;
  };
  // This is asked whenever a call in a long queue waits, so the usual answer must be quick.
  for (const { origin } of queue.started.values()) if (!(origin as CallNode | undefined)?.hasNested) return undefined;
  suspects.add(queue);
  let starved: CallNode | undefined;
  for (const { origin } of queue.started.values()) {
    starved = starvedInside(origin as CallNode);
    if (!starved) break;
  }
  if (!starved) suspects.delete(queue);
  return starved;
}
