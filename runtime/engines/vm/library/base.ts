import { LibraryError } from '../../shared/library-error.js';
import { digitValue, isSpace } from '../../shared/numbers.js';
import {
  argumentError,
  checkAny,
  checkFunction,
  checkSize,
  checkTable,
  isAbsent,
  optSize,
  typeError,
} from '../machine/arguments.js';
import { type Body, runResumable, withShortcut } from '../machine/builtin.js';
import { booked, callWith } from '../machine/calls.js';
import { cpu, fail } from '../machine/cpu.js';
import { frameAtLevel, positionOf } from '../machine/debug/levels.js';
import { handledCall, protectedCall } from '../machine/errors.js';
import type { BuiltinFrame, Continuation } from '../machine/frame.js';
import { setMetatable } from '../machine/gc/finalizers.js';
import { MAX_NUMERAL, toNumber } from '../machine/operators/coercion.js';
import { orderOf } from '../machine/operators/comparison.js';
import { join } from '../machine/operators/concatenation.js';
import { setInFullTable } from '../machine/operators/growth.js';
import { NEXT, NEXT_ITEM } from '../machine/operators/loops.js';
import { EVENT, metafield, metamethod, metatableOf, typeName } from '../machine/operators/metatables.js';
import { Raised } from '../values/faults.js';
import type { LuaFunction } from '../values/function.js';
import type { InlineCache } from '../values/inline-cache.js';
import { fromHalves, type Integer, subtract } from '../values/integers.js';
import { meter } from '../values/meter.js';
import { compareNumbers, isNumber } from '../values/numbers.js';
import { byteAt, isString, LongString, type LuaString, lengthOf, newString } from '../values/strings.js';
import { Table } from '../values/table.js';
import { isTruthy, listOf, NONE, type Outcome, type Value, type Values } from '../values/value.js';
import { collectgarbage } from './collectgarbage.js';
import { callTostring, checkCustomText, plainText } from './display.js';
import { load } from './load.js';

/** Raises a value, after `position` if it is a string. */
export function raiseAt(frame: BuiltinFrame, position: string, value: Value): Outcome {
  if (!isString(value) || position === '') return fail(new Raised(value));
  if (typeof value === 'string') return fail(new Raised(newString(position + value)));
  const raiseJoined = runResumable(function* () {
    throw new Raised(yield* join(frame, [position, value]));
  });
  return frame.proceed(NONE, raiseJoined);
}

/** Raises a value with the position of a level, which is known once the frames are saved. */
function raising(value: Value, level: number): Continuation {
  const raise: Continuation = (frame) => raiseAt(frame, positionOf(frameAtLevel(cpu.thread, level)), value);
  return level > 0 && isString(value) ? (frame) => frame.pause(raise) : () => fail(new Raised(value));
}

function parseInBase(text: LuaString, base: number): Integer | undefined {
  let at = 0;
  let end = lengthOf(text);
  while (at < end && isSpace(byteAt(text, at))) at++;
  while (at < end && isSpace(byteAt(text, end - 1))) end--;
  const sign = at < end ? String.fromCharCode(byteAt(text, at)) : '';
  if (sign === '-' || sign === '+') at++;
  if (at >= end) return undefined;
  let low = 0;
  let high = 0;
  for (; at < end; at++) {
    const digit = digitValue(byteAt(text, at));
    if (digit >= base) return undefined;
    const sum = low * base + digit;
    low = sum >>> 0;
    high = (Math.imul(high, base) + Math.floor(sum / 2 ** 32)) | 0;
  }
  const value = fromHalves(high, low | 0);
  return sign === '-' ? subtract(0, value) : value;
}

function tonumber(args: Values): Value {
  if (isAbsent(args, 2)) return toNumber(checkAny(args, 1));
  const base = checkSize(args, 2);
  const [text] = args;
  if (!isString(text)) throw typeError(args, 1, 'string');
  if (base < 2 || base > 36) throw argumentError(2, 'base out of range');
  meter.fuel -= 4 + (Math.min(lengthOf(text), MAX_NUMERAL) >> 2);
  return lengthOf(text) <= MAX_NUMERAL ? parseInBase(text, base) : undefined;
}

export const finishTostring: Continuation = (_, outcome) => checkCustomText(outcome);
const tostringByMetamethod: Continuation = (frame) => frame.proceed(callTostring(frame, frame.args[0]), finishTostring);

export const keepThree: Continuation = (_, outcome) => {
  const results = listOf(outcome);
  return [results[0], results[1], results[2]];
};

function iterating(event: InlineCache, iterator: LuaFunction, start: Value): Body {
  const delegate: Continuation = (frame) => {
    const [subject] = frame.args;
    return frame.proceed(callWith(metamethod(subject, event), frame.depth, [subject]), keepThree);
  };
  return withShortcut(
    (_, subject) => (subject instanceof Table && subject.metatable === null ? [iterator, subject, start] : null),
    (args) => (metamethod(checkAny(args, 1), event) === undefined ? [iterator, args[0], start] : delegate),
  );
}

const compareLongStrings = runResumable(function* (_, [left, right]) {
  return (yield* orderOf(left as LongString, right as LongString)) === 0;
});

export function checkMetatable(args: Values): Table | null {
  const metatable = args[1];
  if (args.length < 2 || !(metatable === undefined || metatable instanceof Table)) {
    throw argumentError(2, 'nil or table expected');
  }
  return metatable ?? null;
}

export function getmetatable(args: Values): Value {
  const metatable = metatableOf(checkAny(args, 1));
  return metafield(metatable, EVENT.metatable) ?? metatable ?? undefined;
}

function setmetatable(args: Values): Table {
  const table = checkTable(args, 1);
  const metatable = checkMetatable(args);
  if (metafield(table.metatable, EVENT.metatable) !== undefined) {
    throw new LibraryError('cannot change a protected metatable');
  }
  setMetatable(table, metatable);
  return table;
}

export const BASE_FUNCTIONS: Record<string, Body | Value> = {
  _VERSION: 'Lua 5.3',
  collectgarbage,
  getmetatable,
  load,
  next: NEXT,
  tonumber,
  tostring: (args) => plainText(checkAny(args, 1)) ?? tostringByMetamethod,
  ipairs: iterating(EVENT.ipairs, NEXT_ITEM, 0),
  pairs: iterating(EVENT.pairs, NEXT, undefined),
  type: withShortcut(
    (count, value) => (count > 0 ? typeName(value) : null),
    (args) => typeName(checkAny(args, 1)),
  ),
  error: (args) => raising(args[0], optSize(args, 2, 1)),

  assert(args) {
    if (isTruthy(checkAny(args, 1))) return args;
    return args.length < 2 ? raising('assertion failed!', 1) : raising(args[1], cpu.state.host.isVersion1 ? 0 : 1);
  },

  pcall(args) {
    checkAny(args, 1);
    return protectedCall;
  },

  xpcall(args) {
    checkFunction(args, 2);
    return handledCall;
  },

  rawequal(args) {
    const left = checkAny(args, 1);
    const right = checkAny(args, 2);
    if (left === right) return true;
    if (left instanceof LongString && right instanceof LongString) return compareLongStrings;
    return isNumber(left) && isNumber(right) && compareNumbers(left, right) === 0;
  },

  rawget: (args) => checkTable(args, 1).get(checkAny(args, 2)),

  rawlen([subject]) {
    if (isString(subject)) return lengthOf(subject);
    if (subject instanceof Table) return subject.length();
    throw argumentError(1, 'table or string expected');
  },

  rawset(args) {
    const table = checkTable(args, 1);
    const key = checkAny(args, 2);
    const value = checkAny(args, 3);
    if (table.isHugeAndFull) return setInFullTable;
    table.set(key, value);
    return args[0];
  },

  select(args) {
    const count = args.length;
    if (isString(args[0]) && args[0] !== '' && byteAt(args[0], 0) === '#'.charCodeAt(0)) return count - 1;
    const wanted = checkSize(args, 1);
    const from = wanted < 0 ? count + wanted : Math.min(wanted, count);
    if (from < 1) throw argumentError(1, 'index out of range');
    return from === count - 1 ? args[from] : booked(args.slice(from));
  },

  setmetatable: withShortcut((_, table, metatable) => {
    if (!(table instanceof Table && table.metatable === null && metatable instanceof Table)) return null;
    setMetatable(table, metatable);
    return table;
  }, setmetatable),
};
