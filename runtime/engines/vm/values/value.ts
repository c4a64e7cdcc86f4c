/**
 * Lua's values are JavaScript's own wherever that is exact: nil is `undefined`, most numbers are numbers, and short
 * strings are strings. Each value has one form, so `===` finds most equal ones. The files beside this one hold the
 * classes of the rest. Whatever makes a value books its memory, and the collector later counts it by the same sizes.
 */
// biome-ignore lint/style/noRestrictedImports: a coroutine is a value, and holds the machine's frames.
import type { LuaThread } from '../machine/thread.js';
import type { LuaFunction } from './function.js';
import type { LuaNumber } from './numbers.js';
import type { LuaString } from './strings.js';
import type { Table } from './table.js';
import type { Userdata } from './userdata.js';

export type Value = undefined | boolean | LuaNumber | LuaString | Table | LuaFunction | Userdata | LuaThread;

/** Arguments or results. Nobody changes such a list, so it is passed on without a copy. */
export type Values = readonly Value[];

/** What a call gives: its one result, a list of any other number of results, or `UNWIND`. */
export type Outcome = Value | Values;

export const NONE: Values = [];

/** No result yet: the JavaScript stack is being given up. Whoever gets it saves its own frame, and returns it too. */
export const UNWIND: Values = [];

export const isList = Array.isArray as (outcome: Outcome) => outcome is Values;
export const first = (outcome: Outcome): Value => (isList(outcome) ? outcome[0] : outcome);
export const listOf = (outcome: Outcome): Values => (isList(outcome) ? outcome : [outcome]);
export const isTruthy = (value: Value): boolean => value !== undefined && value !== false;

/** Room for so many values, all nil. V8 gives every array from here the same layout, which keeps access to them fast. */
export function allocate(capacity: number): Value[] {
  const values = new Array<Value>(capacity);
  if (capacity > 0) values[0] = undefined;
  return values;
}

/** Stands for any part of a table that is empty. */
export const EMPTY_PART: Value[] = allocate(1);
EMPTY_PART.pop();
