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

export const hashOfInteger = (key: number): number => key ^ SALT;

export function hashOf(machine: Machine, key: Slot): unknown {
  switch (key.type) {
    case Tag.STRING:
      return (key.value as LuaString).hash ?? hashOfString(machine, key.value as LuaString);
    case Tag.INTEGER:
      return hashOfInteger(key.value as number);
    // The prefixes are no bytes, so no string has these keys.
    case Tag.FLOAT:
      if (fitsInteger(key.value as number)) return hashOfInteger(key.value as number);
      machine.fuel -= 6;
      return `\u0100${key.value}`;
    case Tag.LIGHT_USERDATA:
      return `\u0101${key.value}`;
    default:
      return key.value;
  }
}

function hashOfString(machine: Machine, string: LuaString): string | LuaString {
  const { bytes } = string;
  if (bytes.length <= MAX_SHORT_STRING) {
    machine.fuel -= 2 + (bytes.length >> 3);
    string.hash = latin1(bytes);
    return string.hash;
  }
  machine.fuel -= 8 + 2 * costOfBytes(bytes.length);
  machine.longKeys ??= new Map();
  const digest = digestOf(bytes);
  const alike = machine.longKeys.get(digest) ?? [];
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
  for (let at = 0; at < bytes.length; at += 4) {
    const word = words.getInt32(Math.min(at, bytes.length - 4), true);
    state = Math.imul(state ^ word, 0x2c1b3c6d);
    state ^= state >>> 15;
    sum = (sum + Math.imul(state | 1, (word >>> 16) + SALT)) | 0;
  }
  return (state ^ sum) >> 1;
}
