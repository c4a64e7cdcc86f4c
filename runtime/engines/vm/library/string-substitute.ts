/** `string.gsub`. */
import { CARET, PERCENT } from '../../shared/character-classes.js';
import { isDigit } from '../../shared/format.js';
import { LibraryError } from '../../shared/library-error.js';
import { POSITION_CAPTURE, type Outcome as Progress } from '../../shared/matcher.js';
import { argumentError, checkString, optSize } from '../machine/arguments.js';
import { type Body, runResumable } from '../machine/builtin.js';
import { callWith } from '../machine/calls.js';
import type { BuiltinFrame, Continuation, Resumable } from '../machine/frame.js';
import { toText } from '../machine/operators/coercion.js';
import { getIndex } from '../machine/operators/indexing.js';
import { typeName } from '../machine/operators/metatables.js';
import { StringBuilder } from '../machine/string-builder.js';
import { LuaFunction } from '../values/function.js';
import { spend } from '../values/meter.js';
import { isNumber } from '../values/numbers.js';
import { byteAt, isString, type LuaString, lengthOf } from '../values/strings.js';
import { Table } from '../values/table.js';
import { first, isTruthy, NONE, type Outcome, UNWIND } from '../values/value.js';
import { parse, Search } from './search.js';
import { PIECE } from './string-support.js';

export const gsub: Body = (args) => {
  const subject = checkString(args, 1);
  const pattern = checkString(args, 2);
  const most = optSize(args, 4, Infinity);
  const replacer = args[2];
  if (!(isString(replacer) || replacer instanceof LuaFunction || replacer instanceof Table || isNumber(replacer))) {
    throw argumentError(3, 'string/function/table expected');
  }
  // Most calls find nothing to replace, and need no frame.
  const search = new Search(subject, pattern, 'pattern', parse(pattern));
  const progress = most > 0 ? search.step() : 'failed';
  return progress === 'failed' ? [subject, 0] : substituting(search, progress, most);
};

const substituting = (search: Search, progress: Progress, most: number): Continuation =>
  runResumable((frame) => new Substitution(frame, search, most).run(progress));

/**
 * Its progress is the count of matches, the end of the last, the start of that if Lua has yet to give its replacement, and
 * the output. With a template it has none, since no Lua runs.
 */
export const resumeGsub = runResumable((frame, args, outcome) => {
  const pattern = checkString(args, 2);
  const search = new Search(checkString(args, 1), pattern, 'pattern', parse(pattern));
  const isAnchored = lengthOf(pattern) > 0 && byteAt(pattern, 0) === CARET;
  const most = Math.min(optSize(args, 4, Infinity), isAnchored ? 1 : Infinity);
  return new Substitution(frame, search, most).resume(outcome);
});

class Substitution {
  private readonly output: StringBuilder;
  private count = 0;
  private copied = 0;
  /** Where the match begins whose replacement is awaited, or -1. */
  private awaited = -1;
  /** The length of the output up to the last match, once the rest of the subject has been added. */
  private settled: number | undefined = undefined;

  constructor(
    private readonly frame: BuiltinFrame,
    private readonly search: Search,
    private readonly most: number,
  ) {
    this.output = new StringBuilder(frame);
  }

  *resume(outcome: Outcome): Resumable {
    const [count, copied, awaited, ...parts] = this.frame.kept as [number, number, number];
    const { search } = this;
    if (copied > search.end || awaited > copied) throw new LibraryError('invalid match');
    Object.assign(this, { count, copied, awaited });
    this.frame.kept = NONE;
    this.output.addParts(parts);
    if (awaited >= 0) this.replace(outcome);
    search.seek(copied, count > 0 ? copied : -1);
    return yield* this.run(count < this.most ? search.step() : 'failed');
  }

  *run(firstStep: Progress): Resumable {
    const { frame, search, output } = this;
    const { text: subject } = search;
    const replacer = frame.args[2];
    const template = toText(replacer);
    const calls = replacer instanceof LuaFunction;
    const isLiteral = template !== undefined && literalEnd(template, 0) === lengthOf(template);
    if (template === undefined)
      frame.progress = () => [this.count, this.copied, this.awaited, ...output.parts(this.settled)];
    for (let progress = firstStep; ; progress = search.step()) {
      if (progress === 'paused') progress = yield* search.finish(frame);
      if (progress === 'failed') break;
      if (template === undefined) {
        search.holdIn(frame);
        const wanted = calls ? search.captureCount || 1 : 1;
        const captures = search.isShort
          ? search.listCaptures(0, wanted)
          : yield* search.addLongCaptures(frame, [], wanted);
        this.passMatch();
        this.awaited = search.start;
        const outcome = calls
          ? callWith(replacer, frame.depth, captures)
          : getIndex(replacer, captures[0], frame.depth, 0);
        this.replace(outcome === UNWIND ? yield : outcome);
      } else {
        this.passMatch();
        if (isLiteral) output.add(template);
        else yield* expand(search, template, output);
      }
      if (spend(2)) yield;
      if (this.count >= this.most || search.isAnchored) break;
      search.seek(this.copied, this.copied);
    }
    if (this.count === 0) return [subject, 0];
    this.settled = output.length;
    output.addPart(subject, this.copied, search.end);
    return [output.short ?? (yield* output.finish()), this.count];
  }

  /** Copies what lies before the match. */
  private passMatch(): void {
    const { text, start, at } = this.search;
    if (start > this.copied) this.output.addPart(text, this.copied, start);
    this.copied = at;
    this.count++;
  }

  private replace(outcome: Outcome): void {
    const value = first(outcome);
    const replacement = toText(value);
    if (replacement !== undefined) this.output.add(replacement);
    else if (isTruthy(value)) throw new LibraryError(`invalid replacement value (a ${typeName(value)})`);
    else this.output.addPart(this.search.text, this.awaited, this.copied);
    this.awaited = -1;
  }
}

/** The next `%`, looking no further than a piece. */
export function literalEnd(template: LuaString, from: number): number {
  const limit = Math.min(lengthOf(template), from + PIECE);
  let at = from;
  while (at < limit && byteAt(template, at) !== PERCENT) at++;
  return at;
}

function* expand(search: Search, template: LuaString, output: StringBuilder): Resumable<void> {
  const length = lengthOf(template);
  for (let at = 0; at < length; ) {
    const end = literalEnd(template, at);
    if (end > at) output.addPart(template, at, end);
    else addEscape(search, at + 1 < length ? byteAt(template, at + 1) : 0, output);
    if (spend(1 + ((end - at) >> 4))) yield;
    at = end > at ? end : at + 2;
  }
}

function addEscape(search: Search, escaped: number, output: StringBuilder): void {
  if (escaped === PERCENT) return output.add('%');
  if (!isDigit(escaped)) throw new LibraryError("invalid use of '%' in replacement string");
  const capture = escaped - '1'.charCodeAt(0);
  const from = capture < 0 ? search.start : search.captureStart(capture);
  const length = capture < 0 ? search.at - search.start : search.captureLength(capture);
  if (length === POSITION_CAPTURE) output.add(String(from + 1));
  else output.addPart(search.text, from, from + length);
}
