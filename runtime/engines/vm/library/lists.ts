/** What the functions of `table` take as a list: a table, or anything with the metamethods of one. */

import { LibraryError } from '../../shared/library-error.js';
import { checkTable } from '../machine/arguments.js';
import { resultOf } from '../machine/builtin.js';
import type { BuiltinFrame, Resumable } from '../machine/frame.js';
import { toInteger } from '../machine/operators/coercion.js';
import { length } from '../machine/operators/comparison.js';
import { getIndex } from '../machine/operators/indexing.js';
import { EVENT, metamethod } from '../machine/operators/metatables.js';
import type { InlineCache } from '../values/inline-cache.js';
import type { Integer } from '../values/integers.js';
import { Table } from '../values/table.js';
import type { Outcome, Value, Values } from '../values/value.js';
import { first } from '../values/value.js';

export const READ = [EVENT.index];
export const WRITE = [EVENT.newindex];
export const READ_AND_WRITE = [EVENT.index, EVENT.newindex];

const LIST_EVENTS = EVENT.index.event | EVENT.newindex.event | EVENT.len.event;

/** The value, if it is a table whose items no metamethod has a say in. Ask again after any yield. */
export const plainTable = (value: Value): Table | undefined =>
  value instanceof Table && (value.metatable === null || (value.metatable.shape.events & LIST_EVENTS) === 0)
    ? value
    : undefined;

export function checkList(args: Values, position: number, events: readonly InlineCache[]): void {
  const list = args[position - 1];
  if (!(list instanceof Table) && events.some((event) => metamethod(list, event) === undefined))
    checkTable(args, position);
}

/** The length of the first argument. With `events`, anything but a table must have those and `__len`. */
export function* lengthOfList({ args, depth }: BuiltinFrame, events?: readonly InlineCache[]): Resumable<Integer> {
  if (events && !(args[0] instanceof Table)) checkList(args, 1, [EVENT.len, ...events]);
  return checkLength(yield* resultOf(length(args[0], depth, 0)));
}

/** Of what `#` gave. */
export function checkLength(outcome: Outcome): Integer {
  const size = toInteger(first(outcome));
  if (size === undefined) throw new LibraryError('object length is not an integer');
  return size;
}

/** `list[key]`, or `UNWIND`. */
export function itemOf(list: Value, key: Integer, depth: number): Outcome {
  const item = list instanceof Table && typeof key === 'number' ? list.item(key) : undefined;
  return item ?? getIndex(list, key, depth, 0);
}
