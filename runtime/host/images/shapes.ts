/** What the parts of a document must look like. A shape gives the value with its type, or says that the image is damaged. */

import type { Ending } from '../../../machines/ending.js';
import { encode } from '../../kernel/bytes.js';
import { damaged } from '../../kernel/image/section.js';
import { COPY_LIMITS } from '../../kernel/limits.js';
import { GuestObject, GuestTable, Pinned, type Result, type Value, WholeFloat } from '../../kernel/values.js';
import { isPlainObject } from '../calls/values.js';

export type Shape<T> = (value: unknown, name: string) => T;
export type Shaped<S> = S extends Shape<infer T> ? T : never;

type Fields = Record<string, Shape<unknown>>;
type MayBeAbsent<F extends Fields> = { [Key in keyof F]: undefined extends Shaped<F[Key]> ? Key : never }[keyof F];
type Filled<F extends Fields> = { readonly [Key in Exclude<keyof F, MayBeAbsent<F>>]: Shaped<F[Key]> } & {
  readonly [Key in MayBeAbsent<F>]?: Shaped<F[Key]>;
};

export const where =
  <T>(test: (value: unknown) => boolean): Shape<T> =>
  (value, name) =>
    test(value) ? (value as T) : damaged(`its ${name} is not what it should be`);

export const between = (least: number, most: number): Shape<number> =>
  where((value) => Number.isSafeInteger(value) && (value as number) >= least && (value as number) <= most);

/** It leaves room to count on. */
export const natural = between(0, 2 ** 50);
export const bits = between(-(2 ** 31), 2 ** 31 - 1);
export const integer = where<number | bigint>((value) => Number.isSafeInteger(value) || typeof value === 'bigint');
/** An amount, or Infinity. */
export const amount = where<number>((value) => typeof value === 'number' && value >= 0);
export const finite = where<number>(Number.isFinite);
export const number = where<number>((value) => typeof value === 'number' && !Number.isNaN(value));
export const boolean = where<boolean>((value) => typeof value === 'boolean');
export const text = where<string>((value) => typeof value === 'string');
export const bytes = where<Uint8Array>((value) => value instanceof Uint8Array);
export const pinned = where<Pinned>((value) => value instanceof Pinned);
export const guestObject = where<GuestObject>((value) => value instanceof GuestObject);

export const oneOf = <const Name extends string>(names: readonly Name[]): Shape<Name> =>
  where((value) => names.includes(value as Name));

export const optional =
  <T>(shape: Shape<T>): Shape<T | undefined> =>
  (value, name) =>
    value === undefined ? undefined : shape(value, name);

/** True, or left out. */
export const flag = optional(boolean);

const array = where<unknown[]>(Array.isArray);
const object = where<Record<string, unknown>>(isPlainObject);

export const list =
  <T>(item: Shape<T>): Shape<readonly T[]> =>
  (value, name) =>
    array(value, name).map((each) => item(each, name));

/** Fields that it does not name are dropped. */
export function record<F extends Fields>(fields: F): Shape<Filled<F>> {
  const entries = Object.entries(fields);
  return (value, name) => {
    const given = object(value, name);
    const checked: Record<string, unknown> = {};
    for (const [key, shape] of entries) checked[key] = shape(given[key], key);
    return checked as Filled<F>;
  };
}

/** Any record, to be checked once its kind is known. */
export const anyRecord: Shape<object> = object;

/** The kernel makes none larger than a few copies together, and a heap takes one in a single step. */
const MOST_PARTS = 4 * COPY_LIMITS.values;

function countParts(value: unknown): number {
  if (typeof value !== 'object' || value instanceof Uint8Array || value instanceof Pinned) return 1;
  const parts = value instanceof GuestTable ? [...value.list, ...value.pairs.flat()] : Object.values(value as object);
  return parts.reduce<number>((count, part) => count + countParts(part), 1);
}

/** Whatever can go into a heap. */
export const result = where<Result>((value) => countParts(value) <= MOST_PARTS);
export const results = where<readonly Result[]>((value) => Array.isArray(value) && countParts(value) <= MOST_PARTS);

function toValue(value: unknown, name: string): Value {
  if (typeof value === 'string') return encode(value);
  if (value instanceof GuestTable) {
    const pairs = value.pairs.map(([key, item]) => [toValue(key, name), toValue(item, name)] as const);
    return new GuestTable(
      value.list.map((item) => toValue(item, name)),
      pairs,
      value.isObject,
    );
  }
  const isValue =
    typeof value !== 'object' || [Uint8Array, WholeFloat, GuestObject].some((kind) => value instanceof kind);
  return where<Value>(() => isValue)(value, name);
}

/** Whatever can come out of a heap. */
export const luaValue: Shape<Value> = (value, name) => toValue(result(value, name), name);

const endingFields = record({
  code: finite,
  reason: oneOf(['exited', 'error', 'killed', 'memory', 'instructions', 'timeout', 'policy', 'deadlock']),
  message: optional(text),
});

export const ending: Shape<Ending> = (value, name) => {
  const { code, reason, message } = endingFields(value, name);
  return { code, reason, ...(message !== undefined && { message }) };
};
