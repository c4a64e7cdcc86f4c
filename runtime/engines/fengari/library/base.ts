import { digitValue, isSpace } from '../../shared/numbers.js';
import { Census } from '../vm/census.js';
import { handledCall, protectedCall } from '../vm/errors.js';
import { frameAtLevel, positionOf } from '../vm/frames.js';
import { join } from '../vm/long-strings.js';
import { type Builtin, type Continuation, library, sharedNative, type Work } from '../vm/native.js';
import { display, index, plainText } from '../vm/operations.js';
import { costOfBytes } from '../vm/sizes.js';
import { bytesOf, copyOf, integerSlot, isNumber, type Slot, Tag, typeName } from '../vm/slot.js';
import { fromLatin1, type LuaString, MAX_NUMERAL, sharedText } from '../vm/strings.js';
import type { Table } from '../vm/table.js';
import { LuaError, type Thread } from '../vm/thread.js';
import {
  argumentError,
  checkAny,
  checkFunction,
  checkInteger,
  checkTable,
  isAbsent,
  optInteger,
  optWord,
  toNumber,
  typeError,
} from './arguments.js';
import { load } from './load.js';

const TYPE_NAMES = new Map(
  'nil boolean number string table function userdata thread'.split(' ').map((name) => [name, sharedText(name)]),
);

/** Raises a value, after `position` if it is a string. */
export function* raiseAt(L: Thread, position: string, value: Slot): Work<never> {
  if (value.type !== Tag.STRING || !position) throw new LuaError(copyOf(value));
  L.pushBytes(yield* join(L, [fromLatin1(position), bytesOf(value)]));
  throw L.errorOnTop();
}

function parseInBase(text: Uint8Array, base: number): number | undefined {
  let at = 0;
  let end = text.length;
  while (at < end && isSpace(text[at] as number)) at++;
  while (at < end && isSpace(text[end - 1] as number)) end--;
  const sign = String.fromCharCode(text[at] ?? 0);
  if (sign === '-' || sign === '+') at++;
  if (at >= end) return undefined;
  let value = 0;
  for (; at < end; at++) {
    const digit = digitValue(text[at] as number);
    if (!(digit >= 0 && digit < base)) return undefined;
    value = (Math.imul(value, base) + digit) | 0;
  }
  return sign === '-' ? -value : value;
}

function tonumber(L: Thread): number {
  if (isAbsent(L, 2)) {
    const number = toNumber(L, checkAny(L, 1));
    return number ? L.push(number) : L.pushNil();
  }
  const base = checkInteger(L, 2);
  if (L.at(1).type !== Tag.STRING) throw typeError(L, 1, 'string');
  if (base < 2 || base > 36) throw argumentError(L, 2, 'base out of range');
  const text = bytesOf(L.coerced(L.at(1)));
  const value = text.length <= MAX_NUMERAL ? parseInBase(text, base) : undefined;
  return value === undefined ? L.pushNil() : L.pushInteger(value);
}

function* tostringByMetamethod(L: Thread): Work {
  return L.pushBytes(yield* display(L, L.at(1)));
}

function tostring(L: Thread): number | Work {
  const value = checkAny(L, 1);
  if (L.metafield(value, '__tostring').type !== Tag.NIL) return tostringByMetamethod(L);
  if (isNumber(value)) return L.pushValue(Tag.STRING, L.l_G.numberToString(value));
  return value.type === Tag.STRING ? L.push(value) : L.pushBytes(plainText(L, value));
}

const next = sharedNative('next', (L) => (checkTable(L, 1).next(L, L.at(2)) ? 2 : L.pushNil()));

function* nextItemByMetamethod(L: Thread, key: number): Work {
  yield* index(L, L.at(1), integerSlot(key));
  return L.at(-1).type === Tag.NIL ? 1 : 2;
}

const nextItem = sharedNative('', (L) => {
  const key = (checkInteger(L, 2) + 1) | 0;
  const table = L.at(1).type === Tag.TABLE ? (L.at(1).value as Table) : undefined;
  const item = table?.item(key);
  L.pushInteger(key);
  if (item && item.type !== Tag.NIL) return 1 + L.push(item);
  return table?.metatable === null ? L.pushNil() : nextItemByMetamethod(L, key);
});

const returnThree: Builtin = () => 3;

function iterate(L: Thread, metamethod: string, iterator: Slot): number | Continuation {
  const subject = checkAny(L, 1);
  const method = L.metafield(subject, metamethod);
  L.push(method.type === Tag.NIL ? iterator : method);
  L.push(subject);
  if (method.type === Tag.NIL) return 2 + (iterator === next ? L.pushNil() : L.pushInteger(0));
  L.call(1, 3);
  return returnThree;
}

function* collect(L: Thread, option: string): Work {
  L.setCount(0);
  L.l_G.census ??= L.l_G.loading ? undefined : new Census(L.l_G);
  yield;
  return option === 'step' ? L.pushBoolean(true) : L.pushInteger(0);
}

function collectgarbage(L: Thread): number | Work {
  const option = optWord(L, 1, 'collect');
  optInteger(L, 2, 0);
  switch (option) {
    case 'collect':
    case 'step':
      return collect(L, option);
    case 'count':
      return L.pushFloat(L.l_G.used / 1024);
    case 'isrunning':
      return L.pushBoolean(true);
    case 'stop':
    case 'restart':
      return L.pushInteger(0);
    case 'setpause':
    case 'setstepmul':
      return L.pushInteger(200);
    default:
      throw argumentError(L, 1, `invalid option '${option}'`);
  }
}

export function checkMetatable(L: Thread): Table | null {
  const { type, value } = L.at(2);
  if (L.count < 2 || (type !== Tag.NIL && type !== Tag.TABLE)) throw argumentError(L, 2, 'nil or table expected');
  return value as Table | null;
}

export function getmetatable(L: Thread): number {
  const metatable = L.metatableOf(checkAny(L, 1));
  if (!metatable) return L.pushNil();
  const disguise = metatable.field('__metatable');
  return disguise.type === Tag.NIL ? L.pushValue(Tag.TABLE, metatable) : L.push(disguise);
}

export const baseLibrary = library('', {
  _VERSION: fromLatin1('Lua 5.3'),
  collectgarbage,
  getmetatable,
  load,
  next,
  tonumber,
  tostring,
  ipairs: (L) => iterate(L, '__ipairs', nextItem),
  pairs: (L) => iterate(L, '__pairs', next),
  type: (L) => L.push(TYPE_NAMES.get(typeName(checkAny(L, 1))) as Slot),

  assert(L) {
    if (!checkAny(L, 1).l_isfalse()) return L.count;
    if (L.count < 2) throw L.error('assertion failed!');
    throw new LuaError(copyOf(L.at(2)));
  },

  error(L) {
    const level = optInteger(L, 2, 1);
    const located = level > 0 && L.at(1).type === Tag.STRING;
    return raiseAt(L, located ? positionOf(L, frameAtLevel(L, level)) : '', L.at(1));
  },

  pcall(L) {
    checkAny(L, 1);
    return protectedCall(L);
  },

  xpcall(L) {
    checkFunction(L, 2);
    return handledCall(L);
  },

  rawequal(L) {
    const left = checkAny(L, 1);
    const right = checkAny(L, 2);
    if (left.type !== Tag.STRING || right.type !== Tag.STRING) return L.pushBoolean(left.value === right.value);
    L.spend(costOfBytes(Math.min(bytesOf(left).length, bytesOf(right).length)));
    return L.pushBoolean((left.value as LuaString).equals(right.value as LuaString));
  },

  rawget: (L) => L.push(checkTable(L, 1).get(L, checkAny(L, 2))),

  rawlen(L) {
    const subject = L.at(1);
    if (subject.type === Tag.STRING) return L.pushInteger(bytesOf(subject).length);
    if (subject.type === Tag.TABLE) return L.pushInteger((subject.value as Table).length(L));
    throw argumentError(L, 1, 'table or string expected');
  },

  rawset(L) {
    checkTable(L, 1).set(L, checkAny(L, 2), checkAny(L, 3));
    return L.push(L.at(1));
  },

  select(L) {
    const { count } = L;
    if (L.at(1).type === Tag.STRING && bytesOf(L.at(1))[0] === '#'.charCodeAt(0)) return L.pushInteger(count - 1);
    const wanted = checkInteger(L, 1);
    const first = wanted < 0 ? count + wanted : Math.min(wanted, count);
    if (first < 1) throw argumentError(L, 1, 'index out of range');
    return count - first;
  },

  setmetatable(L) {
    const table = checkTable(L, 1);
    const metatable = checkMetatable(L);
    if (L.metafield(L.at(1), '__metatable').type !== Tag.NIL) throw L.error('cannot change a protected metatable');
    table.metatable = metatable;
    return L.push(L.at(1));
  },
});
