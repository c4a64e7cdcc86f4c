/** `string.find`, `match` and `gmatch`. */
import { hasSpecials, type Outcome as Progress } from '../../shared/matcher.js';
import { checkString, optSize } from '../machine/arguments.js';
import { type Body, Builtin, runResumable } from '../machine/builtin.js';
import type { BuiltinFrame, Continuation, Resumable } from '../machine/frame.js';
import { type Cell, newCell, newFunction } from '../values/function.js';
import type { LongString, LuaString } from '../values/strings.js';
import { isTruthy, NONE, type Outcome, type Values } from '../values/value.js';
import { parse, Search } from './search.js';
import { fromEitherEnd, inPieces } from './string-support.js';

/** Gives the captures, or with `hasPositions` what `find` does. `lastEnd` is for `gmatch`. */
function searchAndReport(search: Search, hasPositions: boolean, lastEnd: Cell | null): Outcome | Continuation {
  const progress = search.step();
  if (progress === 'failed') return lastEnd === null ? undefined : NONE;
  if (progress === 'paused' || !search.isShort) return reportingLater(search, progress, hasPositions, lastEnd);
  const { captureCount } = search;
  if (lastEnd !== null) lastEnd.value = search.at;
  if (!hasPositions) return captureCount <= 1 ? search.capture(0) : search.listCaptures(0, captureCount);
  if (captureCount === 0) return [search.start + 1, search.at];
  const results = search.listCaptures(2, captureCount);
  results[0] = search.start + 1;
  results[1] = search.at;
  return results;
}

/** A function of its own, since a closure in `searchAndReport` would put that one's variables on the heap at every call. */
const reportingLater = (
  search: Search,
  progress: Progress,
  hasPositions: boolean,
  lastEnd: Cell | null,
): Continuation => runResumable((frame) => reportLater(frame, search, progress, hasPositions, lastEnd));

function* reportLater(
  frame: BuiltinFrame,
  search: Search,
  progress: Progress,
  hasPositions: boolean,
  lastEnd: Cell | null,
): Resumable {
  if (progress === 'paused' && (yield* search.finish(frame)) === 'failed') return lastEnd === null ? undefined : NONE;
  const { start, at, captureCount } = search;
  const results = yield* search.addLongCaptures(
    frame,
    hasPositions ? [start + 1, at] : [],
    captureCount || (hasPositions ? 0 : 1),
  );
  // Last, so that until now the call could begin again, as it does in an image.
  if (lastEnd !== null) lastEnd.value = at;
  return results;
}

/** Starts where the third argument says; false if that is beyond the subject. */
function seekStart(search: Search, args: Values): boolean {
  const { end } = search;
  const from = args.length < 3 ? 0 : Math.max(fromEitherEnd(optSize(args, 3, 1), end), 1) - 1;
  if (from <= end) search.start = from | 0;
  return from <= end;
}

export const find: Body = (args) => {
  const subject = checkString(args, 1);
  const text = checkString(args, 2);
  const isPlain = args.length > 3 && isTruthy(args[3]);
  if (!isPlain && typeof text !== 'string') return findLongPattern;
  const pattern = isPlain ? undefined : parse(text);
  // Without special characters, `)` stands for itself.
  const isParsed = pattern !== undefined && !(pattern.isPlain && pattern.first === null);
  const search = new Search(subject, text, isParsed ? 'pattern' : 'plain', isParsed ? pattern : undefined);
  return seekStart(search, args) ? searchAndReport(search, true, null) : undefined;
};

const findLongPattern = runResumable(function* (frame, args) {
  const pattern = args[1] as LongString;
  const isSpecial = yield* inPieces(0, pattern.bytes.length, (from, to) => hasSpecials(pattern.bytes, from, to));
  const search = new Search(checkString(args, 1), pattern, isSpecial ? 'pattern' : 'plain', undefined);
  return seekStart(search, args) ? yield* reportLater(frame, search, 'paused', true, null) : undefined;
});

export const match: Body = (args) => {
  const subject = checkString(args, 1);
  const text = checkString(args, 2);
  const search = new Search(subject, text, 'pattern', parse(text));
  return seekStart(search, args) ? searchAndReport(search, false, null) : undefined;
};

/** Its upvalues are the subject, the pattern, and the end of the last match. */
export const NEXT_MATCH = new Builtin('gmatch', (_, { upvalues }) => {
  const text = (upvalues[1] as Cell).value as LuaString;
  const lastEnd = upvalues[2] as Cell;
  const search = new Search((upvalues[0] as Cell).value as LuaString, text, 'unanchored', parse(text));
  search.seek(Math.max(lastEnd.value as number, 0), lastEnd.value as number);
  return searchAndReport(search, false, lastEnd);
});

export const gmatch: Body = (args) =>
  newFunction(NEXT_MATCH, [newCell(checkString(args, 1)), newCell(checkString(args, 2)), newCell(-1)]);
