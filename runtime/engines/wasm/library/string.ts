/** The functions of `string` and `utf8`, but for patterns, that may work long or call back. */
import { isDigit } from '../../shared/format.js';
import type { Thread } from '../api.js';
import { raise } from '../errors.js';
import { Type } from '../layout.js';
import type { Machine } from '../machine.js';
import {
  argumentError,
  type Builtin,
  callWithAll,
  checkInteger,
  checkString,
  guarded,
  hasMetamethod,
  isAbsent,
  type Library,
  mustStop,
  optInteger,
  QUICK_COUNT,
  QUICK_LENGTH,
  yieldThen,
} from './builtin.js';

const LONGEST_STRING = 2 ** 31 - 1;
/** A float can take a hundred times as long to format as to copy. */
const QUICK_FORMAT_ITEMS = 32;
/** The most bytes that a format of `pack` may have, and ask for with `c`. */
const LONGEST_PACK_FORMAT = 4 << 20;
const ARITHMETIC = ['__add', '__sub', '__mul', '__mod', '__pow', '__div', '__idiv'];

const lengthOf = (m: Machine, L: Thread, argument: number): number => m.textLength(checkString(m, L, argument));
const isShort = (m: Machine, L: Thread): boolean => lengthOf(m, L, 1) <= QUICK_LENGTH;

/** Lua's own takes a turn for each copy, even of nothing. This one doubles what it has. */
const rep: Builtin = (m, L) => {
  const length = lengthOf(m, L, 1);
  const count = checkInteger(m, L, 2);
  const gap = isAbsent(m, L, 3) ? 0 : lengthOf(m, L, 3);
  const total = count * (length + gap) - gap;
  if (count <= QUICK_COUNT && total <= QUICK_LENGTH) return m.native('string.rep')(L);
  if (total + gap > LONGEST_STRING) raise(m, L, 'resulting string too large');
  if (!m.heap.ledger.prepare(m, total) && mustStop(m, L)) return yieldThen(m, L, rep);
  const text = m.textStart(m.at(L, 1));
  const separator = m.textStart(m.at(L, 3));
  const start = m.startString(L, total);
  m.bytes.copyWithin(start, text, text + length);
  if (count > 1) m.bytes.copyWithin(start + length, separator, separator + gap);
  for (let done = length + gap; done < total; done *= 2) {
    m.bytes.copyWithin(start + done, start, start + Math.min(done, total - done));
  }
  return m.finishString(L, start, total);
};

function isQuickFormat(m: Machine, L: Thread): boolean {
  const count = m.count(L);
  if (!isShort(m, L) || count > QUICK_FORMAT_ITEMS) return false;
  for (let argument = 2; argument <= count; argument++) {
    const slot = m.at(L, argument);
    if (m.type(slot) === Type.STRING && m.textLength(slot) > QUICK_LENGTH) return false;
    if (hasMetamethod(m, L, argument, '__tostring')) return false;
  }
  return true;
}

/** How much padding a format of `pack` can ask for: the sum of its numbers. */
function paddingOf(m: Machine, L: Thread): number {
  const start = m.textStart(m.at(L, 1));
  const end = start + lengthOf(m, L, 1);
  let sum = 0;
  for (let at = start, number = 0; at <= end; at++) {
    const byte = m.byte(at);
    if (!isDigit(byte)) sum += number;
    number = isDigit(byte) ? number * 10 + byte - 48 : 0;
  }
  return sum;
}

function withBoundedFormat(name: string): Library {
  const builtin: Builtin = (m, L) => {
    const tooLong = lengthOf(m, L, 1) > LONGEST_PACK_FORMAT;
    if (tooLong || (name === 'string.pack' && paddingOf(m, L) > LONGEST_PACK_FORMAT)) {
      argumentError(m, L, 1, 'format too large for the wasm engine');
    }
    return m.native(name)(L);
  };
  return { [name]: builtin };
}

/** A string's arithmetic falls back on the other operand's metamethod, which Lua would call where it cannot yield. */
function arithmetic(event: string): [string, Builtin] {
  const name = `strings.${event}`;
  const builtin: Builtin = (m, L) => {
    const type = m.type(m.at(L, 2));
    if (type === Type.STRING || !hasMetamethod(m, L, 2, event)) return m.native(name)(L);
    m.pushSlot(L, m.metafield(L, m.at(L, 2), m.template.word(event)));
    return callWithAll(m, L);
  };
  return [name, builtin];
}

export const stringLibrary: Library = {
  'string.rep': rep,
  // No binary chunk can be loaded, so none is made.
  'string.dump': (m, L) => {
    m.api.luaL_checktype(L, 1, Type.FUNCTION);
    return raise(m, L, 'unable to dump given function');
  },
  ...guarded('string.format', isQuickFormat),
  ...guarded('string.lower', isShort),
  ...guarded('string.upper', isShort),
  ...guarded('string.reverse', isShort),
  ...withBoundedFormat('string.pack'),
  ...withBoundedFormat('string.packsize'),
  ...withBoundedFormat('string.unpack'),
  ...guarded('utf8.len', (m, L) => {
    const short = isShort(m, L);
    optInteger(m, L, 2, 1);
    optInteger(m, L, 3, 1);
    return short;
  }),
  ...Object.fromEntries(ARITHMETIC.map(arithmetic)),
};
