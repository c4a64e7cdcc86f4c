/** `string.gsub`. */
import { PERCENT } from '../../shared/character-classes.js';
import { isDigit } from '../../shared/format.js';
import { type Matcher, POSITION_CAPTURE } from '../../shared/matcher.js';
import type { Work } from '../vm/native.js';
import { index } from '../vm/operations.js';
import { isFunction, Tag, typeName } from '../vm/slot.js';
import type { Thread } from '../vm/thread.js';
import { argumentError, checkBytes, toBytes } from './arguments.js';
import { Output } from './string-output.js';
import { captureLength, createMatcher, pushCaptures, search, searchToEnd } from './string-search.js';
import { optWideInteger, PIECE } from './string-support.js';

/** What a matcher's stack can take. It stays alive while a callback runs, and callbacks can nest. */
const MATCHER_BYTES_PER_PATTERN_BYTE = 48;
const MATCHER_BYTES = 8 << 10;

export function* gsub(L: Thread): Work {
  const subject = checkBytes(L, 1);
  const pattern = checkBytes(L, 2);
  const most = optWideInteger(L, 4, Infinity);
  const template = toBytes(L, L.at(3));
  const calls = isFunction(L.at(3));
  if (!template && !calls && L.at(3).type !== Tag.TABLE) throw argumentError(L, 3, 'string/function/table expected');
  if (!template && pattern.length > 16) {
    yield* L.reserve(Math.min(pattern.length * MATCHER_BYTES_PER_PATTERN_BYTE, MATCHER_BYTES));
  }
  const literal = template && literalEnd(template, 0) === template.length ? template : undefined;
  const matcher = createMatcher(subject, pattern, 'pattern');
  const output = new Output(L);
  let copied = 0;
  let count = 0;
  while (count < most && !(matcher.anchored && count > 0)) {
    matcher.seek(copied, count > 0 ? copied : -1);
    let outcome = search(L, matcher);
    if (outcome === 'paused') outcome = yield* searchToEnd(L, matcher);
    if (outcome === 'failed') break;
    count++;
    const { start, at: end } = matcher;
    if (!output.tryBytes(subject, copied, start)) yield* output.bytes(subject, copied, start);
    copied = end;
    let replacement = literal;
    if (!template) {
      if (calls) L.push(L.at(3));
      const captures = pushCaptures(L, matcher, calls ? matcher.captureCount || 1 : 1);
      const pushed = typeof captures === 'number' ? captures : yield* captures;
      if (calls) yield L.call(pushed, 1);
      else yield* index(L, L.at(3), L.at(-1));
      replacement = replacementOnTop(L);
      if (!replacement && !output.tryBytes(subject, start, end)) yield* output.bytes(subject, start, end);
    } else if (!literal) yield* expand(L, matcher, template, output);
    if (replacement && !output.tryBytes(replacement, 0, replacement.length)) {
      yield* output.bytes(replacement, 0, replacement.length);
    }
    // Only now, so that a long replacement stays booked while it is copied.
    if (!template) L.pop(calls ? 1 : 2);
    if (L.spend(2)) yield;
  }
  if (count === 0 && L.at(1).type === Tag.STRING) L.push(L.at(1));
  else {
    if (!output.tryBytes(subject, copied, subject.length)) yield* output.bytes(subject, copied, subject.length);
    if (!output.tryPush()) yield* output.push();
  }
  return 1 + L.pushInteger(count);
}

/** Undefined keeps the match as it is. */
function replacementOnTop(L: Thread): Uint8Array | undefined {
  const value = L.at(-1);
  const bytes = toBytes(L, value);
  if (bytes || value.l_isfalse()) return bytes;
  throw L.error(`invalid replacement value (a ${typeName(value)})`);
}

/** The next `%`, looking no further than a piece. */
export function literalEnd(template: Uint8Array, from: number): number {
  const limit = Math.min(template.length, from + PIECE);
  let at = from;
  while (at < limit && template[at] !== PERCENT) at++;
  return at;
}

function* expand(L: Thread, matcher: Matcher, template: Uint8Array, output: Output): Work<void> {
  for (let at = 0; at < template.length; ) {
    let source = template;
    let from = at;
    let to = literalEnd(template, at);
    if (to > from) at = to;
    else {
      const escaped = template[at + 1];
      at += 2;
      if (escaped === PERCENT) to++;
      else if (!isDigit(escaped)) throw L.error("invalid use of '%' in replacement string");
      else {
        const capture = escaped - 49;
        const length = capture < 0 ? matcher.at - matcher.start : captureLength(L, matcher, capture);
        source = matcher.subject;
        from = capture < 0 ? matcher.start : matcher.captureStart(capture);
        to = from + Math.max(length, 0);
        if (length === POSITION_CAPTURE) yield* output.text(String(from + 1));
      }
    }
    if (!output.tryBytes(source, from, to)) yield* output.bytes(source, from, to);
    if (L.spend(1)) yield;
  }
}
