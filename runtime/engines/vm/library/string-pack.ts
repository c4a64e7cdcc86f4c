/** `string.pack`, `packsize` and `unpack`. */
import { LibraryError } from '../../shared/library-error.js';
import { argumentError, checkDouble, checkInteger, checkString, optSize } from '../machine/arguments.js';
import { MAX_VALUES } from '../machine/calls.js';
import type { BuiltinFrame, Resumable } from '../machine/frame.js';
import { StringBuilder } from '../machine/string-builder.js';
import { approximate, fromHalves, highOf, type Integer, lowOf } from '../values/integers.js';
import { spend } from '../values/meter.js';
import { float } from '../values/numbers.js';
import { byteAt, bytesOf, LongString, type LuaString, lengthOf } from '../values/strings.js';
import type { Value, Values } from '../values/value.js';
import { Layout, MAX_PACKED_SIZE } from './string-pack-layout.js';
import { addResult, findZero, fromEitherEnd, inPieces, keepResults, PIECE, partOf } from './string-support.js';

const OPTION_COST = 3;
const ZEROS = new LongString(new Uint8Array(PIECE));

/** Holds one number for a moment; nothing stays in it across a pause. */
const scratch = new DataView(new ArrayBuffer(8));

const layoutOf = (args: Values): Layout => new Layout(bytesOf(checkString(args, 1)));

function* addZeros(output: StringBuilder, count: number): Resumable<void> {
  yield* inPieces(0, count, (from, to) => output.addPart(ZEROS, 0, to - from));
}

export function* pack(frame: BuiltinFrame, given: Values): Resumable {
  const layout = layoutOf(given);
  const output = new StringBuilder(frame);
  let position = 1;
  while (layout.next(output.length)) {
    if (spend(OPTION_COST)) yield;
    const { kind, size } = layout;
    // As in PUC Lua, the first missing argument reads as nil.
    const args = position === given.length ? [...given, undefined] : given;
    const zeros = layout.gap + (kind === 'padding' ? 1 : 0);
    if (zeros > 0) yield* addZeros(output, zeros);
    if (kind === 'signed' || kind === 'unsigned' || kind === 'float') output.add(packNumber(layout, args, ++position));
    else if (kind === 'fixed' || kind === 'counted' || kind === 'terminated') {
      const string = checkString(args, ++position);
      const length = lengthOf(string);
      if (kind === 'fixed' && length > size) throw argumentError(position, 'string longer than given size');
      if (kind === 'terminated' && (yield* findZero(string, 0)) >= 0)
        throw argumentError(position, 'string contains zeros');
      if (kind === 'counted') {
        if (length >= 256 ** size) throw argumentError(position, 'string length does not fit in given size');
        output.add(packInteger(layout, length));
      }
      output.add(string);
      if (kind !== 'counted') yield* addZeros(output, kind === 'fixed' ? size - length : 1);
    }
  }
  return yield* output.finish();
}

function packNumber(layout: Layout, args: Values, position: number): string {
  const { kind, size, littleEndian } = layout;
  if (kind === 'float') {
    const value = checkDouble(args, position);
    if (size === 4) scratch.setFloat32(0, value, littleEndian);
    else scratch.setFloat64(0, value, littleEndian);
    let packed = '';
    for (let at = 0; at < size; at++) packed += String.fromCharCode(scratch.getUint8(at));
    return packed;
  }
  const value = checkInteger(args, position);
  if (size < 8) {
    // Beyond 32 bits the high half decides, where the nearest double might have been rounded across the limit.
    const [part, bits] = size <= 4 ? [approximate(value), 8 * size] : [highOf(value), 8 * size - 32];
    const half = 2 ** (bits - 1);
    if (kind === 'signed' && (part < -half || part >= half)) throw argumentError(position, 'integer overflow');
    if (kind === 'unsigned' && (part < 0 || part >= 2 * half)) throw argumentError(position, 'unsigned overflow');
  }
  return packInteger(layout, value);
}

function packInteger({ kind, size, littleEndian }: Layout, value: Integer): string {
  const [low, high] = [lowOf(value), highOf(value)];
  const extension = kind === 'signed' ? high >> 31 : 0;
  let packed = '';
  for (let at = 0; at < size; at++) {
    const byte = String.fromCharCode(((at < 4 ? low : at < 8 ? high : extension) >> (8 * at)) & 255);
    packed = littleEndian ? packed + byte : byte + packed;
  }
  return packed;
}

export function* packsize(_: BuiltinFrame, args: Values): Resumable {
  const layout = layoutOf(args);
  let total = 0;
  while (layout.next(total)) {
    total += layout.gap + layout.size;
    if (total > MAX_PACKED_SIZE) throw argumentError(1, 'format result too large');
    if (layout.kind === 'counted' || layout.kind === 'terminated') throw argumentError(1, 'variable-length format');
    if (spend(OPTION_COST)) yield;
  }
  return total;
}

export function* unpack(frame: BuiltinFrame, args: Values): Resumable {
  const layout = layoutOf(args);
  const data = checkString(args, 2);
  const end = lengthOf(data);
  let at = fromEitherEnd(optSize(args, 3, 1), end) - 1;
  if (at < 0 || at > end) throw argumentError(3, 'initial position out of string');
  const results = keepResults(frame);
  while (layout.next(at)) {
    if (spend(OPTION_COST)) yield;
    const { kind, size } = layout;
    const from = at + layout.gap;
    let result: Value;
    at = from + size;
    if (at > end) throw argumentError(2, 'data string too short');
    if (results.length >= MAX_VALUES) throw new LibraryError('stack overflow (too many results)');
    if (kind === 'signed' || kind === 'unsigned') result = unpackInteger(layout, data, from);
    else if (kind === 'float') result = float(unpackFloat(layout, data, from));
    else if (kind === 'fixed') result = yield* partOf(frame, data, from, at);
    else if (kind === 'counted') {
      const length = approximate(unpackInteger(layout, data, from));
      if (length < 0 || at + length > end) throw argumentError(2, 'data string too short');
      result = yield* partOf(frame, data, at, at + length);
      at += length;
    } else if (kind === 'terminated') {
      const zero = yield* findZero(data, from);
      at = (zero < 0 ? end : zero) + 1;
      result = yield* partOf(frame, data, from, at - 1);
    }
    if (result !== undefined) addResult(results, result);
    frame.heldBytes = 0;
  }
  results.push(at + 1);
  return results;
}

function unpackFloat({ size, littleEndian }: Layout, data: LuaString, from: number): number {
  for (let offset = 0; offset < size; offset++) scratch.setUint8(offset, byteAt(data, from + offset));
  return size === 4 ? scratch.getFloat32(0, littleEndian) : scratch.getFloat64(0, littleEndian);
}

function unpackInteger({ kind, size, littleEndian }: Layout, data: LuaString, from: number): Integer {
  const byte = (place: number): number => byteAt(data, littleEndian ? from + place : from + size - 1 - place);
  const extension = kind === 'signed' && byte(Math.min(size, 8) - 1) >= 128 ? 255 : 0;
  for (let place = 0; place < 8; place++) scratch.setUint8(place, place < size ? byte(place) : extension);
  for (let place = 8; place < size; place++) {
    if (byte(place) !== extension) throw new LibraryError(`${size}-byte integer does not fit into Lua Integer`);
  }
  return fromHalves(scratch.getInt32(4, true), scratch.getInt32(0, true));
}
