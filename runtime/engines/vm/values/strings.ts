/**
 * A short string is a JavaScript string with a character for each byte, which V8 hashes and compares by itself. A long
 * one keeps its bytes: they pass to the kernel without a copy, and can be worked on in pieces.
 */
import { cutWhole } from '../../shared/utf8.js';
import { book } from './meter.js';
import { CHUNK, SIZE } from './sizes.js';

export const MAX_SHORT_STRING = 256;
export const MAX_STRING = 2 ** 30;
/** From this length V8 may keep a string as a part of another, or as two that are not yet joined. */
export const MIN_INDIRECT_STRING = 13;

/** Always longer than `MAX_SHORT_STRING`. The bytes never change, and are no view of a larger buffer. */
export class LongString {
  /** Its hash, once it has been a key. */
  digest: number | undefined = undefined;

  constructor(readonly bytes: Uint8Array) {}
}

export type LuaString = string | LongString;

export const isString = (value: unknown): value is LuaString =>
  typeof value === 'string' || value instanceof LongString;

// V8 has a dozen layouts of strings. Where it has seen more than four, it looks `length` and methods up anew at each use,
// which makes a loop over characters four times as slow. These three leave it nothing to look up.

// biome-ignore lint/style/useTemplate: the addition tells V8 that it is a string, and costs nothing.
export const textLength = (text: string): number => ('' + text).length;
export const codeAt = (text: string, at: number): number => String.prototype.charCodeAt.call(text, at);
export const sliceText = (text: string, from: number, to: number): string =>
  String.prototype.slice.call(text, from, to);

export const lengthOf = (string: LuaString): number =>
  typeof string === 'string' ? textLength(string) : string.bytes.length;

export const byteAt = (string: LuaString, at: number): number =>
  typeof string === 'string' ? codeAt(string, at) : (string.bytes[at] as number);

export const bytesOf = (string: LuaString): Uint8Array =>
  typeof string === 'string' ? fromLatin1(string) : string.bytes;

/** The first `limit` bytes, as text for a message or a lookup. */
export const textOf = (string: LuaString, limit = MAX_SHORT_STRING): string =>
  typeof string === 'string' ? string.slice(0, limit) : latin1(string.bytes, 0, Math.min(limit, string.bytes.length));

/** As `textOf`, for a message, which must not end in half a character. */
export const excerptOf = (string: LuaString, limit = MAX_SHORT_STRING): string =>
  cutWhole(textOf(string, limit + 1), limit);

export function sizeOfString(length: number): number {
  if (length < MIN_INDIRECT_STRING) return length < 2 ? 0 : 20 + length;
  return (length <= MAX_SHORT_STRING ? 44 : 40 + SIZE.typedArray) + length;
}

/** Written to so that V8 cannot leave out the read in `flattened`. */
const firstByte = new Uint8Array(1);

/** V8 keeps a joined string as a tree of its parts, at 32 bytes for each join, until a character is read. */
export function flattened(text: string): string {
  if (textLength(text) >= MIN_INDIRECT_STRING) firstByte[0] = codeAt(text, 0);
  return text;
}

/** The same text, which keeps no larger string alive that it was cut from. */
export const detached = (text: string): string =>
  text.length < MIN_INDIRECT_STRING ? text : [text[0], text.slice(1)].join('');

/** A new string from text with a character for each byte. */
export const newString = (text: string): LuaString => newLazyString(flattened(text));

/**
 * As `newString`, but V8 may keep the text as a part of one Lua string, or as a join of a few. Those are booked until the
 * next collection, which gives the text a copy of its own.
 */
export function newLazyString(text: string): LuaString {
  const length = textLength(text);
  book(sizeOfString(length));
  return length <= MAX_SHORT_STRING ? text : new LongString(fromLatin1(text));
}

/** A new string that takes the bytes over, if it is long. */
export function adoptBytes(bytes: Uint8Array): LuaString {
  book(sizeOfString(bytes.length));
  return bytes.length <= MAX_SHORT_STRING ? latin1(bytes) : new LongString(bytes);
}

/** A part of a string, copied in one step. */
export function substring(string: LuaString, from: number, to: number): LuaString {
  if (typeof string === 'string') return newLazyString(sliceText(string, from, to));
  if (to - from > MAX_SHORT_STRING) return adoptBytes(string.bytes.slice(from, to));
  return newLazyString(latin1(string.bytes, from, to));
}

/** The same text, as the one copy that V8 keeps of a property's name. Two such strings compare by address. */
export function internalized(text: string): string {
  const names: Record<string, true> = Object.create(null);
  names[text] = true;
  return Object.keys(names)[0] as string;
}

const LATIN1_STEP = 4096;

/** A JavaScript string with one character for each byte. */
export function latin1(bytes: Uint8Array, from = 0, to = bytes.length): string {
  if (to - from === 1) return String.fromCharCode(bytes[from] as number);
  if (to - from > LATIN1_STEP) return latin1(bytes, from, (from + to) >>> 1) + latin1(bytes, (from + to) >>> 1, to);
  // A view of the bytes would cost more than this copy.
  const codes = new Array<number>(to - from);
  for (let at = from; at < to; at++) codes[at - from] = bytes[at] as number;
  return String.fromCharCode.apply(null, codes);
}

export function fromLatin1(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  writeLatin1(text, bytes, 0);
  return bytes;
}

export function writeLatin1(text: string, target: Uint8Array, offset: number): void {
  for (let at = 0, length = textLength(text); at < length; at++) target[offset + at] = codeAt(text, at);
}

/** Lends out a string's bytes without allocating. They may be followed by others, and last until the next loan. */
export class ScratchBytes {
  readonly #bytes = new Uint8Array(MAX_SHORT_STRING);
  #text = '';

  bytesOf(string: LuaString): Uint8Array {
    if (typeof string !== 'string') return string.bytes;
    if (string !== this.#text) writeLatin1(string, this.#bytes, 0);
    this.#text = string;
    return this.#bytes;
  }
}

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** The difference of the first bytes that differ from `from` up to `to`, or 0. */
export function compareBytes(left: Uint8Array, right: Uint8Array, from: number, to: number): number {
  let at = from;
  if (to - from > MAX_SHORT_STRING) {
    const leftWords = viewOf(left);
    const rightWords = viewOf(right);
    while (at + 4 <= to && leftWords.getInt32(at, true) === rightWords.getInt32(at, true)) at += 4;
  }
  for (; at < to; at++) {
    if (left[at] !== right[at]) return (left[at] as number) - (right[at] as number);
  }
  return 0;
}

export function haveSameBytes({ bytes: left }: LongString, { bytes: right }: LongString): boolean {
  if (left === right) return true;
  if (left.length !== right.length) return false;
  let same = 0;
  // A key is compared in one step, so a huge one is read in the fastest way that there is.
  for (; same + CHUNK <= left.length; same += CHUNK) {
    const words = CHUNK >> 2;
    if (!haveSameWords(new Int32Array(left.buffer, same, words), new Int32Array(right.buffer, same, words)))
      return false;
  }
  return compareBytes(left, right, same, left.length) === 0;
}

/** The length is even. */
function haveSameWords(left: Int32Array, right: Int32Array): boolean {
  for (let at = 0; at < left.length; at += 2)
    if (left[at] !== right[at] || left[at + 1] !== right[at + 1]) return false;
  return true;
}
