/** Values crossing between Lua and the host. Data is copied both ways, so that neither side can reach the other's. */
import { decodeExactly, encode } from '../../kernel/bytes.js';
import { COPY_LIMITS } from '../../kernel/limits.js';
import {
  asFloat,
  CopyError,
  FUNCTION_KIND,
  GuestObject,
  GuestTable,
  type Result,
  type Value,
  WholeFloat,
} from '../../kernel/values.js';
import { OBJECT_KIND, Reference } from './objects.js';

/** The data that a program can hand to the host. A `bigint` is an integer that a `number` cannot hold. */
export type LuaValue =
  undefined | null | boolean | number | bigint | string | Uint8Array | LuaValue[] | { [key: string]: LuaValue };

export interface ValueOptions {
  /** Makes a `Map` of a table that is neither a list nor has only strings as keys. */
  readonly maps?: boolean | undefined;
  /** `nil` leaves `null` out of tables. By default it is `host.null` there. */
  readonly null?: 'nil' | 'null' | undefined;
}

/** What a conversion needs beyond plain data. */
export interface Conversion extends ValueOptions {
  /** The host's function for one of Lua's. */
  functionFor?(id: number): unknown;
  /** What stands in Lua for an object or a function. Undefined if nothing does. */
  referenceTo?(value: object): GuestObject | undefined;
}

const NULL = new GuestObject('null', -1);
/** A longer string is turned into bytes at once, which a heap takes over without a copy. */
const SHORT_STRING = 256;

function keyToHost(key: Value): string {
  const name = key instanceof GuestTable || key instanceof GuestObject ? undefined : toHost(key);
  if (typeof name === 'string' || typeof name === 'number' || typeof name === 'bigint') return String(name);
  throw new CopyError('cannot pass a table to the host unless its keys are numbers or UTF-8 strings');
}

function referentOf(object: GuestObject, conversion: Conversion): unknown {
  if (object.kind === NULL.kind) return null;
  if (object.kind === FUNCTION_KIND) return conversion.functionFor?.(object.id);
  if (object.kind === OBJECT_KIND) return object instanceof Reference ? object.target : undefined;
  throw new CopyError(`cannot pass a handle (${object.kind}) to the host`);
}

function itemToHost(key: Value, item: Value, conversion: Conversion): unknown {
  try {
    return toHost(item, conversion);
  } catch (error) {
    throw CopyError.inside(error, key);
  }
}

function tableToHost({ list, pairs, isObject }: GuestTable, conversion: Conversion): unknown {
  if (pairs.length === 0 && !isObject) return list.map((item, at) => itemToHost(at + 1, item, conversion));
  const entries = list.length === 0 ? pairs : [...list.map((item, at) => [at + 1, item] as const), ...pairs];
  const isText = (key: Value): boolean =>
    typeof key === 'string' || (key instanceof Uint8Array && decodeExactly(key) !== undefined);
  if (conversion.maps && !entries.every(([key]) => isText(key))) {
    return new Map(entries.map(([key, item]) => [toHost(key, conversion), itemToHost(key, item, conversion)]));
  }
  const object: Record<string, unknown> = {};
  for (const entry of entries) {
    const key = entry[0];
    const name = typeof key === 'string' ? key : keyToHost(key);
    const value = itemToHost(key, entry[1], conversion);
    if (!(name in object)) object[name] = value;
    else if (Object.hasOwn(object, name)) {
      throw new CopyError(`cannot pass a table with both ${name} and "${name}" as keys to the host`);
    }
    // An assignment to a name such as `__proto__` would do something else.
    else Object.defineProperty(object, name, { value, enumerable: true, writable: true, configurable: true });
  }
  return object;
}

/** A table with only the keys 1..n, or none, is an array. Throws `CopyError`. */
export function toHost(value: Value, conversion: Conversion = {}): unknown {
  if (typeof value !== 'object') return value;
  if (value instanceof Uint8Array) return decodeExactly(value) ?? value.slice();
  if (value instanceof WholeFloat) return value.value;
  return value instanceof GuestObject ? referentOf(value, conversion) : tableToHost(value, conversion);
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  // The object may come from another realm.
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Also for an object of another realm. */
const isA = (name: string, value: unknown): boolean => Object.prototype.toString.call(value) === `[object ${name}]`;

function refuseToCopy(what: string): never {
  throw new CopyError(`cannot pass ${what} to Lua`);
}

/** Copies host values into Lua values, within one shared budget. */
export class Importer {
  #values: number = COPY_LIMITS.values;
  #bytes: number = COPY_LIMITS.bytes;
  readonly #enclosing: object[] = [];

  constructor(private readonly conversion: Conversion) {}

  /** As `copyItem`, but `null` is nil. Throws `CopyError`, or whatever a getter throws. */
  copy(value: unknown): Result {
    return value === null ? undefined : this.copyItem(value);
  }

  /** For what stands in a table. */
  copyItem(value: unknown): Result {
    if (--this.#values < 0) refuseToCopy(`a value that is too large (over ${COPY_LIMITS.values} parts)`);
    switch (typeof value) {
      case 'undefined':
      case 'boolean':
        return value;
      case 'number':
        return Number.isSafeInteger(value) ? value : asFloat(value);
      case 'bigint':
        if (BigInt.asIntN(64, value) !== value) refuseToCopy('a bigint of more than 64 bits');
        return Number.isSafeInteger(Number(value)) ? Number(value) : value;
      case 'string':
        return this.#string(value);
      case 'symbol':
        return refuseToCopy('a symbol');
    }
    if (value === null) return this.conversion.null === 'nil' ? undefined : NULL;
    if (Array.isArray(value) || isPlainObject(value)) return this.#table(value);
    return this.conversion.referenceTo?.(value as object) ?? this.#instance(value as object);
  }

  #instance(value: object): Result {
    if (isA('Uint8Array', value)) return this.#string(value as Uint8Array);
    if (isA('Map', value)) return this.#table(value as Map<unknown, unknown>);
    // A replay has the kernel's own values in the place of the host's.
    if (value instanceof GuestTable || value instanceof GuestObject || value instanceof WholeFloat) return value;
    if (typeof value === 'function') refuseToCopy('a function');
    if (!isA('Date', value)) refuseToCopy(`an instance of ${value.constructor?.name}`);
    const seconds = (value as Date).getTime() / 1000;
    return Number.isNaN(seconds) ? refuseToCopy('an invalid date') : seconds;
  }

  #string(value: string | Uint8Array): string | Uint8Array {
    const isKept = value.length > this.#bytes || (typeof value === 'string' && value.length <= SHORT_STRING);
    const copy = isKept ? value : typeof value === 'string' ? encode(value) : new Uint8Array(value);
    this.#bytes -= copy.length;
    return this.#bytes >= 0 ? copy : refuseToCopy(`a value that is too large (over ${COPY_LIMITS.bytes} bytes)`);
  }

  #table(value: unknown[] | Record<string, unknown> | Map<unknown, unknown>): GuestTable<Result> {
    const enclosing = this.#enclosing;
    if (enclosing.includes(value)) refuseToCopy('a value with a cycle');
    if (enclosing.push(value) > COPY_LIMITS.depth)
      refuseToCopy(`a value that is too deep (over ${COPY_LIMITS.depth} levels)`);
    const list: Result[] = [];
    const pairs: [Result, Result][] = [];
    const isList = Array.isArray(value);
    if (isList) {
      for (let at = 0; at < value.length; at++) {
        const item = this.#itemAt(at, value[at]);
        if (item === undefined) continue;
        if (at === list.length) list.push(item);
        else pairs.push([at + 1, item]);
      }
    } else if (isPlainObject(value)) {
      for (const key of Object.keys(value)) {
        const item = this.#itemAt(key, value[key]);
        if (item !== undefined) pairs.push([this.#string(key), item]);
      }
    } else for (const [key, item] of value) pairs.push([this.#key(key), this.#itemAt(key, item)]);
    enclosing.pop();
    return new GuestTable(list, pairs, !isList && pairs.length === 0);
  }

  #key(key: unknown): Result {
    const copy = this.copyItem(key);
    return copy === undefined || Number.isNaN(copy) ? refuseToCopy(`a Map with ${key} as a key`) : copy;
  }

  #itemAt(key: unknown, item: unknown): Result {
    try {
      return this.copyItem(item);
    } catch (error) {
      throw CopyError.inside(error, key);
    }
  }
}

/** A value that cannot be copied is the mistake of the host's caller, who is told which one it was. */
export const asTypeError = (error: unknown, what: string): unknown =>
  error instanceof CopyError ? new TypeError(`${what}: ${error.message}`) : error;

/** How much is shown of a thrown object that has no message. */
const MAX_DESCRIPTION = 1000;

/** Only the message crosses: a stack would show the guest the host's paths. */
export function describeThrow(error: unknown): string {
  try {
    const message = (error as { message?: unknown } | undefined)?.message;
    const hasFields = message === undefined && isPlainObject(error) && Object.keys(error).length > 0;
    if (hasFields) return JSON.stringify(error).slice(0, MAX_DESCRIPTION);
    return String(message ?? error);
  } catch {
    return 'the host function failed';
  }
}
