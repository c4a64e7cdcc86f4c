import { parseNumber } from '../../shared/numbers.js';
import type { Census } from './census.js';
import { SHARED, SIZE } from './sizes.js';
import { Slot, Tag } from './slot.js';

export const MAX_STRING = 2 ** 30;
/** Up to this length a string's key in a table is a JavaScript string of the same bytes. */
export const MAX_SHORT_STRING = 256;
/** A longer string is not a number, which bounds the work of a coercion. */
export const MAX_NUMERAL = 1 << 20;

export class LuaString {
  /** Its key in tables, once it has been one: its text if it is short, and else the heap's one string equal to it. */
  hash: string | LuaString | null = null;
  mark = 0;

  constructor(readonly bytes: Uint8Array) {}

  getstr(): Uint8Array {
    return this.bytes;
  }

  tsslen(): number {
    return this.bytes.length;
  }

  equals(other: LuaString): boolean {
    if (this === other) return true;
    if (this.hash !== null && other.hash !== null) return this.hash === other.hash;
    const { length } = this.bytes;
    return length === other.bytes.length && compareBytes(this.bytes, other.bytes, 0, length) === 0;
  }

  toNumber(): Slot | undefined {
    const numeral = this.bytes.length <= MAX_NUMERAL ? parseNumber(this.bytes) : undefined;
    return numeral && new Slot(numeral.integer ? Tag.INTEGER : Tag.FLOAT, numeral.value);
  }

  trace(census: Census): void {
    census.bytes += stringSize(this.bytes.length);
    if (this.hash instanceof LuaString) census.visit(this.hash);
  }
}

/** A short string's size includes the key that it may come to have. */
export function stringSize(length: number): number {
  return SIZE.string + (length <= MAX_SHORT_STRING ? 2 * length : length + MAX_SHORT_STRING);
}

/** A string for all heaps. `text` is short. */
export function sharedString(text: string): LuaString {
  const string = new LuaString(fromLatin1(text));
  string.hash = internalized(text);
  string.mark = SHARED;
  return string;
}

export const sharedText = (text: string): Slot => new Slot(Tag.STRING, sharedString(text));

/** The same text, as the one copy that V8 keeps of a property name. Two such strings compare by address. */
export function internalized(text: string): string {
  const names: Record<string, true> = Object.create(null);
  names[text] = true;
  return Object.keys(names)[0] as string;
}

/** A JavaScript string with one character for each byte. */
export function latin1(bytes: Uint8Array): string {
  const step = 4096;
  if (bytes.length <= step) return String.fromCharCode.apply(null, bytes as unknown as number[]);
  let text = '';
  for (let at = 0; at < bytes.length; at += step) text += latin1(bytes.subarray(at, at + step));
  return text;
}

export function fromLatin1(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** The difference of the first bytes that differ from `from` up to `to`, or 0. */
export function compareBytes(left: Uint8Array, right: Uint8Array, from: number, to: number): number {
  let at = from;
  if (to - from > MAX_SHORT_STRING) {
    const leftWords = viewOf(left);
    const rightWords = viewOf(right);
    while (at + 4 <= to && leftWords.getInt32(at, true) === rightWords.getInt32(at, true)) at += 4;
  }
  for (; at < to; at++) {
    if (left[at] !== right[at]) return (left[at] as number) - (right[at] as number);
  }
  return 0;
}
