/** One search of a string for a pattern, by whichever of the two matchers can do it. */
import {
  invalidCapture,
  Matcher,
  POSITION_CAPTURE,
  type Outcome as Progress,
  type Syntax,
} from '../../shared/matcher.js';
import type { BuiltinFrame, Resumable } from '../machine/frame.js';
import { meter, spend } from '../values/meter.js';
import { type LuaString, lengthOf, ScratchBytes, substring } from '../values/strings.js';
import { allocate, NONE, type Value, type Values } from '../values/value.js';
import { type Pattern, patternOf } from './pattern.js';
import { type Cursor, findPattern, findPlain } from './quick-matcher.js';
import { PIECE, partOf } from './string-support.js';

const STEPS_PER_INSTRUCTION = 4;
/** What the general matcher's stack can take. */
const MATCHER = { bytes: 600, bytesPerPatternByte: 48, mostBytes: 8 << 10 };

const NO_CAPTURES: number[] = [];

const subjects = new ScratchBytes();
const patterns = new ScratchBytes();

/** Undefined for a text that is too long to be parsed in one step. */
export function parse(text: LuaString): Pattern | undefined {
  if (typeof text !== 'string') return undefined;
  const pattern = patternOf(text);
  meter.fuel -= pattern.cost;
  return pattern;
}

/** Whoever runs it keeps both strings alive. */
export class Search implements Cursor {
  readonly subject: string | Uint8Array;
  readonly end: number;
  start = 0;
  at = 0;
  steps = 0;
  readonly captures: number[];
  captureCount: number;
  private rejectedEnd = -1;
  private heldBytes = 0;
  /** It is made when the quick one cannot go on, and is then used to the end. */
  private general: Matcher | null = null;

  /** @param pattern What `parse` gives, unless the syntax is `plain`. */
  constructor(
    readonly text: LuaString,
    private readonly patternText: LuaString,
    private readonly syntax: Syntax,
    private readonly pattern: Pattern | undefined,
  ) {
    this.subject = typeof text === 'string' ? text : text.bytes;
    this.end = lengthOf(text);
    this.captureCount = pattern === undefined ? 0 : pattern.captureCount;
    this.captures = this.captureCount > 0 ? new Array<number>(2 * this.captureCount) : NO_CAPTURES;
  }

  /** Books what stays alive during a pause or a callback. Callbacks can nest. */
  holdIn(frame: BuiltinFrame): void {
    const stack = Math.min(MATCHER.bytes + lengthOf(this.patternText) * MATCHER.bytesPerPatternByte, MATCHER.mostBytes);
    const bytes = (this.pattern?.bytes ?? 0) + (this.general === null ? 0 : stack);
    if (bytes > this.heldBytes) frame.hold(bytes - this.heldBytes);
    this.heldBytes = bytes;
  }

  /** Known once there has been a step. */
  get isAnchored(): boolean {
    return this.general === null ? (this.pattern as Pattern).isAnchored : this.general.anchored;
  }

  /** Whether the match's captures can be copied in one step. */
  get isShort(): boolean {
    return this.at - this.start <= PIECE;
  }

  /** Begins a search. `gsub` and `gmatch` pass over a match that ends where their last one did. */
  seek(from: number, rejectedEnd: number): void {
    this.start = from;
    this.rejectedEnd = rejectedEnd;
    this.general?.seek(from, rejectedEnd);
  }

  /** Runs for a short while, and charges for it. */
  step(): Progress {
    const { pattern, patternText, syntax, start } = this;
    if (this.general !== null || typeof patternText !== 'string') return this.stepGenerally();
    let progress: Progress;
    this.steps = PIECE;
    if (pattern === undefined) progress = findPlain(this, patternText);
    else if (pattern.first === null || (pattern.isAnchored && syntax === 'unanchored')) return this.stepGenerally();
    else progress = findPattern(this, pattern.first, pattern.isAnchored, this.rejectedEnd);
    meter.fuel -= 1 + (((PIECE - this.steps) / STEPS_PER_INSTRUCTION) | 0);
    // One attempt has taken all the steps.
    return progress === 'paused' && this.start === start ? this.stepGenerally() : progress;
  }

  *finish(frame: BuiltinFrame): Resumable<Progress> {
    let progress: Progress;
    do {
      this.holdIn(frame);
      if (spend(1)) yield;
      progress = this.step();
    } while (progress === 'paused');
    return progress;
  }

  /** With no captures in the pattern, capture 0 is the whole match. */
  captureStart(index: number): number {
    if (this.general !== null) return this.general.captureStart(index);
    return index < this.captureCount ? (this.captures[2 * index] as number) : this.start;
  }

  /** A count of bytes, or `POSITION_CAPTURE`. */
  captureLength(index: number): number {
    if (this.general !== null) return this.general.captureLength(index);
    if (index < this.captureCount) return this.captures[2 * index + 1] as number;
    if (index > 0) throw invalidCapture(index);
    return this.at - this.start;
  }

  capture(index: number): Value {
    const from = this.captureStart(index);
    const length = this.captureLength(index);
    return length === POSITION_CAPTURE ? from + 1 : substring(this.text, from, from + length);
  }

  /** A list of the first `count` captures, after room for so many other values. */
  listCaptures(room: number, count: number): Value[] {
    const results = allocate(room + count);
    for (let index = 0; index < count; index++) results[room + index] = this.capture(index);
    return results;
  }

  /** The same, for a match that is not short. */
  *addLongCaptures(frame: BuiltinFrame, results: Value[], count: number): Resumable<Values> {
    this.holdIn(frame);
    const { heldBytes } = frame;
    frame.kept = results;
    for (let index = 0; index < count; index++) {
      const from = this.captureStart(index);
      const length = this.captureLength(index);
      results.push(length === POSITION_CAPTURE ? from + 1 : yield* partOf(frame, this.text, from, from + length));
      frame.heldBytes = heldBytes;
    }
    frame.kept = NONE;
    return results;
  }

  private stepGenerally(): Progress {
    const { text, patternText } = this;
    const [subject, pattern] = [subjects.bytesOf(text), patterns.bytesOf(patternText)];
    if (this.general === null) {
      this.general = new Matcher(subject, 0, lengthOf(text), pattern, 0, lengthOf(patternText), this.syntax);
      this.general.seek(this.start, this.rejectedEnd);
    }
    const { general } = this;
    general.subject = subject;
    general.pattern = pattern;
    meter.fuel -= PIECE / STEPS_PER_INSTRUCTION;
    const progress = general.run(PIECE);
    meter.fuel += ((general.steps / STEPS_PER_INSTRUCTION) | 0) - 1;
    this.start = general.start;
    this.at = general.at;
    this.captureCount = general.captureCount;
    return progress;
  }
}
