/** The types of values, and finding their metamethods. */
import type { LuaType } from '../../../../kernel/engine.js';
import { OperandError } from '../../values/faults.js';
import { LuaFunction } from '../../values/function.js';
import { InlineCache } from '../../values/inline-cache.js';
import { isNumber } from '../../values/numbers.js';
import { excerptOf, isString, LongString } from '../../values/strings.js';
import { Table } from '../../values/table.js';
import { Userdata } from '../../values/userdata.js';
import type { Value } from '../../values/value.js';
import { cpu } from '../cpu.js';

const cache = (name: string): InlineCache => new InlineCache(`__${name}`);

export const EVENT = {
  index: cache('index'),
  newindex: cache('newindex'),
  call: cache('call'),
  eq: cache('eq'),
  lt: cache('lt'),
  le: cache('le'),
  len: cache('len'),
  concat: cache('concat'),
  gc: cache('gc'),
  mode: cache('mode'),
  name: cache('name'),
  metatable: cache('metatable'),
  tostring: cache('tostring'),
  pairs: cache('pairs'),
  ipairs: cache('ipairs'),
} as const;

/** By `Op`. */
export const ARITHMETIC_EVENTS = 'add sub mul mod pow div idiv band bor bxor shl shr unm bnot'.split(' ').map(cache);

export function typeName(value: Value): LuaType {
  if (value === undefined) return 'nil';
  if (typeof value === 'string') return 'string';
  if (typeof value === 'number') return 'number';
  if (typeof value === 'boolean') return 'boolean';
  if (value instanceof Table) return 'table';
  if (value instanceof LuaFunction) return 'function';
  if (value instanceof LongString) return 'string';
  if (value instanceof Userdata) return 'userdata';
  return isNumber(value) ? 'number' : 'thread';
}

export function metatableOf(value: Value): Table | null {
  if (value instanceof Table) return value.metatable;
  if (isString(value)) return cpu.state.stringMetatable;
  if (value instanceof Userdata) return value.methods ?? loadClass(value);
  return cpu.state.metatables[typeName(value)] ?? null;
}

function loadClass(userdata: Userdata): Table | null {
  try {
    const library = cpu.state.libraries.load(`class/${userdata.object.kind}`);
    if (library instanceof Table) userdata.methods = library;
  } catch {
    // Nothing may throw through an operator. Without methods, the operation at hand fails instead.
  }
  return userdata.methods;
}

export function metafield(metatable: Table | null, event: InlineCache): Value {
  if (metatable === null || (metatable.shape.events & event.event) === 0) return undefined;
  return metatable.slots[event.locate(metatable)];
}

export const metamethod = (value: Value, event: InlineCache): Value => metafield(metatableOf(value), event);

export const eitherHandler = (left: Value, right: Value, event: InlineCache): Value =>
  metamethod(left, event) ?? metamethod(right, event);

/** The type as messages name it, which a metatable's `__name` may change. */
export function displayedType(value: Value): string {
  const name = metamethod(value, EVENT.name);
  return isString(name) ? excerptOf(name) : typeName(value);
}

export function operandError(operation: string, operand: Value, position?: number): OperandError {
  return new OperandError(`attempt to ${operation} a ${operandType(operand)} value`, operand, '', position);
}

/** An operator heeds the `__name` only of values that have a metatable of their own. */
export const operandType = (value: Value): string =>
  value instanceof Table || value instanceof Userdata ? displayedType(value) : typeName(value);
