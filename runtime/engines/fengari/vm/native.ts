/**
 * Built-in functions. One returns how many values it has pushed as results, or else how to go on: the driver resumes
 * that whenever there is fuel and any call that it deferred has returned.
 */
import type { Census } from './census.js';
import type { Machine } from './machine.js';
import { SHARED, SIZE } from './sizes.js';
import { Slot, Tag } from './slot.js';
import { type LuaString, latin1, sharedString, sharedText } from './strings.js';
import type { Table } from './table.js';
import type { Thread } from './thread.js';

/** Work that yields to pause, and after `L.call` to let the call run. */
export type Work<Result = number> = Generator<void, Result, void>;
export type Builtin = (L: Thread) => number | Continuation;
export type Continuation = Work | Builtin;

export const COST_OF_RESUMING = 1;

export class Native {
  mark = 0;
  address = 0;

  /** @param name As a traceback shows it, such as `string.rep`; empty if it has none. */
  constructor(
    readonly name: string,
    readonly f: Builtin,
    readonly kept: readonly Slot[] = [],
  ) {}

  trace(census: Census): void {
    census.bytes += SIZE.native;
    census.visitSlots(this.kept);
  }
}

/** A built-in for all heaps. */
export function sharedNative(name: string, builtin: Builtin): Slot {
  const native = new Native(name, builtin);
  native.mark = SHARED;
  return new Slot(Tag.NATIVE, native);
}

/** The fields of a library's table, shared by all heaps. */
export type Library = readonly (readonly [name: LuaString, value: Slot])[];

/** @param name Empty for the base functions. */
export function library(name: string, members: Record<string, Builtin | Uint8Array | Slot>): Library {
  return Object.entries(members).map(([key, member]) => {
    if (member instanceof Slot) return [sharedString(key), member];
    if (member instanceof Uint8Array) return [sharedString(key), sharedText(latin1(member))];
    return [sharedString(key), sharedNative(name ? `${name}.${key}` : key, member)];
  });
}

/** A table of a library, which takes no memory until it is looked at. */
export function openLazily(machine: Machine, members: Library, more?: (table: Table) => void): Slot {
  const table = machine.newTable();
  table.fill = () => {
    for (const [name, value] of members) table.setField(machine, name, value);
    more?.(table);
  };
  return new Slot(Tag.TABLE, table);
}
