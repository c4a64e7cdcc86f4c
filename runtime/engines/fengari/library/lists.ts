/** What the functions of `table` take as a list: a table, or anything with the metamethods of one. */
import type { Work } from '../vm/native.js';
import { length } from '../vm/operations.js';
import { Tag } from '../vm/slot.js';
import type { Table } from '../vm/table.js';
import type { Thread } from '../vm/thread.js';
import { checkTable, toInteger } from './arguments.js';

export const MAX_INTEGER = 2 ** 31 - 1;

/** An argument that is a table without a metatable. Ask again after any yield. */
export function plainTable(L: Thread, position: number): Table | undefined {
  const { type, value } = L.at(position);
  return type === Tag.TABLE && (value as Table).metatable === null ? (value as Table) : undefined;
}

export function checkList(L: Thread, position: number, ...metamethods: string[]): void {
  if (metamethods.some((name) => L.metafield(L.at(position), name).type === Tag.NIL)) checkTable(L, position);
}

/** The length of the first argument. With `metamethods`, anything but a table must have those and `__len`. */
export function* lengthOf(L: Thread, ...metamethods: string[]): Work<number> {
  L.spend(8);
  const table = plainTable(L, 1);
  if (table) return table.length(L);
  if (metamethods.length > 0) checkList(L, 1, '__len', ...metamethods);
  yield* length(L, L.at(1));
  const size = toInteger(L, L.at(-1));
  if (size === undefined) throw L.error('object length is not an integer');
  L.pop(1);
  return size;
}
