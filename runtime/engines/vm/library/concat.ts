/** `table.concat`. */
import { LibraryError } from '../../shared/library-error.js';
import { optInteger, optString } from '../machine/arguments.js';
import { type Body, runResumable } from '../machine/builtin.js';
import { toText } from '../machine/operators/coercion.js';
import { typeName } from '../machine/operators/metatables.js';
import { StringBuilder } from '../machine/string-builder.js';
import { add, compare, lowOf } from '../values/integers.js';
import { meter, spend } from '../values/meter.js';
import { isInt32 } from '../values/numbers.js';
import { type LuaString, MAX_SHORT_STRING, newString } from '../values/strings.js';
import { Table } from '../values/table.js';
import { first, UNWIND, type Values } from '../values/value.js';
import { itemOf, lengthOfList, plainTable, READ } from './lists.js';

const COST_OF_ITEM = 3;
/** So many items are joined without a frame, or between two chances to pause. */
const BATCH = 64;

export const concat: Body = (args) => joinFew(args) ?? joinAnything;

/** A few short strings of a plain table, if they make a short one. */
function joinFew(args: Values): LuaString | undefined {
  const table = plainTable(args[0]);
  const separator = args.length > 1 ? args[1] : '';
  if (!table || args.length > 2 || typeof separator !== 'string') return undefined;
  const count = table.length();
  if (count > BATCH) return undefined;
  let text = '';
  for (let key = 1; key <= count; key++) {
    const item = table.item(key);
    if (typeof item !== 'string' || text.length > MAX_SHORT_STRING) return undefined;
    text += key > 1 ? separator + item : item;
  }
  meter.fuel -= COST_OF_ITEM * count;
  return newString(text);
}

/** Adds the short strings of a list, each with the separator after it, from the key `from` up to `to`. Gives where it stopped. */
function addShortItems(output: StringBuilder, { list }: Table, separator: string, from: number, to: number): number {
  let key = from;
  for (; key < to; key++) {
    const item = list[key - 1];
    if (typeof item !== 'string') break;
    output.add(item);
    if (separator !== '') output.add(separator);
  }
  meter.fuel -= COST_OF_ITEM * (key - from);
  return key;
}

const joinAnything = runResumable(function* (frame, args) {
  const [list] = args;
  const size = yield* lengthOfList(frame, READ);
  const separator = optString(args, 2, '');
  const from = optInteger(args, 3, 1);
  const last = optInteger(args, 4, size);
  const output = new StringBuilder(frame);
  for (let key = from; compare(key, last) <= 0; key = add(key, 1)) {
    if (list instanceof Table && typeof separator === 'string' && isInt32(key) && key > 0 && isInt32(last))
      key = addShortItems(output, list, separator, key, Math.min(last, list.listLength, key + BATCH));
    const outcome = itemOf(list, key, frame.depth);
    const item = first(outcome === UNWIND ? yield : outcome);
    const piece = toText(item);
    if (piece === undefined) {
      // Lua 5.3 prints the index as a C `int`.
      throw new LibraryError(`invalid value (${typeName(item)}) at index ${lowOf(key)} in table for 'concat'`);
    }
    output.add(piece);
    if (compare(key, last) === 0) break;
    if (separator !== '') output.add(separator);
    if (spend(COST_OF_ITEM)) yield;
  }
  return output.short ?? (yield* output.finish());
});
