/** Lua values as the kernel sees them. They are always copies: nothing here points into a heap, except `Pinned`. */

import { FOOTPRINT } from './limits.js';

/** A float with no fractional part. Any other whole `number` that the engine's integers can hold is an integer. */
export class WholeFloat {
  constructor(readonly value: number) {}
}

/** A number that Lua is to see as a float, whatever its value. */
export const asFloat = (value: number): number | WholeFloat =>
  Number.isInteger(value) ? new WholeFloat(value) : value;

/**
 * A userdata that stands for something of the kernel's, such as a handle. Its metatable is what the system library
 * `class/<kind>` returns. It carries no authority: the kernel checks `id` on every call.
 */
export class GuestObject {
  constructor(
    readonly kind: string,
    readonly id: number,
  ) {}
}

/** A copy of a table, without its metatable: the values at 1..n, then every other pair. */
export class GuestTable {
  constructor(
    readonly list: readonly Value[],
    readonly pairs: readonly (readonly [key: Value, value: Value])[],
  ) {}
}

/** A value kept alive inside its heap. It can be handed back to that heap only, and must be released. */
export abstract class Pinned {
  abstract release(): void;
}

/**
 * What comes out of a heap. `undefined` is nil, strings are bytes that nobody may change, and a `bigint` is an integer
 * that a `number` cannot hold exactly.
 */
export type Value = undefined | boolean | number | bigint | WholeFloat | Uint8Array | GuestObject | GuestTable;

/** What can go into a heap. A `string` becomes its UTF-8 bytes; arrays and plain objects become tables. */
export type Result = Value | Pinned | string | readonly Result[] | { readonly [key: string]: Result };

/** Why a value cannot be copied: it holds a function, a coroutine or a cycle, or is too deep or too large. */
export class CopyError extends Error {}

/** About how many bytes a value takes while the kernel keeps it. A pinned value is charged by its heap. */
export function footprintOf(value: Result): number {
  if (value instanceof Uint8Array) return FOOTPRINT.queueEntry + value.length;
  if (typeof value === 'string') return FOOTPRINT.value + 2 * value.length;
  if (typeof value !== 'object' || value instanceof Pinned) return FOOTPRINT.value;
  let bytes = FOOTPRINT.value;
  for (const part of Object.values(value)) bytes += footprintOf(part);
  return bytes;
}
