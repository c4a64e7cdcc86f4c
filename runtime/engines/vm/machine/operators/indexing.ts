/** `object[key]`, read and written. These and the other operators give a value, or `UNWIND`. */

import { VmError } from '../../values/faults.js';
import { LuaFunction } from '../../values/function.js';
import type { InlineCache } from '../../values/inline-cache.js';
import { meter } from '../../values/meter.js';
import { isString, LongString } from '../../values/strings.js';
import { Table } from '../../values/table.js';
import type { Outcome, Value } from '../../values/value.js';
import { hiddenFunction, inBuiltin } from '../builtin.js';
import { callHandler } from '../calls.js';
import { cpu, fail } from '../cpu.js';
import { setInFullTable } from './growth.js';
import { EVENT, metafield, metatableOf, operandError } from './metatables.js';

const MAX_CHAIN = 2000;
/** So many steps along a chain of `__index` are free, and each has a cache. */
const SHORT_CHAIN = 4;
const NEWINDEX = EVENT.newindex.event;

/** As `getIndex`, for a key that stands in the source. */
export function getField(object: Value, start: InlineCache, depth: number, owed: number): Outcome {
  let cache = start;
  let current = object;
  for (let step = 0; step < SHORT_CHAIN; step++) {
    let metatable: Table | null;
    if (current instanceof Table) {
      const slot = cache.locate(current);
      const value = slot < 0 ? undefined : current.slots[slot];
      metatable = current.metatable;
      if (value !== undefined || metatable === null) return value;
    } else metatable = cache.isSystem && isString(current) ? cpu.state.libraries.stringMetatable : metatableOf(current);
    const handler =
      metatable === null || metatable.shape.indexSlot < 0 ? undefined : metatable.slots[metatable.shape.indexSlot];
    if (!(handler instanceof Table)) break;
    current = handler;
    cache = cache.inherited ?? cache.inherit();
  }
  return getIndex(current, cache.key, depth, owed);
}

export function getIndex(object: Value, key: Value, depth: number, owed: number): Outcome {
  if (key instanceof LongString) return callHandler(getByLongKey, [object, key], depth, owed);
  return object instanceof Table && object.metatable === null ? object.get(key) : get(object, key, depth, owed);
}

/** @param steps How far along a chain the object is. */
function get(object: Value, key: Value, depth: number, owed: number, steps = 0): Outcome {
  let current = object;
  for (let step = steps; step < MAX_CHAIN; step++) {
    const value = current instanceof Table ? current.get(key) : undefined;
    if (value !== undefined) return value;
    const handler = metafield(metatableOf(current), EVENT.index);
    if (handler === undefined) return current instanceof Table ? undefined : fail(operandError('index', current));
    if (handler instanceof LuaFunction) return callHandler(handler, [current, key], depth, owed);
    current = handler;
    meter.fuel--;
    if (key instanceof LongString) return callHandler(getByLongKey, [current, key, step + 1], depth, owed);
  }
  return fail(new VmError("'__index' chain too long; possible loop"));
}

/** As `setIndex`, for a key that stands in the source. */
export function setField(object: Value, cache: InlineCache, value: Value, depth: number, owed: number): Outcome {
  if (!(object instanceof Table) || (object.metatable !== null && (object.metatable.shape.events & NEWINDEX) !== 0)) {
    return set(object, cache.key, value, depth, owed);
  }
  const { extended } = cache;
  if (object.shape === extended.parent && value !== undefined) return void object.extend(extended, value);
  const slot = cache.locate(object);
  if (slot >= 0) object.slots[slot] = value;
  else if (object.dictionary !== null) return set(object, cache.key, value, depth, owed);
  else if (value !== undefined) {
    object.setField(cache.key, value);
    cache.extended = object.shape;
  }
  return undefined;
}

export function setIndex(object: Value, key: Value, value: Value, depth: number, owed: number): Outcome {
  if (
    object instanceof Table &&
    typeof key === 'number' &&
    key === object.listLength + 1 &&
    object.metatable === null
  ) {
    // The commonest new key is the next of a list that has room.
    if (object.dictionary === null && key <= object.list.length && value !== undefined) {
      object.list[object.listLength++] = value;
      return undefined;
    }
  }
  if (key instanceof LongString) return callHandler(setByLongKey, [object, key, value], depth, owed);
  return set(object, key, value, depth, owed);
}

function set(object: Value, key: Value, value: Value, depth: number, owed: number, steps = 0): Outcome {
  let current = object;
  for (let step = steps; step < MAX_CHAIN; step++) {
    const handler = metafield(metatableOf(current), EVENT.newindex);
    if (current instanceof Table && (handler === undefined || current.get(key) !== undefined)) {
      if (current.isHugeAndFull && value !== undefined && current.get(key) === undefined)
        return callHandler(growAndSet, [current, key, value], depth, owed);
      try {
        return void current.set(key, value);
      } catch (thrown) {
        return fail(thrown);
      }
    }
    if (handler === undefined) return fail(operandError('index', current));
    if (handler instanceof LuaFunction) return callHandler(handler, [current, key, value], depth, owed);
    current = handler;
    meter.fuel--;
    if (key instanceof LongString) return callHandler(setByLongKey, [current, key, value, step + 1], depth, owed);
  }
  return fail(new VmError("'__newindex' chain too long; possible loop"));
}

/** An image could give any value. */
const stepsIn = (value: Value): number => (typeof value === 'number' && value > 0 ? value : 0);

/** Comparing a long key takes time, so each step of a chain is done in a built-in, before which a slice can end. */
export const getByLongKey = inBuiltin(({ args, depth }) => get(args[0], args[1], depth, 0, stepsIn(args[2])));
export const setByLongKey = inBuiltin(({ args, depth }) => set(args[0], args[1], args[2], depth, 0, stepsIn(args[3])));

export const growAndSet = hiddenFunction(() => setInFullTable);
