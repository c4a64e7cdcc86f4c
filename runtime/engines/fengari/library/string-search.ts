/** `string.find`, `match` and `gmatch`. */
import { hasSpecials, Matcher, type Outcome, POSITION_CAPTURE, type Syntax } from '../../shared/matcher.js';
import { Native, type Work } from '../vm/native.js';
import type { Thread } from '../vm/thread.js';
import { checkBytes } from './arguments.js';
import {
  asLuaError,
  fromEitherEnd,
  inPieces,
  optWideInteger,
  PIECE,
  pushPart,
  pushShortPart,
} from './string-support.js';

const STEPS_PER_INSTRUCTION = 4;

export function createMatcher(subject: Uint8Array, pattern: Uint8Array, syntax: Syntax): Matcher {
  return new Matcher(subject, 0, subject.length, pattern, 0, pattern.length, syntax);
}

/** Runs a search for a short while, and charges for it. */
export function search(L: Thread, matcher: Matcher): Outcome {
  try {
    return matcher.run(PIECE);
  } catch (thrown) {
    throw asLuaError(L, thrown);
  } finally {
    L.spend(1 + (((PIECE - matcher.steps) / STEPS_PER_INSTRUCTION) | 0));
  }
}

export function* searchToEnd(L: Thread, matcher: Matcher): Work<Outcome> {
  let outcome: Outcome;
  do {
    if (L.spend(1)) yield;
    outcome = search(L, matcher);
  } while (outcome === 'paused');
  return outcome;
}

export function captureLength(L: Thread, matcher: Matcher, index: number): number {
  try {
    return matcher.captureLength(index);
  } catch (thrown) {
    throw asLuaError(L, thrown);
  }
}

/** Pushes the first `count` captures, and returns `count + before`. */
export function pushCaptures(L: Thread, matcher: Matcher, count: number, before = 0): number | Work {
  if (matcher.at - matcher.start > PIECE) return pushLongCaptures(L, matcher, count, before);
  for (let index = 0; index < count; index++) {
    const from = matcher.captureStart(index);
    const length = captureLength(L, matcher, index);
    if (length === POSITION_CAPTURE) L.pushInteger(from + 1);
    else pushShortPart(L, matcher.subject, from, from + length);
  }
  return count + before;
}

function* pushLongCaptures(L: Thread, matcher: Matcher, count: number, before: number): Work {
  for (let index = 0; index < count; index++) {
    const from = matcher.captureStart(index);
    const length = captureLength(L, matcher, index);
    if (length === POSITION_CAPTURE) L.pushInteger(from + 1);
    else yield* pushPart(L, matcher.subject, from, from + length);
  }
  return count + before;
}

/** Pushes what a search gives. */
type Report = (L: Thread, matcher: Matcher, found: boolean) => number | Work;

const reportPositions: Report = (L, matcher, found) => {
  if (!found) return L.pushNil();
  L.pushInteger(matcher.start + 1);
  L.pushInteger(matcher.at);
  return pushCaptures(L, matcher, matcher.captureCount, 2);
};

const reportCaptures: Report = (L, matcher, found) =>
  found ? pushCaptures(L, matcher, matcher.captureCount || 1) : L.pushNil();

function searchAndReport(L: Thread, matcher: Matcher, report: Report): number | Work {
  const outcome = search(L, matcher);
  return outcome === 'paused' ? reportLater(L, matcher, report) : report(L, matcher, outcome === 'found');
}

function* reportLater(L: Thread, matcher: Matcher, report: Report): Work {
  const results = report(L, matcher, (yield* searchToEnd(L, matcher)) === 'found');
  return typeof results === 'number' ? results : yield* results;
}

function searchArguments(L: Thread, syntax: Syntax, report: Report): number | Work {
  const subject = checkBytes(L, 1);
  const matcher = createMatcher(subject, checkBytes(L, 2), syntax);
  const from = Math.max(fromEitherEnd(optWideInteger(L, 3, 1), subject.length), 1) - 1;
  if (from > subject.length) return L.pushNil();
  matcher.seek(from);
  return searchAndReport(L, matcher, report);
}

export function find(L: Thread): number | Work {
  checkBytes(L, 1);
  const pattern = checkBytes(L, 2);
  if (!L.at(4).l_isfalse()) return searchArguments(L, 'plain', reportPositions);
  if (pattern.length > PIECE) return findLongPattern(L, pattern);
  L.spend(pattern.length >> 4);
  return searchArguments(L, hasSpecials(pattern, 0, pattern.length) ? 'pattern' : 'plain', reportPositions);
}

function* findLongPattern(L: Thread, pattern: Uint8Array): Work {
  const special = yield* inPieces(L, 0, pattern.length, (from, to) => hasSpecials(pattern, from, to));
  const results = searchArguments(L, special ? 'pattern' : 'plain', reportPositions);
  return typeof results === 'number' ? results : yield* results;
}

export function match(L: Thread): number | Work {
  return searchArguments(L, 'pattern', reportCaptures);
}

export function gmatch(L: Thread): number {
  const subject = checkBytes(L, 1);
  const pattern = checkBytes(L, 2);
  let lastEnd = -1;
  const report: Report = (caller, matcher, found) => {
    if (!found) return 0;
    lastEnd = matcher.at;
    return reportCaptures(caller, matcher, true);
  };
  const next = (caller: Thread): number | Work => {
    const matcher = createMatcher(subject, pattern, 'unanchored');
    matcher.seek(Math.max(lastEnd, 0), lastEnd);
    return searchAndReport(caller, matcher, report);
  };
  return L.pushNative(new Native('gmatch', next, [L.at(1), L.at(2)]));
}
