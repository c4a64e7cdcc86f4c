/**
 * Gets JavaScript's own collector to run. Only it can tell which callbacks the host has dropped, and it knows nothing of the
 * Lua memory that they hold. There is no call for that, but engines collect when buffers pile up. These are never written to,
 * so they take addresses and no real memory. A worker of Cloudflare's has room for none.
 */
import { IS_WORKERD } from '../../kernel/scheduling/host-loop.js';

const PRESSURE = { bufferBytes: 64 << 20, mostBuffers: IS_WORKERD ? 0 : 64 };
/** After a collection that could wait, the next waits for so many times as long as that took. */
const REST_FACTOR = 2;

/** In workerd it does not wait, since all who share the promise would hang if its request ended. */
export const nextTask = (milliseconds = 0): Promise<void> =>
  IS_WORKERD ? Promise.resolve() : new Promise((resolve) => setTimeout(resolve, milliseconds));

/** Making a weak reference, or looking through it, keeps its target for the rest of the task. So each is used once, later. */
function makeSentinels(): { targets: object[]; readonly references: WeakRef<object>[] } {
  const targets = Array.from({ length: PRESSURE.mostBuffers }, () => ({}));
  return { targets, references: targets.map((target) => new WeakRef(target)) };
}

let sentinels = makeSentinels();
let underWay: Promise<void> | undefined;
let restsUntil = 0;
let hasJustCollected = false;

/** Adds a buffer in each step, until all that was unreachable at the start has been collected. */
function* press(): Generator<void> {
  const { references } = sentinels;
  const buffers: ArrayBuffer[] = [];
  sentinels = makeSentinels();
  try {
    for (const reference of references) {
      buffers.push(new ArrayBuffer(PRESSURE.bufferBytes));
      yield;
      if (!reference.deref()) return;
    }
  } catch {
    // An engine collects before it refuses a buffer.
  }
}

/** For a synchronous call. Whatever crossed in the present task of the event loop survives. */
export function collectHostGarbageNow(): void {
  // One serves all jobs, and another in the same task could not tell when it is over.
  if (hasJustCollected) return;
  hasJustCollected = true;
  setTimeout(() => {
    hasJustCollected = false;
  });
  for (const _ of press());
}

async function pressBetweenTasks(): Promise<void> {
  await nextTask(Math.max(0, restsUntil - performance.now()));
  const began = performance.now();
  for (const _ of press()) await nextTask();
  const ended = performance.now();
  restsUntil = ended + REST_FACTOR * (ended - began);
}

export function collectHostGarbage(): Promise<void> {
  underWay ??= pressBetweenTasks().finally(() => {
    underWay = undefined;
  });
  return underWay;
}
