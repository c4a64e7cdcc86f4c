/** The single-character items of a Lua pattern, in the C locale: `x`, `.`, `%a` and `[set]`. */
import { LibraryError } from './library-error.js';

export const PERCENT = 37;
export const CARET = 94;
export const OPEN_BRACKET = 91;
export const CLOSE_BRACKET = 93;
export const DASH = 45;
const DOT = 46;

const CLASSES: Readonly<Record<string, RegExp>> = {
  a: /[A-Za-z]/,
  c: /[^ -~\x80-\xff]/,
  d: /[0-9]/,
  g: /[!-~]/,
  l: /[a-z]/,
  p: /[!-/:-@[-`{-~]/,
  s: /[ \t-\r]/,
  u: /[A-Z]/,
  w: /[0-9A-Za-z]/,
  x: /[0-9A-Fa-f]/,
  z: /\0/,
};

/** For the byte after a `%`, its class's bit, or 0; and for a subject's byte, the bits of the classes it is in. */
const CLASS_BIT = new Int32Array(256);
const MEMBERSHIP = new Int32Array(256);
Object.entries(CLASSES).forEach(([letter, members], index) => {
  const bit = 1 << (2 * index);
  const complement = bit << 1;
  CLASS_BIT[letter.charCodeAt(0)] = bit;
  CLASS_BIT[letter.toUpperCase().charCodeAt(0)] = complement;
  MEMBERSHIP.forEach((bits, byte) => {
    MEMBERSHIP[byte] = bits | (members.test(String.fromCharCode(byte)) ? bit : complement);
  });
});

/** Where the item that starts at `item` ends; -1 for a set of more than `longest` bytes. */
export function itemEnd(pattern: Uint8Array, item: number, patternEnd: number, longest: number): number {
  const first = pattern[item];
  let at = item + 1;
  if (first === PERCENT) {
    if (at === patternEnd) throw new LibraryError("malformed pattern (ends with '%')");
    return at + 1;
  }
  if (first !== OPEN_BRACKET) return at;
  if (at < patternEnd && pattern[at] === CARET) at++;
  // The first member may be `]`.
  do at += pattern[at] === PERCENT ? 2 : 1;
  while (at < patternEnd && pattern[at] !== CLOSE_BRACKET && at - item <= longest);
  if (at - item > longest) return -1;
  if (at >= patternEnd) throw new LibraryError("malformed pattern (missing ']')");
  return at + 1;
}

export function itemMatches(pattern: Uint8Array, item: number, end: number, byte: number): boolean {
  const first = pattern[item];
  if (first === PERCENT) return escapeMatches(pattern[item + 1] as number, byte);
  if (first === OPEN_BRACKET) return setMatches(pattern, item, end - 1, byte);
  return first === byte || first === DOT;
}

function escapeMatches(escaped: number, byte: number): boolean {
  const bit = CLASS_BIT[escaped] as number;
  return bit === 0 ? escaped === byte : ((MEMBERSHIP[byte] as number) & bit) !== 0;
}

export function setMatches(pattern: Uint8Array, open: number, close: number, byte: number): boolean {
  const wanted = pattern[open + 1] !== CARET;
  for (let at = wanted ? open + 1 : open + 2; at < close; at++) {
    const member = pattern[at] as number;
    if (member === PERCENT) {
      if (escapeMatches(pattern[++at] as number, byte)) return wanted;
    } else if (pattern[at + 1] === DASH && at + 2 < close) {
      at += 2;
      if (member <= byte && byte <= (pattern[at] as number)) return wanted;
    } else if (member === byte) return wanted;
  }
  return !wanted;
}
