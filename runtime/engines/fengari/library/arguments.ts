/** Checks of a built-in's arguments, which count from 1, with Lua's messages. */
import { calledAs } from '../vm/frames.js';
import type { Native } from '../vm/native.js';
import { displayedType } from '../vm/operations.js';
import { bytesOf, fitsInteger, isFunction, isNumber, type Slot, Tag } from '../vm/slot.js';
import { type LuaString, latin1 } from '../vm/strings.js';
import type { Table } from '../vm/table.js';
import type { LuaError, Thread } from '../vm/thread.js';

export function argumentMessage(L: Thread, position: number, problem: string): string {
  const { name: fullName } = L.ci.func.value as Native;
  const called = calledAs(L, L.ci);
  const name = called?.name ?? (fullName || '?');
  if (called?.kind !== 'method') return `bad argument #${position} to '${name}' (${problem})`;
  return position === 1
    ? `calling '${name}' on bad self (${problem})`
    : `bad argument #${position - 1} to '${name}' (${problem})`;
}

export function argumentError(L: Thread, position: number, problem: string): LuaError {
  return L.error(argumentMessage(L, position, problem));
}

export function typeError(L: Thread, position: number, expected: string): LuaError {
  const actual = position > L.count ? 'no value' : displayedType(L, L.at(position));
  return argumentError(L, position, `${expected} expected, got ${actual}`);
}

/** The bytes of a string or a number. */
export function toBytes(L: Thread, slot: Slot): Uint8Array | undefined {
  if (slot.type === Tag.STRING) return bytesOf(slot);
  return isNumber(slot) ? L.l_G.numberToString(slot).bytes : undefined;
}

/** A number, or the one that a string spells. */
export function toNumber(L: Thread, slot: Slot): Slot | undefined {
  if (isNumber(slot)) return slot;
  return slot.type === Tag.STRING ? (L.coerced(slot).value as LuaString).toNumber() : undefined;
}

export function toInteger(L: Thread, slot: Slot): number | undefined {
  const value = toNumber(L, slot)?.value as number | undefined;
  return value !== undefined && fitsInteger(value) ? value | 0 : undefined;
}

export function checkAny(L: Thread, position: number): Slot {
  if (position > L.count) throw argumentError(L, position, 'value expected');
  return L.at(position);
}

export function checkBytes(L: Thread, position: number): Uint8Array {
  const bytes = toBytes(L, L.at(position));
  if (!bytes) throw typeError(L, position, 'string');
  return bytes;
}

export function checkNumber(L: Thread, position: number): number {
  const number = toNumber(L, L.at(position));
  if (!number) throw typeError(L, position, 'number');
  return number.value as number;
}

export function checkInteger(L: Thread, position: number): number {
  const value = checkNumber(L, position);
  if (!fitsInteger(value)) throw argumentError(L, position, 'number has no integer representation');
  return value | 0;
}

export function checkTable(L: Thread, position: number): Table {
  const slot = L.at(position);
  if (slot.type !== Tag.TABLE) throw typeError(L, position, 'table');
  return slot.value as Table;
}

export function checkFunction(L: Thread, position: number): Slot {
  const slot = L.at(position);
  if (!isFunction(slot)) throw typeError(L, position, 'function');
  return slot;
}

export const isAbsent = (L: Thread, position: number): boolean => L.at(position).type === Tag.NIL;

export function optBytes<Default>(L: Thread, position: number, fallback: Default): Uint8Array | Default {
  return isAbsent(L, position) ? fallback : checkBytes(L, position);
}

export function optInteger(L: Thread, position: number, fallback: number): number {
  return isAbsent(L, position) ? fallback : checkInteger(L, position);
}

/** A short string such as a mode, with a character for each byte. Anything past 64 bytes is dropped. */
export function optWord(L: Thread, position: number, fallback: string): string {
  return isAbsent(L, position) ? fallback : latin1(checkBytes(L, position).slice(0, 64));
}
