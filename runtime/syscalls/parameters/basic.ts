/** Parameters check and convert a syscall's arguments. The wrong Lua type raises; a wrong value is refused. */
import { decode, decodeExactly, startOf } from '../../kernel/bytes.js';
import type { Arguments, LuaType } from '../../kernel/engine.js';
import type { Handle, ObjectClass } from '../../kernel/handle.js';
import { exemptFromCollection } from '../../kernel/handle-table.js';
import { FIXED_LIMITS } from '../../kernel/limits.js';
import type { KernelObject } from '../../kernel/object.js';
import { GuestError, refuse, type Status } from '../../kernel/status.js';
import { GuestObject, GuestTable, type Pinned, type Value, WholeFloat } from '../../kernel/values.js';
import type { Thread } from '../../objects/task/thread.js';

/** What a parameter takes, as data, so that tests can make up arguments for any call. */
export type Shape =
  | 'boolean'
  | 'integer'
  | 'bits'
  | 'seconds'
  | 'string'
  | 'path'
  | 'function'
  | 'any'
  | { readonly handle: string }
  | { readonly oneOf: readonly string[] }
  | { readonly optional: Shape }
  | { readonly list: Shape }
  | { readonly tuple: readonly Shape[] }
  | { readonly record: Readonly<Record<string, Shape>> }
  | { readonly map: readonly [key: Shape, value: Shape] }
  | { readonly either: readonly Shape[] }
  | { readonly rest: Shape };

/** Reads an argument straight from the caller's stack. */
export interface Parameter<T> {
  readonly shape: Shape;
  read(args: Arguments, index: number, thread: Thread): T;
}

/** A parameter that can also stand inside a table. */
export interface Field<T> extends Parameter<T> {
  parse(value: Value, thread: Thread): T;
}

export function luaTypeOf(value: Value): LuaType {
  if (value === undefined) return 'nil';
  if (value instanceof Uint8Array) return 'string';
  if (value instanceof GuestTable) return 'table';
  if (value instanceof GuestObject) return 'userdata';
  return typeof value === 'boolean' ? 'boolean' : 'number';
}

export function mismatch(expected: string, got: string): never {
  throw new GuestError(`${expected} expected, got ${got}`);
}

export const typeAt = (args: Arguments, index: number): string => (index < args.count ? args.type(index) : 'no value');

/** A field that takes values of one Lua type. */
export function field<V extends Value, T>(
  shape: Shape,
  type: LuaType,
  convert: (value: V, thread: Thread) => T,
  expected: string = type,
): Field<T> {
  return {
    shape,
    parse: (value, thread) =>
      luaTypeOf(value) === type ? convert(value as V, thread) : mismatch(expected, luaTypeOf(value)),
    read(args, index, thread) {
      if (typeAt(args, index) !== type) mismatch(expected, typeAt(args, index));
      return convert((type === 'string' ? args.bytes(index) : args.copy(index)) as V, thread);
    },
  };
}

/** The same field, with its result passed through `convert`. */
export function refine<T, U>(base: Field<T>, convert: (value: T, thread: Thread) => U, shape = base.shape): Field<U> {
  return {
    shape,
    parse: (value, thread) => convert(base.parse(value, thread), thread),
    read: (args, index, thread) => convert(base.read(args, index, thread), thread),
  };
}

export function optional<T>(base: Field<T>): Field<T | undefined>;
export function optional<T>(base: Field<T>, fallback: T): Field<T>;
export function optional<T>(base: Field<T>, fallback?: T): Field<T | undefined> {
  return {
    shape: { optional: base.shape },
    parse: (value, thread) => (value === undefined ? fallback : base.parse(value, thread)),
    read: (args, index, thread) =>
      index >= args.count || args.type(index) === 'nil' ? fallback : base.read(args, index, thread),
  };
}

export function requireFewArguments(args: Arguments, first: number): void {
  if (args.count - first > FIXED_LIMITS.callArguments) throw new GuestError('too many arguments');
}

/** All the remaining arguments. */
export function rest<T>(each: Parameter<T>): Parameter<T[]> {
  return {
    shape: { rest: each.shape },
    read(args, first, thread) {
      requireFewArguments(args, first);
      const values: T[] = [];
      for (let index = first; index < args.count; index++) values.push(readArgument(each, args, index, thread));
      return values;
    },
  };
}

/** Reads one argument, and says which it was if it is wrong. */
export function readArgument<T>(parameter: Parameter<T>, args: Arguments, index: number, thread: Thread): T {
  try {
    return parameter.read(args, index, thread);
  } catch (error) {
    throw error instanceof GuestError && error.argument === undefined ? new GuestError(error.message, index) : error;
  }
}

export const boolean = field('boolean', 'boolean', (value: boolean) => value);

/** A float, such as a time. An integer is converted as Lua converts it, so this is not for counts or names. */
export const number = field('seconds', 'number', (value: number | bigint | WholeFloat) =>
  value instanceof WholeFloat ? value.value : Number(value),
);

/** An integer that is only kept and compared, with all its 64 bits. It is a `bigint` only if it has to be. */
export const exactInteger = field('integer', 'number', (given: number | bigint | WholeFloat): number | bigint => {
  const value = given instanceof WholeFloat ? given.value : given;
  if (Number.isSafeInteger(Number(value))) return Number(value);
  if (typeof value === 'bigint') return value;
  if (Number.isInteger(value) && value >= -(2 ** 63) && value < 2 ** 63) return BigInt(value);
  throw new GuestError('number has no integer representation');
});

/** An integer to compute with. One that a `number` would round is refused with `status`. */
export const integerOr = (status: Status): Field<number> =>
  refine(exactInteger, (value) => (typeof value === 'bigint' ? refuse(status) : value));

export const integer = integerOr('OUT_OF_RANGE');

/** An integer that is only compared with far smaller ones, such as the most to read. A huge one becomes infinite. */
export const bound = refine(exactInteger, (value) => (typeof value === 'bigint' ? Number(value) * Infinity : value));

/** As `exactInteger`, and not negative. */
export const exactNatural = refine(exactInteger, (value) => (value < 0 ? refuse('INVALID_ARGS') : value));

/** A count, a size or an offset. */
export const natural = refine(exactNatural, (value) => (typeof value === 'bigint' ? refuse('OUT_OF_RANGE') : value));

/** A 32-bit mask, signed or not. */
export const bits = refine(
  bound,
  (value) => (value < -(2 ** 31) || value >= 2 ** 32 ? refuse('INVALID_ARGS') : value | 0),
  'bits',
);

export const seconds = refine(number, (value) => (Number.isNaN(value) ? refuse('INVALID_ARGS') : value));

/** A timeout in seconds, nil for ever, as a deadline on the kernel's clock. */
export const timeout = refine(
  optional(seconds, Infinity),
  (value, thread) => thread.restartDeadline ?? thread.core.clock.deadline(value),
);

export const bytes = field('string', 'string', (value: Uint8Array) => value);

/** Text for people, such as a name. Only its start is looked at, so that a huge one costs nothing. */
export const text = refine(bytes, (value) => decode(startOf(value, FIXED_LIMITS.textBytes)));

/** A path as the guest wrote it. One that no file can have comes out as one that every file call refuses. */
export const path = refine(
  bytes,
  (value) => decodeExactly(startOf(value, FIXED_LIMITS.textBytes)) ?? `${decode(startOf(value, 256))}\0`,
  'path',
);

export function oneOf<const Name extends string>(names: readonly Name[]): Field<Name> {
  return refine(text, (name) => (names.includes(name as Name) ? (name as Name) : refuse('INVALID_ARGS')), {
    oneOf: names,
  });
}

/** A copy of any value that can be copied. */
export const anything: Field<Value> = {
  shape: 'any',
  parse: (value, { process }) => exemptFromCollection(process.job.account.namespace, value),
  read: (args, index, { process }) =>
    index < args.count ? exemptFromCollection(process.job.account.namespace, args.copy(index)) : undefined,
};

/** A value that stays in its heap: call the result to pin it. */
export function inPlace(type: LuaType, shape: Shape): Parameter<() => Pinned> {
  return {
    shape,
    read: (args, index) => (typeAt(args, index) === type ? () => args.pin(index) : mismatch(type, typeAt(args, index))),
  };
}

/** A handle's value, not yet looked up. */
export const handleValue = field({ handle: 'KernelObject' }, 'userdata', (object: GuestObject) => object.id, 'handle');

/** A handle that has passed the rights gate. */
export function handle<T extends KernelObject>(kind: ObjectClass<T>, rights = 0): Field<Handle<T>> {
  return refine(handleValue, (value, thread) => thread.process.table.get(value, kind, rights), { handle: kind.name });
}

/** The object behind a handle that has passed the rights gate. */
export function object<T extends KernelObject>(kind: ObjectClass<T>, rights = 0): Field<T> {
  return refine(handle(kind, rights), (found) => found.object);
}
