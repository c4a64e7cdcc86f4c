const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { ignoreBOM: true });

export const NO_BYTES: Uint8Array = new Uint8Array(0);

/** Up to this length, a loop over ASCII is faster than a call of the host's encoder or decoder. */
const SHORT = 48;

export function encode(text: string): Uint8Array {
  if (text.length > SHORT) return encoder.encode(text);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code > 127) return encoder.encode(text);
    bytes[at] = code;
  }
  return bytes;
}

const scratch = new Uint8Array(1024);

/** As `encode`, for a caller that copies the bytes at once: those of a short text last until the next call. */
export const encodeBriefly = (text: string): Uint8Array =>
  3 * text.length < scratch.length ? scratch.subarray(0, encoder.encodeInto(text, scratch).written) : encode(text);

function shortAscii(bytes: Uint8Array): string | undefined {
  if (bytes.length > SHORT) return undefined;
  const codes = new Array<number>(bytes.length);
  for (let at = 0; at < bytes.length; at++) {
    if ((bytes[at] as number) > 127) return undefined;
    codes[at] = bytes[at] as number;
  }
  return String.fromCharCode.apply(null, codes);
}

/** For showing: bytes that are not UTF-8 become U+FFFD. */
export const decode = (bytes: Uint8Array): string => shortAscii(bytes) ?? decoder.decode(bytes);

/** Undefined if the bytes are not UTF-8. */
export function decodeExactly(bytes: Uint8Array): string | undefined {
  // A strict decoder would throw, which takes a hundred times as long.
  const text = decode(bytes);
  if (!text.includes('\ufffd')) return text;
  const again = encoder.encode(text);
  return again.length === bytes.length && again.every((byte, at) => byte === bytes[at]) ? text : undefined;
}

export const toBytes = (data: string | Uint8Array): Uint8Array =>
  typeof data === 'string' ? encode(data) : new Uint8Array(data);

export function concatBytes(parts: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((length, part) => length + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

/** At most so many of the first bytes. If they are UTF-8, no character is cut in two. */
export function startOf(bytes: Uint8Array, limit: number): Uint8Array {
  // A view of a short array makes V8 give it a buffer outside the heap.
  if (bytes.length <= limit) return bytes;
  let end = limit;
  while (end > limit - 3 && end > 0 && ((bytes[end] ?? 0) & 0xc0) === 0x80) end--;
  return bytes.subarray(0, end);
}

/** The longest start of `text` that fits in so many bytes of UTF-8. */
export function cutToBytes(text: string, limit: number): string {
  if (text.length * 3 <= limit) return text;
  const room = new Uint8Array(limit);
  // Decoding makes a new string; a slice would keep the whole of a long one alive.
  return decode(room.subarray(0, encoder.encodeInto(text, room).written));
}

export const isAscii = (text: string): boolean => !/[\u0080-\uffff]/.test(text);

/** Few enough to be the arguments of one call. */
const CHUNK = 0x2000;

export function toBase64(bytes: Uint8Array): string {
  let text = '';
  for (let at = 0; at < bytes.length; at += CHUNK) text += String.fromCharCode(...bytes.subarray(at, at + CHUNK));
  return btoa(text);
}

export const fromBase64 = (text: string): Uint8Array =>
  Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
