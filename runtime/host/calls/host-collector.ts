/**
 * Gets JavaScript's own collector to run. Only it can tell which callbacks the host has dropped, and it knows nothing of the
 * Lua memory that they hold. There is no call for that, but engines collect when buffers pile up. These are never written to,
 * so they take addresses and no real memory.
 */
const PRESSURE = { bufferBytes: 32 << 20, buffersPerRound: 3, mostRounds: 100 };
/** After a collection that it brought about, the host is left alone for so many times as long as that took. */
const REST_FACTOR = 2;

export const nextTask = (milliseconds = 0): Promise<void> =>
  new Promise((resolve) => setTimeout(resolve, milliseconds));

const sentinels = new FinalizationRegistry<() => void>((noteCollection) => noteCollection());
let underWay: Promise<void> | undefined;
let restsUntil = 0;

async function provoke(): Promise<void> {
  await nextTask(Math.max(0, restsUntil - performance.now()));
  const began = performance.now();
  let hasCollected = false;
  sentinels.register({}, () => {
    hasCollected = true;
  });
  const buffers: ArrayBuffer[] = [];
  for (let round = 0; round < PRESSURE.mostRounds && !hasCollected; round++) {
    buffers.length = 0;
    try {
      while (buffers.length < PRESSURE.buffersPerRound) buffers.push(new ArrayBuffer(PRESSURE.bufferBytes));
    } catch {
      // An engine collects before it refuses.
    }
    await nextTask();
  }
  const ended = performance.now();
  restsUntil = ended + REST_FACTOR * (ended - began);
}

/** Resolves after a full collection, or after trying long enough. */
export function collectHostGarbage(): Promise<void> {
  underWay ??= provoke().finally(() => {
    underWay = undefined;
  });
  return underWay;
}
