/** Lua's own `table` functions serve for short work on tables with no metatable. These check the other calls' types. */
import type { Thread } from '../api.js';
import { Table, Tag, Type } from '../layout.js';
import type { Machine } from '../machine.js';
import {
  checkInteger,
  checkString,
  delegate,
  guarded,
  hasMetamethod,
  isAbsent,
  type Library,
  optInteger,
  QUICK_COUNT,
} from './builtin.js';

const READ = ['__index'];
const WRITE = ['__newindex'];
const MEASURE = ['__index', '__len'];
const EVERYTHING = ['__index', '__newindex', '__len'];

/** Whether it is a table with no metatable. Raises unless it is a table, or has the metamethods to act as one. */
function checkList(m: Machine, L: Thread, argument: number, needed: readonly string[]): boolean {
  const slot = m.at(L, argument);
  if (m.tag(slot) === Tag.TABLE) return m.word(m.word(slot) + Table.METATABLE) === 0;
  if (slot === 0 || !needed.every((name) => hasMetamethod(m, L, argument, name))) {
    m.api.luaL_checktype(L, argument, Type.TABLE);
  }
  return false;
}

const lengthOf = (m: Machine, L: Thread): number => Number(m.api.lua_rawlen(L, 1));

/** Whether few items come after the position in argument 2. Far larger positions are not exact here. */
function isNearEnd(m: Machine, L: Thread, plain: boolean): boolean {
  const position = checkInteger(m, L, 2);
  return plain && Number.isSafeInteger(position) && lengthOf(m, L) - position < QUICK_COUNT;
}

export const tableLibrary: Library = {
  ...guarded('table.concat', (m, L) => {
    const plain = checkList(m, L, 1, MEASURE);
    if (!isAbsent(m, L, 2)) checkString(m, L, 2);
    const first = optInteger(m, L, 3, 1);
    const last = optInteger(m, L, 4, plain ? lengthOf(m, L) : 0);
    return plain && last - first < QUICK_COUNT;
  }),

  ...guarded('table.insert', (m, L) => {
    const plain = checkList(m, L, 1, EVERYTHING);
    return m.count(L) === 3 ? isNearEnd(m, L, plain) : plain;
  }),

  ...guarded('table.remove', (m, L) => {
    const plain = checkList(m, L, 1, EVERYTHING);
    return isAbsent(m, L, 2) ? plain : isNearEnd(m, L, plain);
  }),

  ...guarded('table.move', (m, L) => {
    const first = checkInteger(m, L, 2);
    const last = checkInteger(m, L, 3);
    checkInteger(m, L, 4);
    const source = checkList(m, L, 1, READ);
    const target = checkList(m, L, isAbsent(m, L, 5) ? 1 : 5, WRITE);
    return source && target && last - first < QUICK_COUNT;
  }),

  // The size of a stack bounds it.
  ...guarded('table.unpack', (m, L) => {
    optInteger(m, L, 2, 1);
    optInteger(m, L, 3, 1);
    return m.metatable(L, m.at(L, 1)) === 0;
  }),

  'table.sort': (m, L) => {
    checkList(m, L, 1, EVERYTHING);
    return delegate(m, L, 'table.sort');
  },
};
