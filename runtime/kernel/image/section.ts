/**
 * The bytes of an image. It is a list of sections, and each has blobs and a body. Blobs are the long runs of bytes, which
 * are copied in slices. The body takes them in order and once each, so that no two things in a restored job share memory.
 */
import { ImageError } from './error.js';

/** Work that yields between two slices. */
export type Slices<Result = void> = Generator<void, Result, void>;

/** How many bytes are copied in one slice. */
export const SLICE_BYTES = 1 << 20;
/** What a blob takes besides its bytes, in memory and as so many bytes to copy. */
const BLOB_OVERHEAD = 200;
const BLOCK_BYTES = { first: 1 << 11, most: 1 << 18 };

export function damaged(what: string): never {
  throw new ImageError('damaged', `the image is damaged: ${what}`);
}

export function ensure(condition: unknown, what: string): asserts condition {
  if (!condition) damaged(what);
}

/** Thrown where the restorer's limits leave no room. */
export class TooLarge {
  constructor(readonly limit: 'memory' | 'processes' | 'threads' | 'handles' = 'memory') {}
}

/** Holds one number for a moment. */
const scratch = new DataView(new ArrayBuffer(8));

export class ByteWriter {
  private readonly full: Uint8Array[] = [];
  private block = new Uint8Array(BLOCK_BYTES.first);
  private used = 0;

  /** All that has been written. */
  get pieces(): Uint8Array[] {
    return [...this.full, this.block.subarray(0, this.used)];
  }

  byte(byte: number): void {
    if (this.used === this.block.length) {
      this.full.push(this.block);
      this.block = new Uint8Array(Math.min(4 * this.used, BLOCK_BYTES.most));
      this.used = 0;
    }
    this.block[this.used++] = byte;
  }

  /** Seven bits to a byte, the lowest first. The high bit says that more follow. */
  natural(number: number): void {
    let rest = number;
    for (; rest >= 128; rest = Math.floor(rest / 128)) this.byte((rest & 127) | 128);
    this.byte(rest);
  }

  double(number: number): void {
    scratch.setFloat64(0, number, true);
    for (let at = 0; at < 8; at++) this.byte(scratch.getUint8(at));
  }

  int32(number: number): void {
    for (let shift = 0; shift < 32; shift += 8) this.byte(number >> shift);
  }
}

export class SectionWriter extends ByteWriter {
  private readonly blobs: Uint8Array[] = [];
  private readonly lengths = new ByteWriter();

  /** The bytes must not change until the image is whole. */
  blob(bytes: Uint8Array): void {
    this.blobs.push(bytes);
    this.lengths.natural(bytes.length);
  }

  /** The number of blobs, the length of the body, the length of each blob, the blobs, and the body. */
  finish(): Uint8Array[] {
    const { blobs, pieces } = this;
    const header = new ByteWriter();
    header.natural(blobs.length);
    header.natural(pieces.reduce((length, piece) => length + piece.length, 0));
    return header.pieces.concat(this.lengths.pieces, blobs, pieces);
  }
}

export class ByteReader {
  at = 0;

  constructor(readonly bytes: Uint8Array) {}

  get left(): number {
    return this.bytes.length - this.at;
  }

  byte(): number {
    return this.bytes[this.at++] ?? damaged('a part of it ends too soon');
  }

  natural(): number {
    let number = this.byte();
    if (number < 128) return number;
    number -= 128;
    for (let weight = 128; weight <= 2 ** 49; weight *= 128) {
      const byte = this.byte();
      number += (byte & 127) * weight;
      if (byte < 128 && number <= Number.MAX_SAFE_INTEGER) return number;
    }
    return damaged('a number is too large');
  }

  /** Of things that follow, each of which takes a byte at least. */
  count(most = Infinity): number {
    const count = this.natural();
    ensure(count <= this.left && count <= most, 'a count is too large');
    return count;
  }

  double(): number {
    for (let at = 0; at < 8; at++) scratch.setUint8(at, this.byte());
    return scratch.getFloat64(0, true);
  }

  int32(): number {
    return this.byte() | (this.byte() << 8) | (this.byte() << 16) | (this.byte() << 24);
  }

  /** A view, and no copy. */
  take(length: number): Uint8Array {
    ensure(length <= this.left, 'a part of it ends too soon');
    this.at += length;
    return this.bytes.subarray(this.at - length, this.at);
  }
}

export class SectionReader extends ByteReader {
  private taken = 0;

  constructor(
    body: Uint8Array,
    private readonly blobs: readonly Uint8Array[],
  ) {
    super(body);
  }

  blob(): Uint8Array {
    return this.blobs[this.taken++] ?? damaged('a blob is missing');
  }
}

/** Takes the next section. `room` is how much memory its blobs may take. */
export function* readSection(image: ByteReader, room: number): Slices<SectionReader> {
  const [count, bodyLength] = [image.count(), image.natural()];
  if (count * BLOB_OVERHEAD > room) throw new TooLarge();
  const lengths = Array.from({ length: count }, () => image.count());
  const total = lengths.reduce((sum, length) => sum + length, 0);
  ensure(total <= image.left, 'a part of it ends too soon');
  if (total + count * BLOB_OVERHEAD > room) throw new TooLarge();
  const blobs: Uint8Array[] = [];
  const copier = new SlicedCopier();
  for (const length of lengths) {
    const blob = new Uint8Array(length);
    blobs.push(blob);
    yield* copier.copy(image.take(length), blob, 0);
  }
  return new SectionReader(image.take(bodyLength), blobs);
}

/** Copies bytes, and yields whenever it has done a slice's worth. */
export class SlicedCopier {
  private work = 0;

  *copy(from: Uint8Array, to: Uint8Array, offset: number): Slices {
    for (let at = 0; at < from.length; at += SLICE_BYTES) {
      const part = from.length > SLICE_BYTES ? from.subarray(at, at + SLICE_BYTES) : from;
      to.set(part, offset + at);
      this.work += part.length + BLOB_OVERHEAD;
      if (this.work < SLICE_BYTES) continue;
      this.work = 0;
      yield;
    }
  }
}
