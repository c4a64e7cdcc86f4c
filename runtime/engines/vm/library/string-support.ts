/** What the functions of `string` and `utf8` share: positions, and work in pieces. */

import type { BuiltinFrame, Resumable } from '../machine/frame.js';
import { joinBytes } from '../machine/string-builder.js';
import { book, spend } from '../values/meter.js';
import { CHUNK, SIZE } from '../values/sizes.js';
import { byteAt, bytesOf, type LuaString, lengthOf, substring } from '../values/strings.js';
import type { Value } from '../values/value.js';

/** How many bytes a built-in looks at between two chances to be pre-empted. */
export const PIECE = 4096;
/** A simple loop handles this many bytes in the time of one instruction. */
export const BYTES_PER_INSTRUCTION = 16;

/** A position from 1 in a string of `length` bytes. A negative one counts from the end, and gives 0 at the least. */
export function fromEitherEnd(position: number, length: number): number {
  return position >= 0 ? position : Math.max(length + position + 1, 0);
}

/** Calls `handle` on each piece of `from` up to `to`, until it returns true. Returns whether it did. */
export function* inPieces(
  from: number,
  to: number,
  handle: (from: number, to: number) => unknown,
  bytesPerInstruction = BYTES_PER_INSTRUCTION,
): Resumable<boolean> {
  for (let at = from; at < to; at += PIECE) {
    const end = Math.min(at + PIECE, to);
    if (spend(Math.ceil((end - at) / bytesPerInstruction))) yield;
    if (handle(at, end) === true) return true;
  }
  return false;
}

/** The index of the first zero byte at or after `from`, or -1. */
export function* findZero(string: LuaString, from: number): Resumable<number> {
  let found = -1;
  yield* inPieces(from, lengthOf(string), (start, end) => {
    for (let at = start; at < end && found < 0; at++) if (byteAt(string, at) === 0) found = at;
    return found >= 0;
  });
  return found;
}

/** A part of a string, however long. */
export function* partOf(frame: BuiltinFrame, string: LuaString, from: number, to: number): Resumable<LuaString> {
  if (to - from <= CHUNK) return substring(string, from, to);
  return yield* joinBytes(frame, [bytesOf(string).subarray(from, to)]);
}

/** A list for results that a built-in gathers across pauses. */
export function keepResults(frame: BuiltinFrame): Value[] {
  const results: Value[] = [];
  frame.kept = results;
  return results;
}

/** Adds to such a list; true if it is time to pause. */
export function addResult(results: Value[], value: Value): boolean {
  results.push(value);
  book(SIZE.slot);
  return spend(1);
}
