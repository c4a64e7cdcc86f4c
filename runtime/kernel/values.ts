/** Lua values as the kernel sees them. They are always copies: nothing here points into a heap, except `Pinned`. */

import { cutToBytes, decode, startOf } from './bytes.js';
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
 * `class/<kind>` returns. It carries no authority: the kernel checks `id` on every call. A heap keeps the very object that
 * it was given for as long as it holds the userdata, and gives that back.
 */
export class GuestObject {
  constructor(
    readonly kind: string,
    readonly id: number,
  ) {}
}

/** The kind of `GuestObject` that stands for a function which the host holds. In its own heap it is that function again. */
export const FUNCTION_KIND = 'function';

/** The kind that stands for a function of the host's. A heap shows it as a function, which calls the userdata. */
export const CALLABLE_KIND = 'callable';

/** A copy of a table, without its metatable: the values at 1..n, then every other pair. */
export class GuestTable<Item = Value> {
  constructor(
    readonly list: readonly Item[],
    readonly pairs: readonly (readonly [key: Item, value: Item])[],
    /** Whether it has the metatable that says so, which the system library `stdlib/object-table` returns. */
    readonly isObject = false,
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
export type Value =
  /** Short ASCII text, and only on its way to the host. */
  string | undefined | boolean | number | bigint | WholeFloat | Uint8Array | GuestObject | GuestTable;

/** What can go into a heap. A `string` becomes its UTF-8 bytes; arrays and plain objects become tables. */
export type Result = Value | Pinned | GuestTable<Result> | readonly Result[] | { readonly [key: string]: Result };

/** How many steps of its path an error shows. */
const SHOWN_STEPS = 8;

function stepTo(key: unknown): string {
  const name = key instanceof Uint8Array ? decode(startOf(key, 40)) : key instanceof WholeFloat ? key.value : key;
  if (typeof name !== 'string') return `[${typeof name === 'object' ? '?' : String(name)}]`;
  return /^[a-z_]\w{0,39}$/i.test(name) ? `.${name}` : `[${JSON.stringify(cutToBytes(name, 40))}]`;
}

/** Why a value cannot be copied: it holds a function, a coroutine or a cycle, or is too deep or too large. */
export class CopyError extends Error {
  readonly #problem = this.message;
  readonly #path: string[] = [];

  /** Passes on what was thrown while the value at `key` was copied. A `CopyError` then names the key too. */
  static inside(error: unknown, key: unknown): unknown {
    if (!(error instanceof CopyError)) return error;
    error.#path.unshift(stepTo(key));
    const path = error.#path.slice(0, SHOWN_STEPS).join('').replace(/^\./, '');
    error.message = `${error.#problem}, at ${path}${error.#path.length > SHOWN_STEPS ? '...' : ''}`;
    return error;
  }
}

/** Undefined if `copy` throws a `CopyError`. */
export function unlessUncopyable<T>(copy: () => T): T | undefined {
  try {
    return copy();
  } catch (error) {
    if (error instanceof CopyError) return undefined;
    throw error;
  }
}

/** About how many bytes a value takes while the kernel keeps it. A pinned value is charged by its heap. */
export function footprintOf(value: Result): number {
  if (typeof value === 'string') return FOOTPRINT.value + 2 * value.length;
  if (typeof value !== 'object') return FOOTPRINT.value;
  if (value instanceof GuestTable) return footprintOfTable(value);
  if (value instanceof Uint8Array) return FOOTPRINT.queueEntry + value.length;
  if (value instanceof Pinned || value instanceof GuestObject) return FOOTPRINT.value;
  let bytes = FOOTPRINT.value;
  for (const part of Array.isArray(value) ? value : Object.values(value)) bytes += footprintOf(part);
  return bytes;
}

/** The table, its two lists and each pair are a value each. A wide one is measured in one step, so the loops are plain. */
function footprintOfTable({ list, pairs }: GuestTable<Result>): number {
  let bytes = (3 + pairs.length) * FOOTPRINT.value;
  for (let at = 0; at < list.length; at++) bytes += footprintOf(list[at]);
  for (let at = 0; at < pairs.length; at++) bytes += footprintOf(pairs[at]?.[0]) + footprintOf(pairs[at]?.[1]);
  return bytes;
}
