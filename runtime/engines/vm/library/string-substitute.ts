/** `string.gsub`. */
import { PERCENT } from '../../shared/character-classes.js';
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
import { first, isTruthy, UNWIND } from '../values/value.js';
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
  runResumable((frame) => substitute(frame, search, progress, most));

function* substitute(frame: BuiltinFrame, search: Search, firstStep: Progress, most: number): Resumable {
  const { text: subject } = search;
  const replacer = frame.args[2];
  const template = toText(replacer);
  const calls = replacer instanceof LuaFunction;
  const isLiteral = template !== undefined && literalEnd(template, 0) === lengthOf(template);
  const output = new StringBuilder(frame);
  let copied = 0;
  let count = 0;
  for (let progress = firstStep; ; progress = search.step()) {
    if (progress === 'paused') progress = yield* search.finish(frame);
    if (progress === 'failed') break;
    count++;
    const { start, at: end } = search;
    if (start > copied) output.addPart(subject, copied, start);
    copied = end;
    if (isLiteral) output.add(template);
    else if (template !== undefined) yield* expand(search, template, output);
    else {
      search.holdIn(frame);
      const wanted = calls ? search.captureCount || 1 : 1;
      const captures = search.isShort
        ? search.listCaptures(0, wanted)
        : yield* search.addLongCaptures(frame, [], wanted);
      const outcome = calls
        ? callWith(replacer, frame.depth, captures)
        : getIndex(replacer, captures[0], frame.depth, 0);
      const value = first(outcome === UNWIND ? yield : outcome);
      const replacement = toText(value);
      if (replacement !== undefined) output.add(replacement);
      else if (isTruthy(value)) throw new LibraryError(`invalid replacement value (a ${typeName(value)})`);
      else output.addPart(subject, start, end);
    }
    if (spend(2)) yield;
    if (count >= most || search.isAnchored) break;
    search.seek(end, end);
  }
  if (count === 0) return [subject, 0];
  output.addPart(subject, copied, lengthOf(subject));
  return [output.short ?? (yield* output.finish()), count];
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
