/** `string.gsub`. Its state is all on Lua's stack, since a callback may yield and never be resumed. */
import { PERCENT } from '../../shared/character-classes.js';
import { isDigit } from '../../shared/format.js';
import { type Matcher, POSITION_CAPTURE } from '../../shared/matcher.js';
import type { Thread } from '../api.js';
import { raise } from '../errors.js';
import { Tag, Type, Userdata } from '../layout.js';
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
import { captureLength, createMatcher, isQuickSearch, pause, pushCaptures, search, takePaused } from './search.js';

/** The frame's slots. */
enum Frame {
  SUBJECT = 1,
  PATTERN,
  REPLACEMENT,
  MOST,
  /** A userdata, of which `LENGTH` bytes are used. */
  OUTPUT,
  LENGTH,
  COUNT,
  /** The addresses of the last match. */
  START,
  END,
}

const SMALLEST_OUTPUT = 64;

function get(m: Machine, L: Thread, index: Frame): number {
  return m.word(m.slot(L, index));
}

function set(m: Machine, L: Thread, index: Frame, value: number): void {
  m.setWord(m.slot(L, index), value);
}

function gsub(m: Machine, L: Thread): number {
  const template = m.at(L, Frame.REPLACEMENT);
  if (m.tag(template) === Tag.SHORT_STRING && isQuickSearch(m, L)) return m.native('string.gsub')(L);
  const start = m.textStart(checkString(m, L, Frame.SUBJECT));
  checkString(m, L, Frame.PATTERN);
  const most = optInteger(m, L, Frame.MOST, Infinity);
  const type = m.type(m.at(L, Frame.REPLACEMENT));
  if (type === Type.NUMBER) checkString(m, L, Frame.REPLACEMENT);
  else if (type !== Type.STRING && type !== Type.FUNCTION && type !== Type.TABLE) {
    typeError(m, L, Frame.REPLACEMENT, 'string/function/table');
  }
  m.api.lua_settop(L, Frame.REPLACEMENT);
  for (const value of [Math.max(Math.min(most, 2 ** 31 - 1), 0), 0, 0, 0, start, start]) m.pushInteger(L, value);
  return substitute(m, L);
}

const substitute: Builtin = (m, L) => {
  const paused = takePaused(m);
  const matcher = paused ?? createMatcher(m, m.at(L, Frame.SUBJECT), m.at(L, Frame.PATTERN), 'pattern');
  const most = Math.min(get(m, L, Frame.MOST), matcher.anchored ? 1 : Infinity);
  for (let count = get(m, L, Frame.COUNT), fresh = !paused; count < most; fresh = true) {
    const copied = get(m, L, Frame.END);
    if (fresh) matcher.seek(copied, count > 0 ? copied : -1);
    const found = search(m, L, matcher);
    if (found === undefined) return pause(m, L, matcher, substitute);
    if (!found) break;
    append(m, L, copied, matcher.start - copied);
    set(m, L, Frame.COUNT, ++count);
    set(m, L, Frame.START, matcher.start);
    set(m, L, Frame.END, matcher.at);
    if (m.type(m.at(L, Frame.REPLACEMENT)) === Type.STRING) expand(m, L, matcher);
    else {
      pushReplacement(m, L, matcher);
      appendReplacement(m, L);
    }
    if (mustStop(m, L)) return yieldThen(m, L, substitute);
  }
  if (get(m, L, Frame.COUNT) === 0) m.pushSlot(L, m.at(L, Frame.SUBJECT));
  else {
    append(m, L, get(m, L, Frame.END), matcher.subjectEnd - get(m, L, Frame.END));
    m.api.lua_pushlstring(L, get(m, L, Frame.OUTPUT) + Userdata.BYTES, get(m, L, Frame.LENGTH));
  }
  return 1 + m.pushSlot(L, m.at(L, Frame.COUNT));
};

const afterCallback: Builtin = (m, L) => {
  appendReplacement(m, L);
  return mustStop(m, L) ? yieldThen(m, L, substitute) : substitute(m, L);
};

function pushReplacement(m: Machine, L: Thread, matcher: Matcher): void {
  const replacement = m.at(L, Frame.REPLACEMENT);
  if (m.type(replacement) === Type.FUNCTION) {
    m.pushSlot(L, replacement);
    call(m, L, pushCaptures(m, L, matcher, matcher.captureCount || 1), 1, afterCallback);
  } else if (m.metatable(L, replacement) === 0) {
    pushCaptures(m, L, matcher, 1);
    m.api.lua_rawget(L, Frame.REPLACEMENT);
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
  else append(m, L, get(m, L, Frame.START), get(m, L, Frame.END) - get(m, L, Frame.START));
  m.pop(L, 1);
}

function expand(m: Machine, L: Thread, matcher: Matcher): void {
  let copied = m.textStart(m.at(L, Frame.REPLACEMENT));
  const end = copied + m.textLength(m.at(L, Frame.REPLACEMENT));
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

function enlarge(m: Machine, L: Thread, length: number, more: number): number {
  const size = Math.max(length + more, Math.ceil(1.5 * length), SMALLEST_OUTPUT, m.textLength(m.at(L, Frame.SUBJECT)));
  const larger = m.api.lua_newuserdatauv(L, size, 0);
  const old = get(m, L, Frame.OUTPUT) + Userdata.BYTES;
  if (length > 0) m.bytes.copyWithin(larger, old, old + length);
  replace(m, L, Frame.OUTPUT);
  return larger - Userdata.BYTES;
}

function append(m: Machine, L: Thread, from: number, count: number): void {
  if (count === 0) return;
  const length = get(m, L, Frame.LENGTH);
  let output = get(m, L, Frame.OUTPUT);
  if (length === 0 || length + count > m.word(output + Userdata.LENGTH)) output = enlarge(m, L, length, count);
  const { bytes } = m;
  const to = output + Userdata.BYTES + length;
  if (count > 32) bytes.copyWithin(to, from, from + count);
  else for (let index = 0; index < count; index++) bytes[to + index] = bytes[from + index] as number;
  set(m, L, Frame.LENGTH, length + count);
  m.spend(4 + (count >> 4));
}

export const substituteLibrary: Library = { 'string.gsub': gsub };
