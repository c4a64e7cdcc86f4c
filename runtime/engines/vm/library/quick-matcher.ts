/**
 * Matches a parsed pattern by plain recursion, which is several times as fast as the general matcher but cannot pause in the
 * middle of an attempt. It gives up instead when its steps are spent. A short pattern has too few items to overflow a stack.
 */
import { POSITION_CAPTURE, type Outcome as Progress } from '../../shared/matcher.js';
import { codeAt, type LuaString, lengthOf, textLength } from '../values/strings.js';
import { type ByteSet, type Item, Kind } from './pattern.js';

const FAILED = -1;
const GAVE_UP = -2;

const NO_CAPTURES: number[] = [];

const byteOf = (subject: string | Uint8Array, at: number): number =>
  typeof subject === 'string' ? codeAt(subject, at) : (subject[at] as number);

export class QuickMatcher {
  /** After `found`, the match is `start` up to `at`. After `paused`, no match begins before `start`. */
  start = 0;
  at = 0;
  /** A step is about one byte looked at. */
  protected steps = 0;
  /** The start and the length of each. */
  protected readonly captures: number[];
  private readonly subject: string | Uint8Array;
  private readonly end: number;

  constructor(text: LuaString, captureCount: number) {
    this.captures = captureCount > 0 ? new Array<number>(2 * captureCount) : NO_CAPTURES;
    this.subject = typeof text === 'string' ? text : text.bytes;
    this.end = lengthOf(text);
  }

  /** Searches from `start` on, for a match that does not end at `rejectedEnd`. */
  protected findPattern(first: Item, isAnchored: boolean, rejectedEnd: number): Progress {
    const { lead } = first;
    for (; this.steps > 0; this.start++) {
      if (lead !== null && !isAnchored) this.start = this.skip(this.start, lead, 0);
      const at = this.match(first, this.start);
      if (at === GAVE_UP) break;
      this.at = at;
      if (at !== FAILED && at !== rejectedEnd) return 'found';
      if (isAnchored || this.start >= this.end) return 'failed';
    }
    return 'paused';
  }

  /** Searches from `start` on for these very bytes. */
  protected findPlain(text: string): Progress {
    const { subject } = this;
    const length = textLength(text);
    const last = this.end - length;
    let { start, steps } = this;
    for (; start <= last && steps > 0; start++) {
      let same = 0;
      while (same < length && byteOf(subject, start + same) === codeAt(text, same)) same++;
      if (same === length) break;
      steps -= 1 + same;
    }
    this.start = start;
    this.at = start + length;
    this.steps = steps - length;
    return start > last ? 'failed' : steps > 0 ? 'found' : 'paused';
  }

  /** Passes the bytes whose entry in a set is `entry`, or as many as there are steps for. */
  private skip(from: number, set: ByteSet, entry: number): number {
    const { subject } = this;
    const limit = Math.min(this.end, from + this.steps);
    let at = from;
    if (typeof subject === 'string') while (at < limit && set[codeAt(subject, at)] === entry) at++;
    else while (at < limit && set[subject[at] as number] === entry) at++;
    this.steps -= at - from;
    return at;
  }

  /** The end of the match of the items from `first` on, `FAILED` or `GAVE_UP`. */
  private match(first: Item, from: number): number {
    const { subject, end, captures } = this;
    for (let item = first, at = from; --this.steps > 0; item = item.next) {
      const { set, next, operand } = item;
      switch (item.kind) {
        case Kind.ONE:
          if (at === end || set[byteOf(subject, at++)] === 0) return FAILED;
          break;
        case Kind.OPTIONAL: {
          const result = at < end && set[byteOf(subject, at)] === 1 ? this.match(next, at + 1) : FAILED;
          if (result !== FAILED) return result;
          break;
        }
        case Kind.GREEDY: {
          const { lead } = next;
          for (let stop = this.skip(at, set, 1); stop > at; stop--) {
            if (--this.steps <= 0) return GAVE_UP;
            if (lead !== null && (stop === end || lead[byteOf(subject, stop)] === 0)) continue;
            const result = next.kind === Kind.PATTERN_END ? stop : this.match(next, stop);
            if (result !== FAILED) return result;
          }
          break;
        }
        case Kind.LAZY: {
          const { lead } = next;
          for (; at < end; at++) {
            const byte = byteOf(subject, at);
            if (set[byte] === 0) break;
            if (--this.steps <= 0) return GAVE_UP;
            const result = lead === null || lead[byte] === 1 ? this.match(next, at) : FAILED;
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
          at = this.matchRare(item, at);
          if (at < 0) return at;
      }
    }
    return GAVE_UP;
  }

  /** The end of one item of the other kinds, `FAILED` or `GAVE_UP`. */
  private matchRare({ kind, set, operand }: Item, from: number): number {
    const { subject, end, captures } = this;
    if (kind === Kind.SUBJECT_END) return from === end ? from : FAILED;
    if (kind === Kind.CAPTURE_AGAIN) {
      const start = captures[2 * operand] as number;
      const length = captures[2 * operand + 1] as number;
      if (length === POSITION_CAPTURE || from + length > end) return FAILED;
      for (let same = 0; same < length; same++, this.steps--) {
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
      if (--this.steps <= 0) return GAVE_UP;
    }
    return FAILED;
  }
}
