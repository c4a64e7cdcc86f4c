/** UTF-8 as Lua 5.3 has it: surrogates are code points like any other. */
import { decode, isAscii } from '../../kernel/bytes.js';

export const MAX_CODE_POINT = 0x10ffff;

/** For showing a text that has a character for each byte. */
export const fromUtf8 = (text: string): string =>
  isAscii(text) ? text : decode(Uint8Array.from(text, (byte) => byte.charCodeAt(0)));

export function encodedLength(code: number): number {
  if (code < 0x800) return code < 0x80 ? 1 : 2;
  return code < 0x10000 ? 3 : 4;
}

/** Each character of the result is one byte. */
export function encodeUtf8(code: number): string {
  const length = encodedLength(code);
  if (length === 1) return String.fromCharCode(code);
  let text = String.fromCharCode(((0xf00 >> length) & 0xff) | (code >> (6 * (length - 1))));
  for (let shift = 6 * (length - 2); shift >= 0; shift -= 6) text += String.fromCharCode(0x80 | ((code >> shift) & 63));
  return text;
}

/** Cuts a text that has a character for each byte. If the bytes are UTF-8, no character is cut in two. */
export function cutWhole(text: string, limit: number): string {
  let end = limit;
  while (end > limit - 3 && (text.charCodeAt(end) & 0xc0) === 0x80) end--;
  return text.slice(0, end);
}

/** How many bytes of a chunk's name a message shows. */
export const SOURCE_WIDTH = 59;
const HALF_CHARACTER =
  /(?<=^\.\.\.)[\x80-\xbf]+|(?:[\xc2-\xf4]|[\xe0-\xf4][\x80-\xbf]|[\xf0-\xf4][\x80-\xbf]{2})(?=(?:\.\.\."\])?$)/;

/** Drops the part of a character that is left where Lua has cut a chunk's name, at either end. */
export const mendSource = (name: string): string =>
  name.length < SOURCE_WIDTH ? name : name.replace(HALF_CHARACTER, '');
