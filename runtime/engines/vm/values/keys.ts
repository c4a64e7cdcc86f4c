/** Hashing the keys that a JavaScript `Map` cannot take: it compares objects by identity, and has a fixed hash for numbers. */
import { Long } from './integers.js';
import { haveSameBytes, LongString, viewOf } from './strings.js';
import type { Value } from './value.js';

export type HashedKey = number | Long | LongString;

/** It keeps a guest from choosing keys that collide. No guest can observe it, as tables keep their order of insertion. */
const SALT = Math.floor(Math.random() * 2 ** 30);

/** Few strings can be longer than this, and comparing them is faster than digesting them. */
const MAX_DIGESTED = 1 << 20;

const DOUBLE = new Float64Array(1);
const DOUBLE_HALVES = new Int32Array(DOUBLE.buffer);

export const isHashed = (key: Value): key is HashedKey =>
  typeof key === 'number' || key instanceof Long || key instanceof LongString;

export function isSameKey(known: Value, key: HashedKey): boolean {
  if (known === key) return true;
  if (typeof key === 'number') return false;
  if (key instanceof Long) return known instanceof Long && known.high === key.high && known.low === key.low;
  return known instanceof LongString && hashOf(known) === hashOf(key) && haveSameBytes(known, key);
}

export function hashOf(key: HashedKey): number {
  if (typeof key === 'number') {
    // Neighbours stay together, which the processor's cache rewards.
    if ((key | 0) === key) return (mix(SALT, key >> 3) + key) | 0;
    DOUBLE[0] = key;
    return mix(mix(SALT, DOUBLE_HALVES[0] as number), DOUBLE_HALVES[1] as number);
  }
  if (key instanceof Long) return mix(mix(SALT, key.low), key.high);
  key.digest ??= digestOf(key.bytes);
  return key.digest;
}

function mix(state: number, word: number): number {
  const product = Math.imul(state ^ word, 0x2c1b3c6d);
  const again = Math.imul(product ^ (product >>> 15), 0x297a2d39);
  return again ^ (again >>> 15);
}

/** Each word meets the salted state in a product of its own, so no difference in the input cancels for every salt. */
function digestOf(bytes: Uint8Array): number {
  const words = viewOf(bytes);
  let state = SALT ^ bytes.length;
  let sum = SALT;
  for (let at = 0; at < Math.min(bytes.length, MAX_DIGESTED); at += 4) {
    const word = words.getInt32(Math.min(at, bytes.length - 4), true);
    state = Math.imul(state ^ word, 0x2c1b3c6d);
    state ^= state >>> 15;
    sum = (sum + Math.imul(state | 1, (word >>> 16) + SALT)) | 0;
  }
  return mix(state ^ sum, words.getInt32(bytes.length - 4, true)) >> 1;
}
