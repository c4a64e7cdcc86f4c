import { join, Rope } from '../vm/long-strings.js';
import { library, type Work } from '../vm/native.js';
import { assign, index } from '../vm/operations.js';
import { copyOf, integerSlot, NIL, Tag, typeName } from '../vm/slot.js';
import { sharedString } from '../vm/strings.js';
import type { Thread } from '../vm/thread.js';
import { argumentError, checkInteger, isAbsent, optBytes, optInteger, toBytes } from './arguments.js';
import { checkList, lengthOf, MAX_INTEGER, plainTable } from './lists.js';
import { sort } from './sort.js';

const N = sharedString('n');
/** So many items are handled without a chance to pause. */
const FEW = 256;

/** Copies `count` items of the first argument to the argument at `target`, upward or downward from `from`. */
function* copyItems(L: Thread, target: number, from: number, to: number, count: number, step: 1 | -1): Work<void> {
  for (let done = 0; done < count; done++) {
    const source = plainTable(L, 1);
    const destination = plainTable(L, target);
    if (source && destination) {
      destination.setItem(L.l_G, to + done * step, source.item(from + done * step));
      if (L.spend(1)) yield;
    } else {
      yield* index(L, L.at(1), integerSlot(from + done * step));
      yield* assign(L, L.at(target), integerSlot(to + done * step), L.at(-1));
      L.pop(1);
    }
  }
}

function* insert(L: Thread): Work {
  const end = ((yield* lengthOf(L, '__index', '__newindex')) + 1) | 0;
  if (L.count !== 2 && L.count !== 3) throw L.error("wrong number of arguments to 'insert'");
  const position = L.count === 2 ? end : checkInteger(L, 2);
  if (L.count === 3 && (position < 1 || position > end)) throw argumentError(L, 2, 'position out of bounds');
  yield* copyItems(L, 1, end - 1, end, end - position, -1);
  yield* assign(L, L.at(1), integerSlot(position), L.at(-1));
  return 0;
}

function* remove(L: Thread): Work {
  const size = yield* lengthOf(L, '__index', '__newindex');
  const position = optInteger(L, 2, size);
  if (position !== size && (position < 1 || position > size + 1)) throw argumentError(L, 1, 'position out of bounds');
  yield* index(L, L.at(1), integerSlot(position));
  yield* copyItems(L, 1, position + 1, position, size - position, 1);
  yield* assign(L, L.at(1), integerSlot(Math.max(position, size)), NIL);
  return 1;
}

function* move(L: Thread): Work {
  const [first, last, to] = [checkInteger(L, 2), checkInteger(L, 3), checkInteger(L, 4)];
  const target = isAbsent(L, 5) ? 1 : 5;
  checkList(L, 1, '__index');
  checkList(L, target, '__newindex');
  const count = last - first + 1;
  if (count > MAX_INTEGER) throw argumentError(L, 3, 'too many elements to move');
  if (count > 0 && to > MAX_INTEGER - count + 1) throw argumentError(L, 4, 'destination wrap around');
  const overlaps = to > first && to <= last && L.at(1).value === L.at(target).value;
  yield* overlaps ? copyItems(L, target, last, to + count - 1, count, -1) : copyItems(L, target, first, to, count, 1);
  return L.push(L.at(target));
}

function* concat(L: Thread): Work {
  const size = yield* lengthOf(L, '__index');
  const separator = optBytes(L, 2, undefined);
  const [first, last] = [optInteger(L, 3, 1), optInteger(L, 4, size)];
  const rope = new Rope(L);
  for (let key = first; key <= last; key++) {
    const table = plainTable(L, 1);
    if (table) L.push(table.item(key));
    else yield* index(L, L.at(1), integerSlot(key));
    const piece = toBytes(L, L.at(-1));
    if (!piece) throw L.error(`invalid value (${typeName(L.at(-1))}) at index ${key} in table for 'concat'`);
    L.pop(1);
    rope.add(piece);
    if (separator && key < last) rope.add(separator);
    if (L.spend(3)) yield;
  }
  const pieces = rope.finish();
  const joined = pieces.length === 1 ? (pieces[0] as Uint8Array) : yield* join(L, pieces);
  return L.pushBytes(joined);
}

function* unpack(L: Thread): Work {
  const first = optInteger(L, 2, 1);
  const last = isAbsent(L, 3) ? yield* lengthOf(L) : checkInteger(L, 3);
  const count = Math.max(0, last - first + 1);
  if (!L.hasRoom(count + 8)) throw L.error('too many results to unpack');
  for (let key = first; key <= last; key++) {
    const table = plainTable(L, 1);
    if (table) L.push(table.item(key));
    else yield* index(L, L.at(1), integerSlot(key));
    if (L.spend(1)) yield;
  }
  return count;
}

function* packMany(L: Thread): Work {
  const { count } = L;
  const table = L.pushTable();
  for (let done = 0; done < count; done += FEW) {
    table.setList(L, done, L.ci.funcOff + 1 + done, Math.min(FEW, count - done));
    if (L.spend(FEW)) yield;
  }
  table.setField(L.l_G, N, integerSlot(count));
  return 1;
}

/** The short cases on a table without a metatable are plain calls; a generator would cost more than the work. */
export const tableLibrary = library('table', {
  concat,
  move,
  sort,

  insert(L) {
    const table = plainTable(L, 1);
    if (!table || L.count !== 2) return insert(L);
    table.setItem(L.l_G, table.length(L) + 1, L.at(2));
    return 0;
  },

  remove(L) {
    const table = plainTable(L, 1);
    if (!table || L.count !== 1) return remove(L);
    const size = table.length(L);
    const last = copyOf(table.item(size));
    table.setItem(L.l_G, size, NIL);
    return L.push(last);
  },

  pack(L) {
    const { count } = L;
    if (count > FEW) return packMany(L);
    const table = L.pushTable();
    table.setList(L, 0, L.ci.funcOff + 1, count);
    table.setField(L.l_G, N, integerSlot(count));
    return 1;
  },

  unpack(L) {
    const table = plainTable(L, 1);
    if (!table) return unpack(L);
    const first = optInteger(L, 2, 1);
    const last = L.at(3).type === Tag.NIL ? table.length(L) : checkInteger(L, 3);
    if (last - first >= FEW) return unpack(L);
    for (let key = first; key <= last; key++) L.push(table.item(key));
    return Math.max(0, last - first + 1);
  },
});
