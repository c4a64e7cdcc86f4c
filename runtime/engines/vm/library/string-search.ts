/** `string.find`, `match` and `gmatch`. */
import { hasSpecials, Matcher, POSITION_CAPTURE, type Outcome as Progress, type Syntax } from '../../shared/matcher.js';
import { checkString, optSize } from '../machine/arguments.js';
import { type Body, Builtin, runResumable } from '../machine/builtin.js';
import type { BuiltinFrame, Continuation, Resumable } from '../machine/frame.js';
import { type Cell, newCell, newFunction } from '../values/function.js';
import { meter, spend } from '../values/meter.js';
import { bytesOf, type LuaString, lengthOf, ScratchBytes, substring } from '../values/strings.js';
import { isTruthy, NONE, type Outcome, type Value, type Values } from '../values/value.js';
import { fromEitherEnd, inPieces, PIECE, partOf } from './string-support.js';

const STEPS_PER_INSTRUCTION = 4;
/** What a matcher's stack can take. It stays alive during a pause or a callback, and callbacks can nest. */
const MATCHER = { bytes: 600, bytesPerPatternByte: 48, mostBytes: 8 << 10 };

const subjects = new ScratchBytes();
const patterns = new ScratchBytes();

/** A search of one Lua string for another. Whoever runs it keeps both alive. */
export class Search extends Matcher {
  constructor(
    readonly text: LuaString,
    private readonly patternText: LuaString,
    syntax: Syntax,
  ) {
    super(subjects.bytesOf(text), 0, lengthOf(text), patterns.bytesOf(patternText), 0, lengthOf(patternText), syntax);
  }

  get bytes(): number {
    return Math.min(MATCHER.bytes + lengthOf(this.patternText) * MATCHER.bytesPerPatternByte, MATCHER.mostBytes);
  }

  /** Whether the match's captures can be copied in one step. */
  get isShort(): boolean {
    return this.at - this.start <= PIECE;
  }

  /** Runs for a short while, and charges for it. */
  step(): Progress {
    this.subject = subjects.bytesOf(this.text);
    this.pattern = patterns.bytesOf(this.patternText);
    meter.fuel -= PIECE / STEPS_PER_INSTRUCTION;
    const progress = this.run(PIECE);
    meter.fuel += ((this.steps / STEPS_PER_INSTRUCTION) | 0) - 1;
    return progress;
  }

  *finish(): Resumable<Progress> {
    let progress: Progress;
    do {
      if (spend(1)) yield;
      progress = this.step();
    } while (progress === 'paused');
    return progress;
  }

  capture(index: number): Value {
    const from = this.captureStart(index);
    const length = this.captureLength(index);
    return length === POSITION_CAPTURE ? from + 1 : substring(this.text, from, from + length);
  }

  /** Adds the first so many captures to a list. */
  addCaptures(results: Value[], count: number): Values {
    for (let index = 0; index < count; index++) results.push(this.capture(index));
    return results;
  }

  /** The same, for a match that is not short. */
  *addLongCaptures(frame: BuiltinFrame, results: Value[], count: number): Resumable<Values> {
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
}

/** What one of the three functions makes of a search. */
interface Report {
  readonly failure: Outcome;
  /** Gives the results that come before the captures, if there are any. */
  begin(search: Search): Value[] | undefined;
}

const POSITIONS: Report = { failure: undefined, begin: ({ start, at }) => [start + 1, at] };
const CAPTURES: Report = { failure: undefined, begin: () => undefined };

function searchAndReport(search: Search, report: Report): Outcome | Continuation {
  const progress = search.step();
  if (progress === 'failed') return report.failure;
  if (progress === 'paused' || !search.isShort)
    return runResumable((frame) => reportLater(frame, search, progress, report));
  const results = report.begin(search);
  if (results) return search.addCaptures(results, search.captureCount);
  return search.captureCount <= 1 ? search.capture(0) : search.addCaptures([], search.captureCount);
}

function* reportLater(frame: BuiltinFrame, search: Search, progress: Progress, report: Report): Resumable {
  frame.hold(search.bytes);
  if (progress === 'paused' && (yield* search.finish()) === 'failed') return report.failure;
  const results = report.begin(search);
  return yield* search.addLongCaptures(frame, results ?? [], results ? search.captureCount : search.captureCount || 1);
}

/** Undefined if it would start beyond the subject. */
function searchOf(args: Values, syntax: Syntax): Search | undefined {
  const subject = checkString(args, 1);
  const search = new Search(subject, checkString(args, 2), syntax);
  const from = Math.max(fromEitherEnd(optSize(args, 3, 1), lengthOf(subject)), 1) - 1;
  search.seek(from);
  return from > lengthOf(subject) ? undefined : search;
}

function searchArguments(args: Values, syntax: Syntax, report: Report): Outcome | Continuation {
  const search = searchOf(args, syntax);
  return search && searchAndReport(search, report);
}

export const find: Body = (args) => {
  checkString(args, 1);
  const pattern = checkString(args, 2);
  const length = lengthOf(pattern);
  if (isTruthy(args[3])) return searchArguments(args, 'plain', POSITIONS);
  if (length > PIECE) return findLongPattern;
  meter.fuel -= length >> 4;
  return searchArguments(args, hasSpecials(patterns.bytesOf(pattern), 0, length) ? 'pattern' : 'plain', POSITIONS);
};

const findLongPattern = runResumable(function* (frame, args) {
  const pattern = bytesOf(checkString(args, 2));
  const isSpecial = yield* inPieces(0, pattern.length, (from, to) => hasSpecials(pattern, from, to));
  const search = searchOf(args, isSpecial ? 'pattern' : 'plain');
  return search && (yield* reportLater(frame, search, 'paused', POSITIONS));
});

export const match: Body = (args) => searchArguments(args, 'pattern', CAPTURES);

/** Its upvalues are the subject, the pattern, and the end of the last match. */
const NEXT_MATCH = new Builtin('gmatch', (_, { upvalues }) => {
  const [subject, pattern, lastEnd] = upvalues as [Cell, Cell, Cell];
  const search = new Search(subject.value as LuaString, pattern.value as LuaString, 'unanchored');
  search.seek(Math.max(lastEnd.value as number, 0), lastEnd.value as number);
  const begin = (): undefined => {
    lastEnd.value = search.at;
  };
  return searchAndReport(search, { failure: NONE, begin });
});

export const gmatch: Body = (args) =>
  newFunction(NEXT_MATCH, [checkString(args, 1), checkString(args, 2), -1].map(newCell));
