/** `string.pack`, `packsize` and `unpack`. */
import type { Work } from '../vm/native.js';
import type { Thread } from '../vm/thread.js';
import { argumentError, checkBytes, checkNumber } from './arguments.js';
import { Output } from './string-output.js';
import { Layout, MAX_PACKED_SIZE } from './string-pack-layout.js';
import { checkWideInteger, findZero, fromEitherEnd, optWideInteger, pushPart } from './string-support.js';

const OPTION_COST = 3;

/** Holds one number for a moment; nothing stays in it across a pause. */
const scratch = new DataView(new ArrayBuffer(8));

export function* pack(L: Thread): Work {
  const layout = new Layout(L, checkBytes(L, 1));
  const output = new Output(L);
  let argument = 1;
  // As in PUC Lua, the first missing argument reads as nil.
  L.pushNil();
  while (layout.next(output.length)) {
    if (L.spend(OPTION_COST)) yield;
    const { kind, size } = layout;
    const zeros = layout.gap + (kind === 'padding' ? 1 : 0);
    if (zeros > 0) yield* output.zeros(zeros);
    if (kind === 'signed' || kind === 'unsigned' || kind === 'float') {
      const packed = packNumber(L, layout, ++argument);
      if (!output.tryText(packed)) yield* output.text(packed);
    } else if (kind === 'fixed' || kind === 'counted' || kind === 'terminated') {
      const bytes = checkBytes(L, ++argument);
      const { length } = bytes;
      if (kind === 'fixed' && length > size) throw argumentError(L, argument, 'string longer than given size');
      if (kind === 'terminated' && (yield* findZero(L, bytes, 0)) >= 0) {
        throw argumentError(L, argument, 'string contains zeros');
      }
      if (kind === 'counted') {
        if (length >= 256 ** size) throw argumentError(L, argument, 'string length does not fit in given size');
        yield* output.text(packInteger(layout, length));
      }
      if (!output.tryBytes(bytes, 0, length)) yield* output.bytes(bytes, 0, length);
      if (kind !== 'counted') yield* output.zeros(kind === 'fixed' ? size - length : 1);
    }
  }
  if (!output.tryPush()) yield* output.push();
  return 1;
}

function packNumber(L: Thread, layout: Layout, argument: number): string {
  const { kind, size, littleEndian } = layout;
  if (kind === 'float') {
    const value = checkNumber(L, argument);
    if (size === 4) scratch.setFloat32(0, value, littleEndian);
    else scratch.setFloat64(0, value, littleEndian);
    let packed = '';
    for (let at = 0; at < size; at++) packed += String.fromCharCode(scratch.getUint8(at));
    return packed;
  }
  const value = checkWideInteger(L, argument);
  if (size < 8) {
    const half = size <= 3 ? 1 << (8 * size - 1) : 2 ** 31 * (1 << (8 * (size - 4)));
    if (kind === 'signed' && (value < -half || value >= half)) throw argumentError(L, argument, 'integer overflow');
    // A literal such as 0xFFFFFFFF is negative in 32 bits.
    if (kind === 'unsigned' && (value < (size === 4 ? -half : 0) || value >= 2 * half)) {
      throw argumentError(L, argument, 'unsigned overflow');
    }
  }
  return packInteger(layout, value);
}

function packInteger({ kind, size, littleEndian }: Layout, value: number): string {
  let packed = '';
  for (let at = 0, rest = value; at < size; at++, rest = Math.floor(rest / 256)) {
    const byte = String.fromCharCode(at < 8 || kind === 'signed' ? rest & 255 : 0);
    packed = littleEndian ? packed + byte : byte + packed;
  }
  return packed;
}

export function* packsize(L: Thread): Work {
  const layout = new Layout(L, checkBytes(L, 1));
  let total = 0;
  while (layout.next(total)) {
    total += layout.gap + layout.size;
    if (total > MAX_PACKED_SIZE) throw argumentError(L, 1, 'format result too large');
    if (layout.kind === 'counted' || layout.kind === 'terminated') throw argumentError(L, 1, 'variable-length format');
    if (L.spend(OPTION_COST)) yield;
  }
  return L.pushInteger(total);
}

export function* unpack(L: Thread): Work {
  const layout = new Layout(L, checkBytes(L, 1));
  const data = checkBytes(L, 2);
  let at = fromEitherEnd(optWideInteger(L, 3, 1), data.length) - 1;
  if (at < 0 || at > data.length) throw argumentError(L, 3, 'initial position out of string');
  let results = 0;
  while (layout.next(at)) {
    if (L.spend(OPTION_COST)) yield;
    const { kind, size } = layout;
    const from = at + layout.gap;
    at = from + size;
    if (at > data.length) throw argumentError(L, 2, 'data string too short');
    if (!L.hasRoom(2)) throw L.error('stack overflow (too many results)');
    if (kind === 'signed' || kind === 'unsigned') {
      const value = unpackInteger(L, layout, data, from);
      results += size <= 4 || value === (value | 0) ? L.pushInteger(value | 0) : L.pushFloat(value);
    } else if (kind === 'float') {
      for (let offset = 0; offset < size; offset++) scratch.setUint8(offset, data[from + offset] as number);
      const { littleEndian } = layout;
      results += L.pushFloat(size === 4 ? scratch.getFloat32(0, littleEndian) : scratch.getFloat64(0, littleEndian));
    } else if (kind === 'fixed') results += yield* pushPart(L, data, from, at);
    else if (kind === 'counted') {
      const length = unpackInteger(L, layout, data, from);
      if (length < 0 || at + length > data.length) throw argumentError(L, 2, 'data string too short');
      results += yield* pushPart(L, data, at, at + length);
      at += length;
    } else if (kind === 'terminated') {
      const zero = yield* findZero(L, data, from);
      at = (zero < 0 ? data.length : zero) + 1;
      results += yield* pushPart(L, data, from, at - 1);
    }
  }
  return results + L.pushInteger(at + 1);
}

/** The value that 64-bit Lua would read. Raises if a double cannot hold it exactly. */
function unpackInteger(L: Thread, { kind, size, littleEndian }: Layout, data: Uint8Array, from: number): number {
  const first = littleEndian ? from : from + size - 1;
  const step = littleEndian ? 1 : -1;
  const significant = Math.min(size, 8);
  const negative = (kind === 'signed' || size >= 8) && (data[first + step * (significant - 1)] as number) >= 128;
  let value = negative ? -1 : 0;
  let fits = true;
  for (let place = size - 1; place >= 0; place--) {
    const byte = data[first + step * place] as number;
    if (place >= significant) fits &&= byte === (negative && kind === 'signed' ? 255 : 0);
    else {
      const shifted = value * 256;
      value = shifted + byte;
      fits &&= value - shifted === byte;
    }
  }
  if (!fits) throw L.error(`${size}-byte integer does not fit into Lua Integer`);
  return value;
}
