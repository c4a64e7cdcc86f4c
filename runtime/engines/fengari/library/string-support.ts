/** What the functions of `string` and `utf8` share: positions, work in pieces, and results of unknown length. */
import { LibraryError } from '../../shared/library-error.js';
import type { Work } from '../vm/native.js';
import { Tag } from '../vm/slot.js';
import type { Thread } from '../vm/thread.js';
import { argumentError, checkInteger, checkNumber } from './arguments.js';

/** How many bytes a built-in handles between two chances to be pre-empted. */
export const PIECE = 4096;
/** A simple loop handles this many bytes in the time of one instruction. */
export const BYTES_PER_INSTRUCTION = 16;

/** An integer argument. It may be a float beyond 32 bits, because such literals are integers in PUC Lua. */
export function checkWideInteger(L: Thread, argument: number): number {
  const slot = L.at(argument);
  if (slot.type === Tag.INTEGER) return slot.value as number;
  const value = checkNumber(L, argument);
  return Number.isInteger(value) && value >= -(2 ** 63) && value < 2 ** 63 ? value + 0 : checkInteger(L, argument);
}

export function optWideInteger(L: Thread, argument: number, fallback: number): number {
  return L.at(argument).type === Tag.NIL ? fallback : checkWideInteger(L, argument);
}

/** A position from 1 in a string of `length` bytes. A negative one counts from the end, and gives 0 at the least. */
export function fromEitherEnd(position: number, length: number): number {
  return position >= 0 ? position : Math.max(length + position + 1, 0);
}

/** What to throw for something caught from engine-neutral code. */
export function asLuaError(L: Thread, thrown: unknown): unknown {
  if (!(thrown instanceof LibraryError)) return thrown;
  return thrown.argument === undefined ? L.error(thrown.text) : argumentError(L, thrown.argument, thrown.text);
}

/** Calls `handle` on each piece of `from` up to `to`, until it returns true. Returns whether it did. */
export function* inPieces(
  L: Thread,
  from: number,
  to: number,
  handle: (from: number, to: number) => unknown,
  bytesPerInstruction = BYTES_PER_INSTRUCTION,
): Work<boolean> {
  for (let at = from; at < to; at += PIECE) {
    const end = Math.min(at + PIECE, to);
    if (L.spend(Math.ceil((end - at) / bytesPerInstruction))) yield;
    if (handle(at, end) === true) return true;
  }
  return false;
}

/** The index of the first zero byte at or after `from`, or -1. */
export function* findZero(L: Thread, bytes: Uint8Array, from: number): Work {
  let found = -1;
  yield* inPieces(L, from, bytes.length, (start, end) => {
    for (let at = start; at < end && found < 0; at++) if (bytes[at] === 0) found = at;
    return found >= 0;
  });
  return found;
}

/** A loop is faster for a few bytes, and `subarray` would move a small array out of the JavaScript heap. */
export function copyBytes(source: Uint8Array, from: number, to: number, target: Uint8Array, offset: number): void {
  if (to - from > 64) target.set(source.subarray(from, to), offset);
  else for (let at = from; at < to; at++) target[offset + at - from] = source[at] as number;
}

/** Pushes a part of a string that is at most a piece long. */
export function pushShortPart(L: Thread, source: Uint8Array, from: number, to: number): number {
  const part = new Uint8Array(to - from);
  copyBytes(source, from, to, part, 0);
  return L.pushBytes(part);
}

export function* pushPart(L: Thread, source: Uint8Array, from: number, to: number): Work {
  if (to - from <= PIECE) return pushShortPart(L, source, from, to);
  yield* L.reserve(to - from);
  const part = new Uint8Array(to - from);
  yield* inPieces(L, from, to, (start, end) => copyBytes(source, start, end, part, start - from), 64);
  return L.pushBytes(part);
}
