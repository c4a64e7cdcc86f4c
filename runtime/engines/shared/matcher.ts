/** Lua's pattern matching with an explicit stack, so that it can pause anywhere and go on later. */
import { CARET, DASH, itemEnd, itemMatches, OPEN_BRACKET, PERCENT } from './character-classes.js';
import { LibraryError } from './library-error.js';
import { LONG_SET, LongSet } from './long-set.js';

export type Outcome = 'found' | 'failed' | 'paused';

/** The length of a `()` capture, whose value is its position. */
export const POSITION_CAPTURE = -2;
const UNFINISHED_CAPTURE = -1;
export const MAX_CAPTURES = 32;
const UNKNOWN = -1;
const LONGEST_LEAD = 16;

/** A choice is four numbers: its kind, then for a repetition the item's start, the item's end and a position. */
const CHOICE_SIZE = 4;
/** Each choice is a level of recursion in PUC Lua, which allows 200 with the first call. */
const MAX_CHOICES = 199;
const OPTIONAL = 0;
/** Holds the shortest run's end in place of the item's start. */
const GREEDY = 1;
const LAZY = 2;
const OPENED = 3;
/** Holds the capture's index in place of the item's start. */
const CLOSED = 4;

const DOLLAR = 36;
const OPEN = 40;
const CLOSE = 41;
const STAR = 42;
const PLUS = 43;
const QUESTION = 63;
const ZERO = 48;
const NINE = 57;
const BALANCE = 98;
const FRONTIER = 102;
const SPECIAL = Uint8Array.from({ length: 256 }, (_, byte) => +'^$*+?.([%-'.includes(String.fromCharCode(byte)));

/** Whether `string.find` must read these bytes as a pattern. */
export function hasSpecials(pattern: Uint8Array, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (SPECIAL[pattern[at] as number]) return true;
  return false;
}

export const invalidCapture = (index: number): LibraryError => new LibraryError(`invalid capture index %${index + 1}`);

/** `plain` compares bytes; `unanchored` is for `gmatch`, where `^` is an ordinary character. */
export type Syntax = 'pattern' | 'plain' | 'unanchored';

/** Positions are indexes into `subject`. Both arrays may be replaced between runs by others with the same bytes. */
export class Matcher {
  readonly anchored: boolean;
  /** After `found`, the match is `start` up to `at`. */
  start = 0;
  at = 0;
  captureCount = 0;
  /** What the last `run` left of its steps. A step takes a few nanoseconds. */
  steps = 0;

  private readonly plain: boolean;
  private readonly firstItem: number;
  /** The short item that every match starts with; empty if there is none. */
  private lead = 0;
  private leadEnd = UNKNOWN;
  private item = 0;
  private rejectedEnd = -1;
  /** How far an item that reads many bytes had come when it paused, and for `%b` how deep. */
  private progress = 0;
  private nesting = 0;
  private readonly captures: number[] = [];
  private readonly choices: number[] = [];
  private top = 0;
  /** By where they start. */
  private longSets: Map<number, LongSet> | undefined;

  constructor(
    public subject: Uint8Array,
    readonly subjectStart: number,
    readonly subjectEnd: number,
    public pattern: Uint8Array,
    patternStart: number,
    private readonly patternEnd: number,
    syntax: Syntax,
  ) {
    this.plain = syntax === 'plain';
    this.anchored = syntax === 'pattern' && patternStart < patternEnd && pattern[patternStart] === CARET;
    this.firstItem = this.anchored ? patternStart + 1 : patternStart;
  }

  /** Begins a search. `gsub` and `gmatch` pass over a match that ends where their last one did. */
  seek(from: number, rejectedEnd = -1): void {
    this.start = this.at = from;
    this.item = this.firstItem;
    this.rejectedEnd = rejectedEnd;
    this.captureCount = this.top = this.progress = 0;
  }

  /** Searches on for about `steps`, and always makes some progress. Throws `LibraryError`. */
  run(steps: number): Outcome {
    this.steps = steps;
    do {
      if (this.item === this.patternEnd) {
        if (this.at !== this.rejectedEnd) return 'found';
      } else if (this.advance() || (this.top > 0 && this.backtrack())) continue;
      if (this.anchored || this.start >= this.subjectEnd) return 'failed';
      this.seek(this.nextStart(), this.rejectedEnd);
    } while (--this.steps > 0);
    return 'paused';
  }

  /** With no captures in the pattern, capture 0 is the whole match. */
  captureStart(index: number): number {
    return index < this.captureCount ? (this.captures[2 * index] as number) : this.start;
  }

  /** A count of bytes, or `POSITION_CAPTURE`. */
  captureLength(index: number): number {
    if (index >= this.captureCount) {
      if (index > 0) throw invalidCapture(index);
      return this.at - this.start;
    }
    const length = this.captures[2 * index + 1] as number;
    if (length === UNFINISHED_CAPTURE) throw new LibraryError('unfinished capture');
    return length;
  }

  /** Skips quickly to a byte that the lead accepts. */
  private nextStart(): number {
    if (this.leadEnd === UNKNOWN) this.findLead();
    const { subject, pattern, lead, leadEnd } = this;
    const from = this.start + 1;
    if (leadEnd === lead) return from;
    const limit = Math.min(this.subjectEnd, from + 2 * this.steps);
    const first = pattern[lead] as number;
    let at = from;
    if (this.plain || !SPECIAL[first]) while (at < limit && subject[at] !== first) at++;
    else while (at < limit && !itemMatches(pattern, lead, leadEnd, subject[at] as number)) at++;
    this.steps -= (at - from) >> 1;
    return at;
  }

  /** Only after a first attempt, which has raised whatever is wrong with the pattern so far. */
  private findLead(): void {
    let lead = this.firstItem;
    while (!this.plain && this.patternByte(lead) === OPEN) lead++;
    this.lead = this.leadEnd = lead;
    if (lead === this.patternEnd) return;
    if (this.plain) this.leadEnd++;
    else if (this.isSingle(lead)) {
      const end = itemEnd(this.pattern, lead, this.patternEnd, LONG_SET);
      if (end > 0 && end - lead <= LONGEST_LEAD && !this.mayBeAbsent(end)) this.leadEnd = end;
    }
  }

  /** Whether an item matches one byte, rather than a position or a run of them. */
  private isSingle(item: number): boolean {
    const first = this.pattern[item];
    if (first !== PERCENT) return first !== OPEN && first !== CLOSE && (first !== DOLLAR || item + 1 < this.patternEnd);
    const escaped = this.patternByte(item + 1);
    return escaped !== BALANCE && escaped !== FRONTIER && (escaped < ZERO || escaped > NINE);
  }

  private patternByte(at: number): number {
    return at < this.patternEnd ? (this.pattern[at] as number) : 0;
  }

  private mayBeAbsent(itemsEnd: number): boolean {
    const suffix = this.patternByte(itemsEnd);
    return suffix === STAR || suffix === QUESTION || suffix === DASH;
  }

  /** Matches the next item; false if it fails. An item that pauses stays the next one. */
  private advance(): boolean {
    const { item } = this;
    if (this.plain) return this.matchBytes(this.pattern, item, this.patternEnd - item, this.patternEnd);
    if (this.isSingle(item)) {
      const end = this.endOf(item);
      return end < 0 || this.matchRepetition(item, end);
    }
    const first = this.pattern[item];
    if (first === OPEN) return this.openCapture();
    if (first === CLOSE) return this.closeCapture();
    if (first === DOLLAR) return this.at === this.subjectEnd && this.moveTo(this.at, item + 1);
    const escaped = this.patternByte(item + 1);
    if (escaped === BALANCE) return this.matchBalanced();
    return escaped === FRONTIER ? this.matchFrontier() : this.matchCaptureAgain(escaped - ZERO - 1);
  }

  /** -1 while the item is a long set that has yet to be read to its end. */
  private endOf(item: number): number {
    let set = this.longSets?.get(item);
    if (!set) {
      const end = itemEnd(this.pattern, item, this.patternEnd, LONG_SET);
      if (end > 0) return end;
      set = new LongSet(this.pattern, item);
      this.longSets ??= new Map();
      this.longSets.set(item, set);
    }
    if (set.isRead) return set.end;
    set.read(this.pattern, this.patternEnd, LONG_SET);
    this.steps -= LONG_SET;
    return -1;
  }

  private accepts(item: number, end: number, byte: number): boolean {
    const set = this.longSets?.get(item);
    return set ? set.has(byte) : itemMatches(this.pattern, item, end, byte);
  }

  private matchesAt(at: number, item: number, end: number): boolean {
    this.steps -= Math.min(end - item, LONG_SET) >> 1;
    return at < this.subjectEnd && this.accepts(item, end, this.subject[at] as number);
  }

  private matchRepetition(item: number, end: number): boolean {
    if (!this.matchesAt(this.at, item, end)) {
      this.item = end + 1;
      return this.mayBeAbsent(end);
    }
    const suffix = this.patternByte(end);
    if (suffix === STAR || suffix === PLUS) return this.matchLongestRun(item, end, suffix === PLUS ? 1 : 0);
    if (suffix === DASH) this.choose(LAZY, item, end, this.at);
    else if (suffix === QUESTION) this.choose(OPTIONAL, item, end, this.at++);
    else this.at++;
    this.item = suffix === DASH || suffix === QUESTION ? end + 1 : end;
    return true;
  }

  private matchLongestRun(item: number, end: number, least: number): boolean {
    const { subject } = this;
    const cost = 1 + (Math.min(end - item, LONG_SET) >> 2);
    const from = this.at + 1 + this.progress;
    const limit = Math.min(this.subjectEnd, from + 1 + Math.max((this.steps / cost) | 0, 0));
    let at = from;
    while (at < limit && this.accepts(item, end, subject[at] as number)) at++;
    this.steps -= (at - from) * cost;
    if (at === limit && at < this.subjectEnd) {
      this.progress += at - from;
      return true;
    }
    this.choose(GREEDY, this.at + least, end, at);
    return this.moveTo(at, end + 1);
  }

  private moveTo(at: number, item: number): true {
    this.at = at;
    this.item = item;
    this.progress = 0;
    return true;
  }

  private matchBytes(bytes: Uint8Array, from: number, length: number, nextItem: number): boolean {
    const { subject, at, progress } = this;
    if (length > this.subjectEnd - at) return false;
    const limit = Math.min(length, progress + 1 + 2 * Math.max(this.steps, 0));
    let same = progress;
    while (same < limit && subject[at + same] === bytes[from + same]) same++;
    this.steps -= (same - progress) >> 1;
    if (same === length) return this.moveTo(at + length, nextItem);
    this.progress = same === limit ? same : 0;
    return same === limit;
  }

  private matchCaptureAgain(index: number): boolean {
    const length = index >= 0 && index < this.captureCount ? this.captures[2 * index + 1] : undefined;
    if (length === undefined || length === UNFINISHED_CAPTURE) throw invalidCapture(index);
    return length >= 0 && this.matchBytes(this.subject, this.captureStart(index), length, this.item + 2);
  }

  private matchBalanced(): boolean {
    const { subject, subjectEnd, item } = this;
    if (item + 4 > this.patternEnd) throw new LibraryError("malformed pattern (missing arguments to '%b')");
    const open = this.pattern[item + 2];
    const close = this.pattern[item + 3];
    if (this.at >= subjectEnd || subject[this.at] !== open) return false;
    if (this.progress === 0) this.nesting = 1;
    for (let at = this.at + 1 + this.progress; at < subjectEnd; at++) {
      if (subject[at] === close) {
        if (--this.nesting === 0) return this.moveTo(at + 1, item + 4);
      } else if (subject[at] === open) this.nesting++;
      if (--this.steps <= 0) {
        this.progress = at - this.at;
        return true;
      }
    }
    this.progress = 0;
    return false;
  }

  private matchFrontier(): boolean {
    const { subject, at } = this;
    const set = this.item + 2;
    if (this.patternByte(set) !== OPEN_BRACKET) throw new LibraryError("missing '[' after '%f' in pattern");
    const end = this.endOf(set);
    if (end < 0) return true;
    const before = at > this.subjectStart ? (subject[at - 1] as number) : 0;
    const after = at < this.subjectEnd ? (subject[at] as number) : 0;
    this.steps -= Math.min(end - set, LONG_SET);
    this.item = end;
    return !this.accepts(set, end, before) && this.accepts(set, end, after);
  }

  private openCapture(): true {
    if (this.captureCount === MAX_CAPTURES) throw new LibraryError('too many captures');
    const position = this.patternByte(this.item + 1) === CLOSE;
    this.captures[2 * this.captureCount] = this.at;
    this.captures[2 * this.captureCount++ + 1] = position ? POSITION_CAPTURE : UNFINISHED_CAPTURE;
    this.choose(OPENED, 0, 0, 0);
    return this.moveTo(this.at, this.item + (position ? 2 : 1));
  }

  private closeCapture(): true {
    let index = this.captureCount - 1;
    while (index >= 0 && this.captures[2 * index + 1] !== UNFINISHED_CAPTURE) index--;
    if (index < 0) throw new LibraryError('invalid pattern capture');
    this.captures[2 * index + 1] = this.at - this.captureStart(index);
    this.choose(CLOSED, index, 0, 0);
    return this.moveTo(this.at, this.item + 1);
  }

  private choose(kind: number, first: number, end: number, at: number): void {
    const { choices, top } = this;
    if (top === MAX_CHOICES * CHOICE_SIZE) throw new LibraryError('pattern too complex');
    choices[top] = kind;
    choices[top + 1] = first;
    choices[top + 2] = end;
    choices[top + 3] = at;
    this.top += CHOICE_SIZE;
    this.steps -= 2;
  }

  /** Takes the newest choice's next alternative; false if none has any left. */
  private backtrack(): boolean {
    const { choices } = this;
    for (; this.top > 0; this.top -= CHOICE_SIZE) {
      const choice = this.top - CHOICE_SIZE;
      const kind = choices[choice];
      const first = choices[choice + 1] as number;
      const end = choices[choice + 2] as number;
      const at = choices[choice + 3] as number;
      if (kind === OPENED) this.captureCount--;
      else if (kind === CLOSED) this.captures[2 * first + 1] = UNFINISHED_CAPTURE;
      else if (kind === OPTIONAL) {
        this.top = choice;
        return this.moveTo(at, end + 1);
      } else if (kind === GREEDY ? at > first : this.matchesAt(at, first, end)) {
        const next = kind === GREEDY ? at - 1 : at + 1;
        choices[choice + 3] = next;
        return this.moveTo(next, end + 1);
      }
    }
    return false;
  }
}
