/** Lua's `utf8` library. */
import { library, Native, type Work } from '../vm/native.js';
import { Tag } from '../vm/slot.js';
import { fromLatin1 } from '../vm/strings.js';
import type { Thread } from '../vm/thread.js';
import { argumentError, checkBytes } from './arguments.js';
import { Output } from './string-output.js';
import { checkWideInteger, fromEitherEnd, optWideInteger, PIECE } from './string-support.js';

const MAX_CODE = 0x10ffff;
const PIECE_COST = PIECE >> 3;

function isContinuation(byte: number | undefined): boolean {
  return ((byte ?? 0) & 0xc0) === 0x80;
}

function encodedLength(code: number): number {
  if (code < 0x800) return code < 0x80 ? 1 : 2;
  return code < 0x10000 ? 3 : 4;
}

/** The code point at `at`, or -1 if it is malformed or longer than it need be. Lua 5.3 accepts surrogates. */
function decode(bytes: Uint8Array, at: number): number {
  const first = bytes[at] as number;
  if (first < 0x80) return first;
  const length = Math.clz32(~first << 24);
  let code = first & (0x7f >> length);
  if (length > 4) return -1;
  for (let next = at + 1; next < at + length; next++) {
    if (!isContinuation(bytes[next])) return -1;
    code = (code << 6) | ((bytes[next] as number) & 0x3f);
  }
  return length > 1 && code <= MAX_CODE && encodedLength(code) === length ? code : -1;
}

function encode(code: number): string {
  const length = encodedLength(code);
  if (length === 1) return String.fromCharCode(code);
  let text = String.fromCharCode(((0xf00 >> length) & 0xff) | (code >> (6 * (length - 1))));
  for (let shift = 6 * (length - 2); shift >= 0; shift -= 6) text += String.fromCharCode(0x80 | ((code >> shift) & 63));
  return text;
}

function* char(L: Thread): Work {
  const output = new Output(L);
  for (let argument = 1; argument <= L.count; argument++) {
    const code = checkWideInteger(L, argument);
    if (code < 0 || code > MAX_CODE) throw argumentError(L, argument, 'value out of range');
    const text = encode(code);
    if (!output.tryText(text)) yield* output.text(text);
    if (L.spend(2)) yield;
  }
  if (!output.tryPush()) yield* output.push();
  return 1;
}

function* len(L: Thread): Work {
  const bytes = checkBytes(L, 1);
  let at = fromEitherEnd(optWideInteger(L, 2, 1), bytes.length) - 1;
  const end = fromEitherEnd(optWideInteger(L, 3, -1), bytes.length);
  if (at < 0 || at > bytes.length) throw argumentError(L, 2, 'initial position out of string');
  if (end > bytes.length) throw argumentError(L, 3, 'final position out of string');
  let count = 0;
  while (at < end) {
    const code = decode(bytes, at);
    if (code < 0) return L.pushNil() + L.pushInteger(at + 1);
    at += encodedLength(code);
    if (++count % 32 === 0 && L.spend(4)) yield;
  }
  return L.pushInteger(count);
}

function* codepoint(L: Thread): Work {
  const bytes = checkBytes(L, 1);
  const first = fromEitherEnd(optWideInteger(L, 2, 1), bytes.length);
  const end = fromEitherEnd(optWideInteger(L, 3, first), bytes.length);
  if (first < 1) throw argumentError(L, 2, 'out of range');
  if (end > bytes.length) throw argumentError(L, 3, 'out of range');
  if (!L.hasRoom(end - first + 1)) throw L.error('stack overflow (string slice too long)');
  let count = 0;
  for (let at = first - 1; at < end; ) {
    const code = decode(bytes, at);
    if (code < 0) throw L.error('invalid UTF-8 code');
    count += L.pushInteger(code);
    at += encodedLength(code);
    if (L.spend(1)) yield;
  }
  return count;
}

function* offset(L: Thread): Work {
  const bytes = checkBytes(L, 1);
  const wanted = checkWideInteger(L, 2);
  let at = fromEitherEnd(optWideInteger(L, 3, wanted >= 0 ? 1 : bytes.length + 1), bytes.length) - 1;
  if (at < 0 || at > bytes.length) throw argumentError(L, 3, 'position out of range');
  const inside = isContinuation(bytes[at]);
  if (inside && wanted !== 0) throw L.error('initial position is a continuation byte');
  const step = wanted > 0 ? 1 : -1;
  const edge = wanted > 0 ? bytes.length : 0;
  let characters = wanted > 0 ? wanted - 1 : -wanted;
  if (inside && at > 0) characters = 1;
  for (let moved = 1; characters > 0 && at !== edge; moved++) {
    at += step;
    if (at === edge || !isContinuation(bytes[at])) characters--;
    if (moved % 32 === 0 && L.spend(4)) yield;
  }
  return characters === 0 ? L.pushInteger(at + 1) : L.pushNil();
}

function nextCode(L: Thread): number | Work {
  const bytes = checkBytes(L, 1);
  const { type, value } = L.at(2);
  const previous = (type === Tag.INTEGER || type === Tag.FLOAT) && Number.isInteger(value) ? (value as number) : 0;
  if (previous <= 0) return pushCode(L, bytes, 0);
  let at = previous;
  while (at < previous + 4 && isContinuation(bytes[at])) at++;
  return at < previous + 4 ? pushCode(L, bytes, at) : skipStrayBytes(L, bytes, at);
}

function* skipStrayBytes(L: Thread, bytes: Uint8Array, from: number): Work {
  let at = from;
  while (isContinuation(bytes[at])) if (++at % PIECE === 0 && L.spend(PIECE_COST)) yield;
  return pushCode(L, bytes, at);
}

function pushCode(L: Thread, bytes: Uint8Array, at: number): number {
  if (at >= bytes.length) return 0;
  const code = decode(bytes, at);
  if (code < 0 || isContinuation(bytes[at + encodedLength(code)])) throw L.error('invalid UTF-8 code');
  return L.pushInteger(at + 1) + L.pushInteger(code);
}

const codeIterator = new Native('for iterator', nextCode, []);

function codes(L: Thread): number {
  checkBytes(L, 1);
  return L.pushNative(codeIterator) + L.push(L.at(1)) + L.pushInteger(0);
}

export const utf8Library = library('utf8', {
  char,
  charpattern: fromLatin1('[\0-\x7F\xC2-\xF4][\x80-\xBF]*'),
  codepoint,
  codes,
  len,
  offset,
});
