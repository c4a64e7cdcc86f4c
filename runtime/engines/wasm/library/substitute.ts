/** `string.gsub`. Its state is all on Lua's stack, since a callback may yield and never be resumed. */
import { PERCENT } from '../../shared/character-classes.js';
import { isDigit } from '../../shared/format.js';
import { type Matcher, POSITION_CAPTURE } from '../../shared/matcher.js';
import type { Thread } from '../api.js';
import { raise } from '../errors.js';
import { Type, Userdata } from '../layout.js';
import type { Machine } from '../machine.js';
import { typeName } from '../transfer.js';
import {
  type Builtin,
  call,
  checkString,
  type Library,
  mustStop,
  optInteger,
  replace,
  typeError,
  yieldThen,
} from './builtin.js';
import { captureLength, createMatcher, pause, pushCaptures, search, takePaused } from './search.js';

/** The frame's slots. `OUTPUT` is a userdata with `LENGTH` bytes used; the last match is at the addresses `START`, `END`. */
const [SUBJECT, PATTERN, REPLACEMENT, MOST, OUTPUT, LENGTH, COUNT, START, END] = [1, 2, 3, 4, 5, 6, 7, 8, 9];
const SMALLEST_OUTPUT = 64;

const get = (m: Machine, L: Thread, index: number): number => m.word(m.at(L, index));
const set = (m: Machine, L: Thread, index: number, value: number): void => m.setWord(m.at(L, index), value);

function gsub(m: Machine, L: Thread): number {
  const start = m.textStart(checkString(m, L, SUBJECT));
  checkString(m, L, PATTERN);
  const most = optInteger(m, L, MOST, Infinity);
  const type = m.type(m.at(L, REPLACEMENT));
  if (type === Type.NUMBER) checkString(m, L, REPLACEMENT);
  else if (type !== Type.STRING && type !== Type.FUNCTION && type !== Type.TABLE) {
    typeError(m, L, REPLACEMENT, 'string/function/table');
  }
  m.api.lua_settop(L, REPLACEMENT);
  for (const value of [Math.max(Math.min(most, 2 ** 31 - 1), 0), 0, 0, 0, start, start]) m.pushInteger(L, value);
  return substitute(m, L);
}

const substitute: Builtin = (m, L) => {
  const paused = takePaused(m);
  const matcher = paused ?? createMatcher(m, m.at(L, SUBJECT), m.at(L, PATTERN), 'pattern');
  const most = Math.min(get(m, L, MOST), matcher.anchored ? 1 : Infinity);
  for (let count = get(m, L, COUNT), fresh = !paused; count < most; fresh = true) {
    const copied = get(m, L, END);
    if (fresh) matcher.seek(copied, count > 0 ? copied : -1);
    const found = search(m, L, matcher);
    if (found === undefined) return pause(m, L, matcher, substitute);
    if (!found) break;
    append(m, L, copied, matcher.start - copied);
    set(m, L, COUNT, ++count);
    set(m, L, START, matcher.start);
    set(m, L, END, matcher.at);
    if (m.type(m.at(L, REPLACEMENT)) === Type.STRING) expand(m, L, matcher);
    else {
      pushReplacement(m, L, matcher);
      appendReplacement(m, L);
    }
    if (mustStop(m, L)) return yieldThen(m, L, substitute);
  }
  if (get(m, L, COUNT) === 0) m.pushSlot(L, m.at(L, SUBJECT));
  else {
    append(m, L, get(m, L, END), matcher.subjectEnd - get(m, L, END));
    m.api.lua_pushlstring(L, get(m, L, OUTPUT) + Userdata.BYTES, get(m, L, LENGTH));
  }
  return 1 + m.pushSlot(L, m.at(L, COUNT));
};

const afterCallback: Builtin = (m, L) => {
  appendReplacement(m, L);
  return substitute(m, L);
};

function pushReplacement(m: Machine, L: Thread, matcher: Matcher): void {
  const replacement = m.at(L, REPLACEMENT);
  if (m.type(replacement) === Type.FUNCTION) {
    m.pushSlot(L, replacement);
    call(m, L, pushCaptures(m, L, matcher, matcher.captureCount || 1), 1, afterCallback);
  } else if (m.metatable(L, replacement) === 0) {
    pushCaptures(m, L, matcher, 1);
    m.api.lua_rawget(L, REPLACEMENT);
  } else {
    m.pushConstant(L, m.template.prelude('index'));
    m.pushSlot(L, replacement);
    call(m, L, 1 + pushCaptures(m, L, matcher, 1), 1, afterCallback);
  }
}

/** Pops what a function or a table gave. */
function appendReplacement(m: Machine, L: Thread): void {
  if (m.type(m.at(L, -1)) === Type.NUMBER) m.api.lua_tolstring(L, -1, 0);
  const value = m.at(L, -1);
  if (m.type(value) === Type.STRING) append(m, L, m.textStart(value), m.textLength(value));
  else if (m.isTrue(value)) raise(m, L, `invalid replacement value (a ${typeName(m, value)})`);
  else append(m, L, get(m, L, START), get(m, L, END) - get(m, L, START));
  m.pop(L, 1);
}

function expand(m: Machine, L: Thread, matcher: Matcher): void {
  let copied = m.textStart(m.at(L, REPLACEMENT));
  const end = copied + m.textLength(m.at(L, REPLACEMENT));
  m.spend(end - copied);
  for (let at = copied; at < end; at++) {
    if (m.byte(at) !== PERCENT) continue;
    const escaped = m.byte(++at);
    append(m, L, copied, at - copied - (escaped === PERCENT ? 0 : 1));
    copied = at + 1;
    if (escaped === PERCENT) continue;
    if (!isDigit(escaped)) raise(m, L, "invalid use of '%' in replacement string");
    const index = escaped - 49;
    const length = index < 0 ? matcher.at - matcher.start : captureLength(m, L, matcher, index);
    const start = index < 0 ? matcher.start : matcher.captureStart(index);
    if (length !== POSITION_CAPTURE) append(m, L, start, length);
    else {
      m.pushInteger(L, start - matcher.subjectStart + 1);
      appendReplacement(m, L);
    }
  }
  append(m, L, copied, end - copied);
}

function append(m: Machine, L: Thread, from: number, count: number): void {
  if (count === 0) return;
  const length = get(m, L, LENGTH);
  if (length === 0 || length + count > m.word(get(m, L, OUTPUT) + Userdata.LENGTH)) {
    const size = Math.max(length + count, Math.ceil(1.5 * length), SMALLEST_OUTPUT, m.textLength(m.at(L, SUBJECT)));
    const larger = m.api.lua_newuserdatauv(L, size, 0);
    const old = get(m, L, OUTPUT) + Userdata.BYTES;
    if (length > 0) m.bytes.copyWithin(larger, old, old + length);
    replace(m, L, OUTPUT);
  }
  const { bytes } = m;
  const to = get(m, L, OUTPUT) + Userdata.BYTES + length;
  if (count > 16) bytes.copyWithin(to, from, from + count);
  else for (let index = 0; index < count; index++) bytes[to + index] = bytes[from + index] as number;
  set(m, L, LENGTH, length + count);
  m.spend(4 + (count >> 4));
}

export const substituteLibrary: Library = { 'string.gsub': gsub };
