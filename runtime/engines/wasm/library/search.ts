/** `string.find`, `match` and `gmatch`, on the matcher that can pause. It reads the strings where they are. */
import { PERCENT } from '../../shared/character-classes.js';
import { isDigit } from '../../shared/format.js';
import { LibraryError } from '../../shared/library-error.js';
import { hasSpecials, Matcher, POSITION_CAPTURE, type Syntax } from '../../shared/matcher.js';
import type { Thread } from '../api.js';
import { raise } from '../errors.js';
import { Tag } from '../layout.js';
import type { Machine } from '../machine.js';
import type { SlotAddress } from '../memory.js';
import {
  type Builtin,
  checkString,
  type Library,
  mustStop,
  optInteger,
  pushClosure,
  runningFiber,
  yieldThen,
} from './builtin.js';

const STEPS = 2048;
const TICKS_PER_STEP = 4;
const TICKS_PER_SEARCH = 16;

/** Lua's own matcher may take this many steps at the very worst. */
const QUICK_STEPS = 1 << 19;
const QUICK_PATTERN = 64;
const [PLUS, STAR, DASH, QUESTION, CLOSE, BALANCE] = [43, 42, 45, 63, 41, 98];

/**
 * Whether Lua's own matcher, which is faster but cannot pause, is sure to end soon on the first two arguments. Whatever
 * may be a repetition multiplies the bound by the subject's length, unless it comes last, where it cannot fail.
 */
export function isQuickSearch(m: Machine, L: Thread): boolean {
  const places = m.textLength(checkString(m, L, 1)) + 1;
  const pattern = checkString(m, L, 2);
  const start = m.textStart(pattern);
  let end = start + m.textLength(pattern);
  let steps = places * (end - start + 1);
  if (end - start > QUICK_PATTERN) return false;
  while (end > start && m.byte(end - 1) === CLOSE) end--;
  for (let at = start; at < end; at++) {
    const byte = m.byte(at);
    const scans = byte === PERCENT && (m.byte(at + 1) === BALANCE || isDigit(m.byte(at + 1)));
    const repeats = byte === PLUS || byte === STAR || byte === DASH || byte === QUESTION;
    if (scans || (repeats && at < end - 1)) steps *= places;
  }
  return steps <= QUICK_STEPS;
}

function unlessQuick(name: string, pausing: Builtin): Library {
  return { [name]: (m, L) => (isQuickSearch(m, L) ? m.native(name)(L) : pausing(m, L)) };
}

export function createMatcher(m: Machine, subject: SlotAddress, pattern: SlotAddress, syntax: Syntax): Matcher {
  const from = m.textStart(subject);
  const first = m.textStart(pattern);
  return new Matcher(
    m.bytes,
    from,
    from + m.textLength(subject),
    m.bytes,
    first,
    first + m.textLength(pattern),
    syntax,
  );
}

/** The search that `pause` left, when a built-in runs again. */
export function takePaused(m: Machine): Matcher | undefined {
  const { fiber } = m.heap;
  const paused = fiber?.paused;
  if (paused) fiber.paused = undefined;
  return paused;
}

export function pause(m: Machine, L: Thread, matcher: Matcher, again: Builtin): number {
  runningFiber(m, L).paused = matcher;
  return yieldThen(m, L, again);
}

function raiseInLua(m: Machine, L: Thread, thrown: unknown): never {
  if (thrown instanceof LibraryError) raise(m, L, thrown.text);
  throw thrown;
}

/** Whether there is a match, or undefined if the fiber must stop first. */
export function search(m: Machine, L: Thread, matcher: Matcher): boolean | undefined {
  matcher.subject = matcher.pattern = m.bytes;
  try {
    do {
      const outcome = matcher.run(STEPS);
      m.spend(TICKS_PER_SEARCH + TICKS_PER_STEP * (STEPS - matcher.steps));
      if (outcome !== 'paused') return outcome === 'found';
    } while (!mustStop(m, L));
  } catch (thrown) {
    raiseInLua(m, L, thrown);
  }
  return undefined;
}

export function captureLength(m: Machine, L: Thread, matcher: Matcher, index: number): number {
  try {
    return matcher.captureLength(index);
  } catch (thrown) {
    return raiseInLua(m, L, thrown);
  }
}

export function pushCaptures(m: Machine, L: Thread, matcher: Matcher, count: number): number {
  if (count > 4) m.api.luaL_checkstack(L, count, 0);
  for (let index = 0; index < count; index++) {
    const start = matcher.captureStart(index);
    const length = captureLength(m, L, matcher, index);
    if (length === POSITION_CAPTURE) m.pushInteger(L, start - matcher.subjectStart + 1);
    else m.api.lua_pushlstring(L, start, length);
  }
  return count;
}

/** Checks a subject, a pattern and a position, and gives that position from 0. */
function checkArguments(m: Machine, L: Thread): number {
  const length = m.textLength(checkString(m, L, 1));
  checkString(m, L, 2);
  const position = optInteger(m, L, 3, 1);
  return Math.min(Math.max(position < 0 ? length + position : position - 1, 0), length + 1);
}

function searchArguments(m: Machine, L: Thread, again: Builtin): number {
  let matcher = takePaused(m);
  if (!matcher) {
    const from = checkArguments(m, L);
    const pattern = m.at(L, 2);
    const start = m.textStart(pattern);
    const plain =
      again === find && (m.isTrue(m.at(L, 4)) || !hasSpecials(m.bytes, start, start + m.textLength(pattern)));
    m.spend(m.textLength(pattern));
    matcher = createMatcher(m, m.at(L, 1), pattern, plain ? 'plain' : 'pattern');
    if (matcher.subjectStart + from > matcher.subjectEnd) return m.pushTag(L, Tag.NIL);
    matcher.seek(matcher.subjectStart + from);
  }
  const found = search(m, L, matcher);
  if (found === undefined) return pause(m, L, matcher, again);
  if (!found) return m.pushTag(L, Tag.NIL);
  if (again !== find) return pushCaptures(m, L, matcher, matcher.captureCount || 1);
  m.pushInteger(L, matcher.start - matcher.subjectStart + 1);
  m.pushInteger(L, matcher.at - matcher.subjectStart);
  return 2 + pushCaptures(m, L, matcher, matcher.captureCount);
}

const find: Builtin = (m, L) => searchArguments(m, L, find);
const match: Builtin = (m, L) => searchArguments(m, L, match);

/** The upvalues of `gmatch`'s iterator. The last two are addresses. */
const [SUBJECT, PATTERN, FROM, LAST_END] = [0, 1, 2, 3];

function gmatch(m: Machine, L: Thread): number {
  const from = checkArguments(m, L);
  m.api.lua_settop(L, 2);
  m.pushInteger(L, m.textStart(m.at(L, 1)) + from);
  m.pushInteger(L, 0);
  return pushClosure(m, L, 'gmatch', 4);
}

const nextMatch: Builtin = (m, L) => {
  let matcher = takePaused(m);
  if (!matcher) {
    matcher = createMatcher(m, m.upvalue(L, SUBJECT), m.upvalue(L, PATTERN), 'unanchored');
    matcher.seek(m.word(m.upvalue(L, FROM)), m.word(m.upvalue(L, LAST_END)));
    if (matcher.start > matcher.subjectEnd) return 0;
  }
  const found = search(m, L, matcher);
  if (found === undefined) return pause(m, L, matcher, nextMatch);
  if (!found) return 0;
  m.setWord(m.upvalue(L, FROM), matcher.at);
  m.setWord(m.upvalue(L, LAST_END), matcher.at);
  return pushCaptures(m, L, matcher, matcher.captureCount || 1);
};

export const searchLibrary: Library = {
  ...unlessQuick('string.find', find),
  ...unlessQuick('string.gmatch', gmatch),
  ...unlessQuick('string.match', match),
  'inner.gmatch': nextMatch,
};
