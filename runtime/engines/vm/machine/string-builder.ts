import { LibraryError } from '../../shared/library-error.js';
import { meter, spend } from '../values/meter.js';
import { CHUNK, costOfBytes, SIZE } from '../values/sizes.js';
import {
  bytesOf,
  flattened,
  LongString,
  type LuaString,
  latin1,
  MAX_SHORT_STRING,
  MAX_STRING,
  newString,
  sizeOfString,
  sliceText,
  textLength,
  writeLatin1,
} from '../values/strings.js';
import type { Values } from '../values/value.js';
import type { BuiltinFrame, Resumable } from './frame.js';

const FIRST_BLOCK = 1024;
const LARGEST_BLOCK = 16 << 10;
/** A longer part is not copied until the end. */
const MAX_COPIED = FIRST_BLOCK;
/** How often short text is flattened. The built-in may be paused for good, with the tree of parts in its hands. */
const JOINS_PER_FLATTENING = 8;
const NO_BLOCK = new Uint8Array(0);

/** A string that a built-in gathers piece by piece. Adding takes a bounded time, and what it holds is booked. */
export class StringBuilder {
  length = 0;
  /** All of it, for as long as it is short. */
  private text = '';
  private joins = 0;
  private readonly pieces: Uint8Array[] = [];
  /** Short parts are copied here. Those from `start` up to `used` are not yet among the pieces. */
  private block = NO_BLOCK;
  private start = 0;
  private used = 0;

  constructor(private readonly frame: BuiltinFrame) {}

  add(string: LuaString): void {
    if (typeof string !== 'string') return this.addPart(string, 0, string.bytes.length);
    const size = textLength(string);
    this.length += size;
    if (this.length <= MAX_SHORT_STRING) {
      this.text += string;
      if (++this.joins % JOINS_PER_FLATTENING === 0) flattened(this.text);
      return;
    }
    if (this.used + size > this.block.length || this.length > MAX_STRING) this.makeRoom(size);
    else meter.fuel -= size >> 4;
    writeLatin1(string, this.block, this.used);
    this.used += size;
  }

  addPart(string: LuaString, from: number, to: number): void {
    if (typeof string === 'string') return this.add(sliceText(string, from, to));
    const { bytes } = string;
    const size = to - from;
    if (this.length + size <= MAX_SHORT_STRING) return this.add(latin1(bytes, from, to));
    this.length += size;
    this.makeRoom(size > MAX_COPIED ? 0 : size);
    if (size > MAX_COPIED) {
      this.closePiece();
      this.pieces.push(bytes.subarray(from, to));
      this.frame.hold(size + SIZE.typedArray);
      return;
    }
    const { block, used } = this;
    for (let at = 0; at < size; at++) block[used + at] = bytes[from + at] as number;
    this.used += size;
  }

  /** The string, if it is short. */
  get short(): LuaString | undefined {
    return this.length <= MAX_SHORT_STRING ? newString(this.text) : undefined;
  }

  /** The first so many bytes, in parts that are only good for an image to store. */
  parts(length = this.length): LuaString[] {
    let left = length;
    return [...this.pieces, this.block.subarray(this.start, this.used), bytesOf(this.text)].map((piece) => {
      const part = piece.subarray(0, left);
      left -= part.length;
      return new LongString(part);
    });
  }

  /** Takes such parts back. */
  addParts(parts: Values): this {
    for (const part of parts) this.add(part as LuaString);
    return this;
  }

  *finish(): Resumable<LuaString> {
    if (this.length <= MAX_SHORT_STRING) return newString(this.text);
    this.makeRoom(0);
    this.closePiece();
    return yield* joinBytes(this.frame, this.pieces);
  }

  private makeRoom(size: number): void {
    const { text } = this;
    if (this.length > MAX_STRING) throw new LibraryError('resulting string too large');
    meter.fuel -= size >> 4;
    if (this.used + text.length + size > this.block.length) {
      this.closePiece();
      const capacity = Math.max(Math.min(4 * this.block.length, LARGEST_BLOCK), FIRST_BLOCK, text.length + size);
      this.frame.hold(capacity + SIZE.typedArray);
      this.block = new Uint8Array(capacity);
      this.start = this.used = 0;
    }
    if (text === '') return;
    writeLatin1(text, this.block, 0);
    this.used = text.length;
    this.text = '';
  }

  private closePiece(): void {
    if (this.used > this.start) this.pieces.push(this.block.subarray(this.start, this.used));
    this.start = this.used;
  }
}

/** Reserves a long string, for the built-in to fill. */
export function* allocateString(frame: BuiltinFrame, length: number): Resumable<LongString> {
  yield* frame.reserve(sizeOfString(length));
  if (length > MAX_STRING) throw new LibraryError('string length overflow');
  return new LongString(new Uint8Array(length));
}

/** Joins pieces that make a long string. */
export function* joinBytes(frame: BuiltinFrame, pieces: readonly Uint8Array[]): Resumable<LongString> {
  let length = 0;
  for (const piece of pieces) length += piece.length;
  const joined = yield* allocateString(frame, length);
  let at = 0;
  for (const piece of pieces) {
    for (let from = 0; from < piece.length; from += CHUNK) {
      const part = piece.length > CHUNK ? piece.subarray(from, from + CHUNK) : piece;
      joined.bytes.set(part, at);
      at += part.length;
      if (spend(1 + costOfBytes(part.length))) yield;
    }
  }
  return joined;
}
