/** Values crossing between Lua and the host. Data is copied both ways, so that neither side can reach the other's. */
import { CopyError, GuestObject } from '../../kernel/values.js';

/** The data that a program can hand to the host. A `bigint` is an integer that a `number` cannot hold. */
export type LuaValue =
  undefined | null | boolean | number | bigint | string | Uint8Array | LuaValue[] | { [key: string]: LuaValue };

export interface ValueOptions {
  /** Lets JavaScript's functions cross as values, and so other scripts' callbacks. */
  readonly functions?: boolean | undefined;
  /** Makes a `Map` of a table that is neither a list nor has only strings as keys. */
  readonly maps?: boolean | undefined;
  /** `nil` leaves `null` out of tables. By default it is `host.null` there. */
  readonly null?: 'nil' | 'null' | undefined;
}

export const NULL = new GuestObject('null', -1);

/** The methods that JavaScript calls by itself, as in `await`, `JSON.stringify` or a template, or takes every object to have. */
const IMPLICIT_METHODS: ReadonlySet<string> = new Set([
  'then',
  'toJSON',
  'toString',
  'toLocaleString',
  'valueOf',
  'hasOwnProperty',
  'isPrototypeOf',
  'propertyIsEnumerable',
]);

export const isImplicitMethod = (name: string): boolean => IMPLICIT_METHODS.has(name);

export function refuseImplicitMethod(name: string): never {
  throw new CopyError(`cannot pass a function named "${name}" to the host, because JavaScript would call it by itself`);
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  // The object may come from another realm.
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** A value that cannot be copied is the mistake of the host's caller, who is told which one it was. */
export const asTypeError = (error: unknown, what: string): unknown =>
  error instanceof CopyError ? new TypeError(`${what}: ${error.message}`) : error;

/** Only the message crosses: a stack would show the guest the host's paths, and other fields may hold secrets. */
export function describeThrow(error: unknown): string {
  const isPrimitive = (value: unknown): boolean => Object(value) !== value;
  try {
    if (isPrimitive(error)) return String(error);
    const { message } = error as { message?: unknown };
    if (message !== undefined && isPrimitive(message)) return String(message);
  } catch {
    // Its getter threw.
  }
  return 'the host function failed';
}
