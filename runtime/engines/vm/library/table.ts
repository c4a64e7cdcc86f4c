import { LibraryError } from '../../shared/library-error.js';
import { argumentError, checkInteger, isAbsent, optInteger, optSize } from '../machine/arguments.js';
import { resultOf, resumableBuiltin, runResumable, type Shortcut, withShortcut } from '../machine/builtin.js';
import { booked, MAX_VALUES } from '../machine/calls.js';
import type { BuiltinFrame, Continuation, Resumable } from '../machine/frame.js';
import { equals } from '../machine/operators/comparison.js';
import { setIndex } from '../machine/operators/indexing.js';
import { add, approximate, compare, type Integer, MAX_INTEGER, subtract } from '../values/integers.js';
import { meter, spend } from '../values/meter.js';
import { SIZE } from '../values/sizes.js';
import { newTable, Table } from '../values/table.js';
import { allocate, first, isTruthy, NONE, UNWIND, type Value, type Values } from '../values/value.js';
import { concat } from './concat.js';
import { Library } from './library.js';
import { checkList, itemOf, lengthOfList, plainTable, READ, READ_AND_WRITE, WRITE } from './lists.js';
import { sort } from './sort.js';

/** So many items are handled without a chance to pause. */
const FEW = 256;

/** Copies `count` items of the first argument to `target`, upward or downward from the keys `from` and `to`. */
function* copyItems(
  { args, depth }: BuiltinFrame,
  target: Value,
  from: Integer,
  to: Integer,
  count: number,
  step: 1 | -1,
): Resumable<void> {
  for (let done = 0; done < count; done++) {
    const item = itemOf(args[0], add(from, done * step + 0), depth);
    const stored = setIndex(target, add(to, done * step + 0), first(item === UNWIND ? yield : item), depth, 0);
    if (stored === UNWIND) yield;
    if (spend(1)) yield;
  }
}

const insert = runResumable(function* (frame, args) {
  const end = add(yield* lengthOfList(frame, READ_AND_WRITE), 1);
  if (args.length !== 2 && args.length !== 3) throw new LibraryError("wrong number of arguments to 'insert'");
  const position = args.length === 2 ? end : checkInteger(args, 2);
  if (args.length === 3 && (compare(position, 1) < 0 || compare(position, end) > 0)) {
    throw argumentError(2, 'position out of bounds');
  }
  yield* copyItems(frame, args[0], subtract(end, 1), end, approximate(subtract(end, position)), -1);
  yield* resultOf(setIndex(args[0], position, args.at(-1), frame.depth, 0));
  return NONE;
});

const remove = runResumable(function* (frame, args) {
  const size = yield* lengthOfList(frame, READ_AND_WRITE);
  const position = optInteger(args, 2, size);
  const order = compare(position, size);
  if (order !== 0 && (compare(position, 1) < 0 || compare(position, add(size, 1)) > 0)) {
    throw argumentError(1, 'position out of bounds');
  }
  frame.kept = [yield* resultOf(itemOf(args[0], position, frame.depth))];
  yield* copyItems(frame, args[0], add(position, 1), position, approximate(subtract(size, position)), 1);
  yield* resultOf(setIndex(args[0], order > 0 ? position : size, undefined, frame.depth, 0));
  return frame.kept;
});

function* move(frame: BuiltinFrame, args: Values): Resumable {
  const [from, last, to] = [checkInteger(args, 2), checkInteger(args, 3), checkInteger(args, 4)];
  const position = isAbsent(args, 5) ? 1 : 5;
  const target = args[position - 1];
  checkList(args, 1, READ);
  checkList(args, position, WRITE);
  if (compare(last, from) < 0) return target;
  const count = add(subtract(last, from), 1);
  if (approximate(count) <= 0) throw argumentError(3, 'too many elements to move');
  if (compare(to, add(subtract(MAX_INTEGER, count), 1)) > 0) throw argumentError(4, 'destination wrap around');
  const overlaps =
    compare(to, from) > 0 &&
    compare(to, last) <= 0 &&
    isTruthy(yield* resultOf(equals(args[0], target, frame.depth, 0)));
  if (overlaps) yield* copyItems(frame, target, last, add(to, subtract(count, 1)), approximate(count), -1);
  else yield* copyItems(frame, target, from, to, approximate(count), 1);
  return target;
}

const unpack = runResumable(function* (frame, args) {
  const from = optInteger(args, 2, 1);
  const last = isAbsent(args, 3) ? yield* lengthOfList(frame) : checkInteger(args, 3);
  if (compare(from, last) > 0) return NONE;
  const count = approximate(subtract(last, from)) + 1;
  if (count <= 0 || count >= MAX_VALUES) throw new LibraryError('too many results to unpack');
  yield* frame.reserve(count * SIZE.key);
  const items = allocate(count);
  frame.kept = items;
  for (let at = 0; at < count; at++) {
    const item = itemOf(args[0], add(from, at), frame.depth);
    items[at] = first(item === UNWIND ? yield : item);
    if (spend(1)) yield;
  }
  return items;
});

function insertNearEnd(args: Values): Values | Continuation {
  const table = plainTable(args[0]);
  const size = table?.length() ?? 0;
  const position = args.length === 2 ? size + 1 : args.length === 3 ? args[1] : undefined;
  if (!table || !isNearEnd(position, size) || table.isHugeAndFull) return insert;
  for (let key = size; key >= position; key--) table.setItem(key + 1, table.item(key));
  table.setItem(position, args[args.length - 1]);
  meter.fuel -= (size + 1 - position) >> 1;
  return NONE;
}

/** At the end of a plain list that has room. */
const append: Shortcut = (count, table, item) => {
  if (count !== 2 || !(table instanceof Table) || table.metatable !== null || table.dictionary !== null) return null;
  const { list, listLength } = table;
  if (item === undefined || listLength === list.length || (listLength > 0 && list[listLength - 1] === undefined))
    return null;
  list[table.listLength++] = item;
  return NONE;
};

/** The short cases on a plain table are plain calls; a generator would cost more than the work. */
export const tableLibrary = new Library('table', {
  concat,
  move: resumableBuiltin(move),
  sort: resumableBuiltin(sort),

  insert: withShortcut(append, insertNearEnd),

  remove(args) {
    const table = plainTable(args[0]);
    const size = table?.length() ?? 0;
    const position = args.length === 1 ? size : args[1];
    if (!table || !isNearEnd(position, size) || position > size) return remove;
    const removed = table.item(position);
    for (let key = position; key < size; key++) table.setItem(key, table.item(key + 1));
    table.setItem(size, undefined);
    meter.fuel -= (size - position) >> 1;
    return removed;
  },

  pack(args) {
    const table = newTable(args.length, 1);
    table.setList(0, args);
    table.setField('n', args.length);
    return table;
  },

  unpack(args) {
    const table = plainTable(args[0]);
    if (!table) return unpack;
    const from = optSize(args, 2, 1);
    const last = isAbsent(args, 3) ? table.length() : optSize(args, 3, 0);
    if (last - from >= FEW || (from | 0) !== from || (last | 0) !== last) return unpack;
    const items = allocate(Math.max(0, last - from + 1));
    for (let at = 0; at < items.length; at++) items[at] = table.item(from + at);
    return booked(items);
  },
});

const isNearEnd = (position: Value, size: number): position is number =>
  typeof position === 'number' &&
  (position | 0) === position &&
  position >= Math.max(1, size - FEW) &&
  position <= size + 1;
