/** Lua's `string` library. A short call runs straight through; a long one works in pieces and can be pre-empted. */
import { library, type Work } from '../vm/native.js';
import { isFunction } from '../vm/slot.js';
import { MAX_STRING } from '../vm/strings.js';
import type { Thread } from '../vm/thread.js';
import { argumentError, checkBytes, optBytes, typeError } from './arguments.js';
import { format } from './string-format.js';
import { pack, packsize, unpack } from './string-pack.js';
import { find, gmatch, match } from './string-search.js';
import { gsub } from './string-substitute.js';
import {
  BYTES_PER_INSTRUCTION,
  checkWideInteger,
  fromEitherEnd,
  inPieces,
  optWideInteger,
  PIECE,
  pushPart,
  pushShortPart,
} from './string-support.js';

const EMPTY = new Uint8Array(0);

/** Fills `from` up to `to` of a result. */
type Fill = (source: Uint8Array, result: Uint8Array, from: number, to: number) => void;

function pushFilled(L: Thread, source: Uint8Array, length: number, fill: Fill, speed: number): number | Work {
  if (length > PIECE) return pushFilledInPieces(L, source, length, fill, speed);
  const result = new Uint8Array(length);
  fill(source, result, 0, length);
  L.spend((length / speed) | 0);
  return L.pushBytes(result);
}

function* pushFilledInPieces(L: Thread, source: Uint8Array, length: number, fill: Fill, speed: number): Work {
  yield* L.reserve(length);
  const result = new Uint8Array(length);
  yield* inPieces(L, 0, length, (from, to) => fill(source, result, from, to), speed);
  return L.pushBytes(result);
}

function transform(fill: Fill): (L: Thread) => number | Work {
  return (L) => {
    const source = checkBytes(L, 1);
    return pushFilled(L, source, source.length, fill, BYTES_PER_INSTRUCTION);
  };
}

function swapCaseFrom(firstLetter: string): Fill {
  const first = firstLetter.charCodeAt(0);
  return (source, result, from, to) => {
    for (let at = from; at < to; at++) {
      const byte = source[at] as number;
      result[at] = byte >= first && byte < first + 26 ? byte ^ 32 : byte;
    }
  };
}

const reversed: Fill = (source, result, from, to) => {
  for (let at = from; at < to; at++) result[at] = source[source.length - 1 - at] as number;
};

function sub(L: Thread): number | Work {
  const source = checkBytes(L, 1);
  const from = Math.max(fromEitherEnd(checkWideInteger(L, 2), source.length), 1) - 1;
  const to = Math.min(fromEitherEnd(optWideInteger(L, 3, -1), source.length), source.length);
  return to - from > PIECE ? pushPart(L, source, from, to) : pushShortPart(L, source, Math.min(from, to), to);
}

function rep(L: Thread): number | Work {
  const text = checkBytes(L, 1);
  const count = checkWideInteger(L, 2);
  const separator = optBytes(L, 3, EMPTY);
  const period = text.length + separator.length;
  const length = count > 0 ? count * period - separator.length : 0;
  if (length > MAX_STRING) throw L.error('resulting string too large');
  const fill: Fill = (_, result, from, to) => {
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
  };
  return pushFilled(L, text, length, fill, period > PIECE ? BYTES_PER_INSTRUCTION : 64);
}

function byte(L: Thread): number | Work {
  const source = checkBytes(L, 1);
  const first = fromEitherEnd(optWideInteger(L, 2, 1), source.length);
  const to = Math.min(fromEitherEnd(optWideInteger(L, 3, first), source.length), source.length);
  const from = Math.max(first, 1) - 1;
  if (to - from === 1) return L.pushInteger(source[from] as number);
  return to > from ? pushEachByte(L, source, from, to) : 0;
}

function* pushEachByte(L: Thread, source: Uint8Array, from: number, to: number): Work {
  if (!L.hasRoom(to - from)) throw L.error('stack overflow (string slice too long)');
  for (let at = from; at < to; at++) {
    L.pushInteger(source[at] as number);
    if (L.spend(1)) yield;
  }
  return to - from;
}

function char(L: Thread): number | Work {
  const fill: Fill = (_, result, from, to) => {
    for (let at = from; at < to; at++) {
      const code = checkWideInteger(L, at + 1);
      if (code < 0 || code > 255) throw argumentError(L, at + 1, 'value out of range');
      result[at] = code;
    }
  };
  return pushFilled(L, EMPTY, L.count, fill, 2);
}

/** No binary chunk can be loaded, so none is made. */
function dump(L: Thread): number {
  throw isFunction(L.at(1)) ? L.error('unable to dump given function') : typeError(L, 1, 'function');
}

export const stringLibrary = library('string', {
  byte,
  char,
  dump,
  find,
  format,
  gmatch,
  gsub,
  len: (L) => L.pushInteger(checkBytes(L, 1).length),
  lower: transform(swapCaseFrom('A')),
  match,
  pack,
  packsize,
  rep,
  reverse: transform(reversed),
  sub,
  unpack,
  upper: transform(swapCaseFrom('a')),
});
