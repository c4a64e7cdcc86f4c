/**
 * Growing a huge table takes too long for one step, mostly to allocate, and must not happen before it is paid for. So an
 * assignment that can wait is tried twice: the first try only says which arrays it needs, and the second finds them here.
 */
import { allocate, type Value, type Values } from './value.js';

/** A part of a table is huge from this capacity on. */
export const HUGE = 1 << 17;

/** Thrown before the table has changed. */
export class NeedsRoom {
  constructor(
    /** By how much the table will grow. */
    readonly bytes: number,
    readonly capacities: readonly number[],
  ) {}
}

/** Undefined while the running assignment cannot wait, and empty during its first try. */
let spares: Value[][] | undefined;

export function withSpares(given: Value[][], assign: () => void): void {
  spares = given;
  try {
    assign();
  } finally {
    spares = undefined;
  }
}

/** Ends a first try that needs `count` arrays of a huge capacity. */
export function requireRoom(bytes: number, capacity: number, count: number): void {
  if (capacity >= HUGE && spares?.length === 0) throw new NeedsRoom(bytes, new Array(count).fill(capacity));
}

/** A copy of the first `count` values, with room for `capacity`. */
export function reallocate(values: Values, count: number, capacity: number): Value[] {
  const copy = (capacity >= HUGE ? takeSpare(capacity) : undefined) ?? allocate(capacity);
  for (let at = 0; at < count; at++) copy[at] = values[at];
  return copy;
}

function takeSpare(capacity: number): Value[] | undefined {
  const spare = spares?.at(-1)?.length === capacity ? spares.pop() : undefined;
  // The table has begun to change, so it is too late to wait.
  if (spares?.length === 0) spares = undefined;
  return spare;
}
