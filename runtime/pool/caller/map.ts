/** Many calls at once: in batches, in order, and no further ahead of the reader than a few batches. */

import { isPlainObject } from '../../host/calls/values.js';
import { must } from '../../host/options.js';
import { COPY_LIMITS } from '../../kernel/limits.js';

type Settled = PromiseSettledResult<never>;

const LARGEST_BATCH = 64;
/** For a batch's items, and for its results if they are like those of the last batch. */
const BATCH_BYTES = 1 << 20;
const PART_BYTES = 16;
const BATCHES_PER_COPY = 3;
const LATE = Symbol('late');

function partsOf(value: unknown): Iterable<unknown> {
  if (Array.isArray(value) || value instanceof Map) return value.values();
  // No getter is run, since one that throws must fail only its own call.
  return isPlainObject(value)
    ? Object.keys(value).map((key) => Object.getOwnPropertyDescriptor(value, key)?.value)
    : [];
}

/** Roughly. It stops at the size of a batch, or where the value is too deep to cross. */
function sizeOf(value: unknown, depth = 0): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return PART_BYTES + value.length;
  if (depth > COPY_LIMITS.depth) return BATCH_BYTES;
  let bytes = PART_BYTES;
  for (const part of partsOf(value)) {
    bytes += sizeOf(part, depth + 1);
    if (bytes >= BATCH_BYTES) break;
  }
  return bytes;
}

function iterate(items: Iterable<unknown> | AsyncIterable<unknown>): Iterator<unknown> | AsyncIterator<unknown> {
  const start = Object(items)[Symbol.asyncIterator] ?? Object(items)[Symbol.iterator];
  must('an iterable or an async iterable', () => typeof start === 'function')(items, 'map: the items');
  return start.call(items);
}

/** The calls of a batch are made in one task, so they travel together. */
export async function* mapInBatches(
  items: Iterable<unknown> | AsyncIterable<unknown>,
  copies: number,
  call: (item: unknown) => Promise<never>,
): AsyncGenerator<Settled, void> {
  const source = iterate(items);
  const running: Promise<Settled[]>[] = [];
  let next: IteratorResult<unknown> | Promise<IteratorResult<unknown>> | undefined;
  let [taken, isDone] = [0, false];
  let resultBytes = PART_BYTES;
  let failure: { readonly error: unknown } | undefined;

  /** What the source has ready. A slow one is waited for only while there is nothing else to do. */
  async function gather(batch: unknown[]): Promise<void> {
    // Small at first, so that a few long calls are still spread over the copies.
    const size = Math.min(LARGEST_BATCH, 1 + Math.floor(taken / (4 * copies)), BATCH_BYTES / resultBytes);
    let patience: Promise<typeof LATE> | undefined;
    for (let bytes = 0; batch.length < size && bytes < BATCH_BYTES; ) {
      next ??= source.next();
      const isIdle = batch.length === 0 && running.length === 0;
      if ('then' in next && !isIdle) patience ??= new Promise((resolve) => setTimeout(resolve, 1, LATE));
      const result: IteratorResult<unknown> | typeof LATE =
        'then' in next ? await (patience ? Promise.race([next, patience]) : next) : next;
      if (result === LATE) return;
      next = undefined;
      isDone = result.done === true;
      if (isDone) return;
      batch.push(result.value);
      bytes += sizeOf(result.value);
      taken++;
    }
  }

  async function run(batch: unknown[]): Promise<Settled[]> {
    const outcomes = await Promise.allSettled(batch.map(call));
    const bytes = outcomes.reduce((sum, each) => sum + sizeOf(each.status === 'fulfilled' && each.value), 0);
    resultBytes = bytes / outcomes.length;
    return outcomes;
  }

  try {
    while (!isDone || running.length > 0) {
      const batch: unknown[] = [];
      if (!isDone && running.length < BATCHES_PER_COPY * copies) {
        await gather(batch).catch((error) => {
          [failure, isDone] = [{ error }, true];
        });
      }
      if (batch.length > 0) running.push(run(batch));
      else yield* (await running.shift()) ?? [];
    }
    // After the results of all that came before it.
    if (failure) throw failure.error;
  } finally {
    if (!isDone) void source.return?.();
  }
}
