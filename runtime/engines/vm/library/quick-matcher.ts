/**
 * Matches a parsed pattern by plain recursion, which is several times as fast as the general matcher but cannot pause in the
 * middle of an attempt. It gives up instead when its steps are spent. A short pattern has too few items to overflow a stack.
 */
import { POSITION_CAPTURE, type Outcome as Progress } from '../../shared/matcher.js';
import { codeAt, textLength } from '../values/strings.js';
import { type ByteSet, type Item, Kind } from './pattern.js';

const FAILED = -1;
const GAVE_UP = -2;

const byteOf = (subject: string | Uint8Array, at: number): number =>
  typeof subject === 'string' ? codeAt(subject, at) : (subject[at] as number);

/** The state of a search. */
export interface Cursor {
  readonly subject: string | Uint8Array;
  readonly end: number;
  /** After `found`, the match is `start` up to `at`. After `paused`, no match begins before `start`. */
  start: number;
  at: number;
  /** A step is about one byte looked at. */
  steps: number;
  /** The start and the length of each. */
  readonly captures: number[];
}

/** Searches from `start` on, for a match that does not end at `rejectedEnd`. */
export function findPattern(search: Cursor, first: Item, isAnchored: boolean, rejectedEnd: number): Progress {
  const { lead } = first;
  for (; search.steps > 0; search.start++) {
    if (lead !== null && !isAnchored) search.start = skip(search, search.start, lead, 0);
    const at = match(search, first, search.start);
    if (at === GAVE_UP) break;
    search.at = at;
    if (at !== FAILED && at !== rejectedEnd) return 'found';
    if (isAnchored || search.start >= search.end) return 'failed';
  }
  return 'paused';
}

/** Searches from `start` on for these very bytes. */
export function findPlain(search: Cursor, text: string): Progress {
  const { subject } = search;
  const length = textLength(text);
  const last = search.end - length;
  let { start, steps } = search;
  for (; start <= last && steps > 0; start++) {
    let same = 0;
    while (same < length && byteOf(subject, start + same) === codeAt(text, same)) same++;
    if (same === length) break;
    steps -= 1 + same;
  }
  search.start = start;
  search.at = start + length;
  search.steps = steps - length;
  return start > last ? 'failed' : steps > 0 ? 'found' : 'paused';
}

/** Passes the bytes whose entry in a set is `entry`, or as many as there are steps for. */
function skip(search: Cursor, from: number, set: ByteSet, entry: number): number {
  const { subject } = search;
  const limit = Math.min(search.end, from + search.steps);
  let at = from;
  if (typeof subject === 'string') while (at < limit && set[codeAt(subject, at)] === entry) at++;
  else while (at < limit && set[subject[at] as number] === entry) at++;
  search.steps -= at - from;
  return at;
}

/** The end of the match of the items from `first` on, `FAILED` or `GAVE_UP`. */
function match(search: Cursor, first: Item, from: number): number {
  const { subject, end, captures } = search;
  for (let item = first, at = from; --search.steps > 0; item = item.next) {
    const { set, next, operand } = item;
    switch (item.kind) {
      case Kind.ONE:
        if (at === end || set[byteOf(subject, at++)] === 0) return FAILED;
        break;
      case Kind.OPTIONAL: {
        const result = at < end && set[byteOf(subject, at)] === 1 ? match(search, next, at + 1) : FAILED;
        if (result !== FAILED) return result;
        break;
      }
      case Kind.GREEDY: {
        const { lead } = next;
        for (let stop = skip(search, at, set, 1); stop > at; stop--) {
          if (--search.steps <= 0) return GAVE_UP;
          if (lead !== null && (stop === end || lead[byteOf(subject, stop)] === 0)) continue;
          const result = next.kind === Kind.PATTERN_END ? stop : match(search, next, stop);
          if (result !== FAILED) return result;
        }
        break;
      }
      case Kind.LAZY: {
        const { lead } = next;
        for (; at < end; at++) {
          const byte = byteOf(subject, at);
          if (set[byte] === 0) break;
          if (--search.steps <= 0) return GAVE_UP;
          const result = lead === null || lead[byte] === 1 ? match(search, next, at) : FAILED;
          if (result !== FAILED) return result;
        }
        break;
      }
      case Kind.OPEN:
        // A pattern has no alternatives, so whatever a failed attempt left here is overwritten by the one that succeeds.
        captures[2 * operand] = at;
        captures[2 * operand + 1] = POSITION_CAPTURE;
        break;
      case Kind.CLOSE:
        captures[2 * operand + 1] = at - (captures[2 * operand] as number);
        break;
      case Kind.PATTERN_END:
        return at;
      default:
        at = matchRare(search, item, at);
        if (at < 0) return at;
    }
  }
  return GAVE_UP;
}

/** The end of one item of the other kinds, `FAILED` or `GAVE_UP`. */
function matchRare(search: Cursor, { kind, set, operand }: Item, from: number): number {
  const { subject, end, captures } = search;
  if (kind === Kind.SUBJECT_END) return from === end ? from : FAILED;
  if (kind === Kind.CAPTURE_AGAIN) {
    const start = captures[2 * operand] as number;
    const length = captures[2 * operand + 1] as number;
    if (length === POSITION_CAPTURE || from + length > end) return FAILED;
    for (let same = 0; same < length; same++, search.steps--) {
      if (byteOf(subject, from + same) !== byteOf(subject, start + same)) return FAILED;
    }
    return from + length;
  }
  const isMember = set[from < end ? byteOf(subject, from) : 0] === 1;
  if (kind === Kind.FRONTIER) return isMember && set[from > 0 ? byteOf(subject, from - 1) : 0] === 0 ? from : FAILED;
  for (let at = from + 1, nesting = 1; isMember && at < end; at++) {
    const byte = byteOf(subject, at);
    nesting += byte === operand ? -1 : (set[byte] as number);
    if (nesting === 0) return at + 1;
    if (--search.steps <= 0) return GAVE_UP;
  }
  return FAILED;
}
