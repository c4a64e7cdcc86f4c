/** Lua's `utf8` library. */
import { LibraryError } from '../../shared/library-error.js';
import { encodedLength, encodeUtf8, MAX_CODE_POINT } from '../../shared/utf8.js';
import { argumentError, checkSize, checkString, optSize } from '../machine/arguments.js';
import { resumableBuiltin, runResumable, sharedFunction } from '../machine/builtin.js';
import { MAX_VALUES } from '../machine/calls.js';
import type { BuiltinFrame, Resumable } from '../machine/frame.js';
import { toInteger } from '../machine/operators/coercion.js';
import { StringBuilder } from '../machine/string-builder.js';
import { approximate } from '../values/integers.js';
import { spend } from '../values/meter.js';
import { byteAt, type LuaString, lengthOf } from '../values/strings.js';
import { NONE, type Outcome, type Values } from '../values/value.js';
import { Library } from './library.js';
import { addResult, fromEitherEnd, keepResults, PIECE } from './string-support.js';

const PIECE_COST = PIECE >> 3;

const continuesAt = (text: LuaString, at: number): boolean => at < lengthOf(text) && (byteAt(text, at) & 0xc0) === 0x80;

/** The code point at `at`, or -1 if it is malformed or longer than it need be. */
function decode(text: LuaString, at: number): number {
  const first = byteAt(text, at);
  if (first < 0x80) return first;
  const length = Math.clz32(~first << 24);
  let code = first & (0x7f >> length);
  if (length > 4) return -1;
  for (let next = at + 1; next < at + length; next++) {
    if (!continuesAt(text, next)) return -1;
    code = (code << 6) | (byteAt(text, next) & 0x3f);
  }
  return length > 1 && code <= MAX_CODE_POINT && encodedLength(code) === length ? code : -1;
}

function* char(frame: BuiltinFrame, args: Values): Resumable {
  const output = new StringBuilder(frame);
  for (let position = 1; position <= args.length; position++) {
    const code = checkSize(args, position);
    if (code < 0 || code > MAX_CODE_POINT) throw argumentError(position, 'value out of range');
    output.add(encodeUtf8(code));
    if (spend(2)) yield;
  }
  return yield* output.finish();
}

function* len(_: BuiltinFrame, args: Values): Resumable {
  const text = checkString(args, 1);
  const length = lengthOf(text);
  let at = fromEitherEnd(optSize(args, 2, 1), length) - 1;
  const end = fromEitherEnd(optSize(args, 3, -1), length);
  if (at < 0 || at > length) throw argumentError(2, 'initial position out of string');
  if (end > length) throw argumentError(3, 'final position out of string');
  let count = 0;
  while (at < end) {
    const code = decode(text, at);
    if (code < 0) return [undefined, at + 1];
    at += encodedLength(code);
    if (++count % 32 === 0 && spend(4)) yield;
  }
  return count;
}

function* codepoint(frame: BuiltinFrame, args: Values): Resumable {
  const text = checkString(args, 1);
  const length = lengthOf(text);
  const first = fromEitherEnd(optSize(args, 2, 1), length);
  const end = fromEitherEnd(optSize(args, 3, first), length);
  if (first < 1) throw argumentError(2, 'out of range');
  if (end > length) throw argumentError(3, 'out of range');
  if (end - first >= MAX_VALUES) throw new LibraryError('stack overflow (string slice too long)');
  const codes = keepResults(frame);
  for (let at = first - 1; at < end; ) {
    const code = decode(text, at);
    if (code < 0) throw new LibraryError('invalid UTF-8 code');
    at += encodedLength(code);
    if (addResult(codes, code)) yield;
  }
  return codes;
}

function* offset(_: BuiltinFrame, args: Values): Resumable {
  const text = checkString(args, 1);
  const length = lengthOf(text);
  const wanted = checkSize(args, 2);
  let at = fromEitherEnd(optSize(args, 3, wanted >= 0 ? 1 : length + 1), length) - 1;
  if (at < 0 || at > length) throw argumentError(3, 'position out of range');
  const isInside = continuesAt(text, at);
  if (isInside && wanted !== 0) throw new LibraryError('initial position is a continuation byte');
  const step = wanted > 0 ? 1 : -1;
  const edge = wanted > 0 ? length : 0;
  let characters = wanted > 0 ? wanted - 1 : -wanted;
  if (isInside && at > 0) characters = 1;
  for (let moved = 1; characters > 0 && at !== edge; moved++) {
    at += step;
    if (at === edge || !continuesAt(text, at)) characters--;
    if (moved % 32 === 0 && spend(4)) yield;
  }
  return characters === 0 ? at + 1 : undefined;
}

function codeAt(text: LuaString, at: number): Outcome {
  if (at >= lengthOf(text)) return NONE;
  const code = decode(text, at);
  if (code < 0 || continuesAt(text, at + encodedLength(code))) throw new LibraryError('invalid UTF-8 code');
  return [at + 1, code];
}

export const nextCode = sharedFunction('for iterator', (args) => {
  const text = checkString(args, 1);
  const previous = approximate(toInteger(args[1]) ?? 0);
  if (previous <= 0) return codeAt(text, 0);
  let at = previous;
  while (at < previous + 4 && continuesAt(text, at)) at++;
  if (!continuesAt(text, at)) return codeAt(text, at);
  return runResumable(function* () {
    while (continuesAt(text, at)) if (++at % PIECE === 0 && spend(PIECE_COST)) yield;
    return codeAt(text, at);
  });
});

export const utf8Library = new Library('utf8', {
  char: resumableBuiltin(char),
  charpattern: '[\0-\x7F\xC2-\xF4][\x80-\xBF]*',
  codepoint: resumableBuiltin(codepoint),
  codes: (args) => [nextCode, checkString(args, 1), 0],
  len: resumableBuiltin(len),
  offset: resumableBuiltin(offset),
});
