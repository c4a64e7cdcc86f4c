/** What stands for a Lua value in a table's index. */
import type { Machine } from './machine.js';
import { costOfBytes, SHARED } from './sizes.js';
import { fitsInteger, type Slot, Tag } from './slot.js';
import { type LuaString, latin1, MAX_SHORT_STRING, viewOf } from './strings.js';

/**
 * V8 hashes numbers with a fixed function, so a guest could choose keys that all collide. Mixing this in prevents it.
 * No guest can observe it: tables keep their keys in the order of insertion.
 */
const SALT = Math.floor(Math.random() * 2 ** 30);

/** Few strings can be longer than this, and comparing them is faster than digesting them. */
const MAX_DIGESTED = 1 << 20;

export const hashOfInteger = (key: number): number => key ^ SALT;

export function hashOf(machine: Machine, key: Slot): unknown {
  switch (key.type) {
    case Tag.STRING:
      return (key.value as LuaString).hash ?? hashOfString(machine, key.value as LuaString);
    case Tag.INTEGER:
      return hashOfInteger(key.value as number);
    case Tag.FLOAT:
      return fitsInteger(key.value as number) ? hashOfInteger(key.value as number) : hashOfFloat(key.value as number);
    case Tag.LIGHT_USERDATA:
      return `\u0101${key.value}`;
    default:
      return key.value;
  }
}

/** Scratch space for a float's bits. */
const FLOAT = new DataView(new ArrayBuffer(8));

/** Another float, unless that could be taken for an integer's hash. Then a string that no bytes can spell. */
function hashOfFloat(key: number): number | string {
  FLOAT.setFloat64(0, key);
  FLOAT.setInt32(4, FLOAT.getInt32(4) ^ SALT);
  const salted = FLOAT.getFloat64(0);
  return Number.isFinite(salted) && !fitsInteger(salted) ? salted : `\u0100${key}`;
}

function hashOfString(machine: Machine, string: LuaString): string | LuaString {
  const { bytes } = string;
  if (bytes.length <= MAX_SHORT_STRING) {
    machine.fuel -= 2 + (bytes.length >> 3);
    string.hash = latin1(bytes);
    return string.hash;
  }
  machine.longKeys ??= new Map();
  const digest = digestOf(bytes);
  const alike = machine.longKeys.get(digest) ?? [];
  machine.fuel -= 8 + (2 + alike.length) * costOfBytes(bytes.length);
  let first = alike.find((other) => other.equals(string));
  if (!first) {
    first = string;
    machine.longKeys.set(digest, [...alike, string]);
  }
  if (string.mark !== SHARED) string.hash = first;
  return first;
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
  return (state ^ sum) >> 1;
}
