/** Lua's `string` library. A short call runs straight through; a long one works in pieces and can be pre-empted. */

import { LibraryError } from '../../shared/library-error.js';
import { argumentError, checkSize, checkString, optSize, optString } from '../machine/arguments.js';
import { type Body, resumableBuiltin, runResumable, type Shortcut, withShortcut } from '../machine/builtin.js';
import { MAX_DIRECT_ARGUMENTS, MAX_VALUES } from '../machine/calls.js';
import type { Continuation } from '../machine/frame.js';
import { allocateString } from '../machine/string-builder.js';
import { meter } from '../values/meter.js';
import { isInt32 } from '../values/numbers.js';
import { CHUNK } from '../values/sizes.js';
import {
  adoptBytes,
  byteAt,
  bytesOf,
  isString,
  type LuaString,
  latin1,
  lengthOf,
  MAX_SHORT_STRING,
  MAX_STRING,
  newString,
  ScratchBytes,
  substring,
} from '../values/strings.js';
import { NONE, type Outcome, type Values } from '../values/value.js';
import { dump } from './dump.js';
import { Library } from './library.js';
import { format } from './string-format.js';
import { pack, packsize, unpack } from './string-pack.js';
import { find, gmatch, match } from './string-search.js';
import { gsub } from './string-substitute.js';
import {
  addResult,
  BYTES_PER_INSTRUCTION,
  fromEitherEnd,
  inPieces,
  keepResults,
  PIECE,
  partOf,
} from './string-support.js';

/** Fills `from` up to `to` of a result. */
type Fill = (result: Uint8Array, from: number, to: number) => void;

/** Holds a short result for a moment. */
const scratch = new Uint8Array(MAX_SHORT_STRING);
const lender = new ScratchBytes();

/** @param speed In bytes for an instruction. */
function filled(length: number, speed: number, fill: Fill): LuaString | Continuation {
  if (length > PIECE) {
    return runResumable(function* (frame) {
      const result = yield* allocateString(frame, length);
      yield* inPieces(0, length, (from, to) => fill(result.bytes, from, to), speed);
      return result;
    });
  }
  const result = length <= MAX_SHORT_STRING ? scratch : new Uint8Array(length);
  fill(result, 0, length);
  meter.fuel -= (length / speed) | 0;
  return result === scratch ? newString(latin1(scratch, 0, length)) : adoptBytes(result);
}

/** `lower` or `upper`. */
function swappingCase(firstLetter: string): Body {
  const first = firstLetter.charCodeAt(0);
  return (args) => {
    const string = checkString(args, 1);
    const source = lender.bytesOf(string);
    return filled(lengthOf(string), BYTES_PER_INSTRUCTION, (result, from, to) => {
      for (let at = from; at < to; at++) {
        const byte = source[at] as number;
        result[at] = byte >= first && byte < first + 26 ? byte ^ 32 : byte;
      }
    });
  };
}

function reverse(args: Values): LuaString | Continuation {
  const string = checkString(args, 1);
  const source = lender.bytesOf(string);
  const length = lengthOf(string);
  return filled(length, BYTES_PER_INSTRUCTION, (result, from, to) => {
    for (let at = from; at < to; at++) result[at] = source[length - 1 - at] as number;
  });
}

/** Null if it is too long to be copied in one step. */
function shortPart(string: LuaString, start: number, end: number): LuaString | null {
  const length = lengthOf(string);
  const from = Math.max(fromEitherEnd(start, length), 1) - 1;
  const to = Math.min(fromEitherEnd(end, length), length);
  if (to - from <= 1) return from < to ? String.fromCharCode(byteAt(string, from)) : '';
  return to - from > CHUNK ? null : substring(string, from, to);
}

const longPart = runResumable((frame, args) => {
  const string = args[0] as LuaString;
  const length = lengthOf(string);
  const from = Math.max(fromEitherEnd(checkSize(args, 2), length), 1) - 1;
  return partOf(frame, string, from, Math.min(fromEitherEnd(optSize(args, 3, -1), length), length));
});

const sub = withShortcut(
  (_, string, start, end = -1) =>
    isString(string) && isInt32(start) && isInt32(end) ? shortPart(string, start, end) : null,
  (args) => shortPart(checkString(args, 1), checkSize(args, 2), optSize(args, 3, -1)) ?? longPart,
);

function rep(args: Values): LuaString | Continuation {
  const string = checkString(args, 1);
  const count = checkSize(args, 2);
  const between = optString(args, 3, '');
  const period = lengthOf(string) + lengthOf(between);
  const length = count > 0 ? count * period - lengthOf(between) : 0;
  if (length > MAX_STRING) throw new LibraryError('resulting string too large');
  if (length === 0) return '';
  if (length <= MAX_SHORT_STRING && between === '') return newString((string as string).repeat(count));
  const text = bytesOf(string);
  const separator = bytesOf(between);
  return filled(length, period > PIECE ? BYTES_PER_INSTRUCTION : 64, (result, from, to) => {
    let at = from;
    const direct = Math.min(to, Math.max(period, 64));
    for (let phase = at % period; at < direct; at++, phase = phase + 1 === period ? 0 : phase + 1) {
      result[at] = (phase < text.length ? text[phase] : separator[phase - text.length]) as number;
    }
    // What is there already repeats, so each copy can double it.
    while (at < to) {
      const phase = at % period;
      const size = Math.min(at - phase, to - at);
      result.copyWithin(at, phase, phase + size);
      at += size;
    }
  });
}

function byte(args: Values): Outcome | Continuation {
  const string = checkString(args, 1);
  const length = lengthOf(string);
  const start = fromEitherEnd(optSize(args, 2, 1), length);
  const to = Math.min(fromEitherEnd(optSize(args, 3, start), length), length);
  const from = Math.max(start, 1) - 1;
  if (to - from <= 1) return to > from ? byteAt(string, from) : NONE;
  if (to - from >= MAX_VALUES) throw new LibraryError('stack overflow (string slice too long)');
  if (to - from <= MAX_DIRECT_ARGUMENTS) {
    const bytes: number[] = [];
    for (let at = from; at < to; at++) bytes.push(byteAt(string, at));
    return bytes;
  }
  return runResumable(function* (frame) {
    const bytes = keepResults(frame);
    for (let at = from; at < to; at++) if (addResult(bytes, byteAt(string, at))) yield;
    return bytes;
  });
}

const oneByte: Shortcut = (_, string, start = 1, end = start) =>
  isString(string) && isInt32(start) && start === end && start > 0 && start <= lengthOf(string)
    ? byteAt(string, start - 1)
    : null;

const oneCharacter: Shortcut = (count, code) =>
  count === 1 && isInt32(code) && code >>> 8 === 0 ? String.fromCharCode(code) : null;

function char(args: Values): LuaString | Continuation {
  return filled(args.length, 2, (result, from, to) => {
    for (let at = from; at < to; at++) {
      const code = checkSize(args, at + 1);
      if (code < 0 || code > 255) throw argumentError(at + 1, 'value out of range');
      result[at] = code;
    }
  });
}

export const stringLibrary = new Library('string', {
  byte: withShortcut(oneByte, byte),
  char: withShortcut(oneCharacter, char),
  dump: resumableBuiltin(dump),
  find,
  format,
  gmatch,
  gsub,
  len: (args) => lengthOf(checkString(args, 1)),
  lower: swappingCase('A'),
  match,
  pack: resumableBuiltin(pack),
  packsize: resumableBuiltin(packsize),
  rep,
  reverse,
  sub,
  unpack: resumableBuiltin(unpack),
  upper: swappingCase('a'),
});
