/** Values crossing between Lua and the host. Both ways they are copied, so that neither side can reach the other's. */
import { decodeExactly, encode } from '../kernel/bytes.js';
import { COPY_LIMITS } from '../kernel/limits.js';
import { CopyError, GuestObject, GuestTable, type Value, WholeFloat } from '../kernel/values.js';

/** What a program can hand to the host. A `bigint` is an integer of the wasm engine that a `number` cannot hold. */
export type LuaValue =
  undefined | null | boolean | number | bigint | string | Uint8Array | LuaValue[] | { [key: string]: LuaValue };

const NULL_KIND = 'null';

function keyToHost(key: Value): string {
  const name = key instanceof GuestTable ? undefined : toHost(key);
  if (typeof name === 'string' || typeof name === 'number' || typeof name === 'bigint') return String(name);
  throw new CopyError('cannot pass a table to the host unless its keys are numbers or UTF-8 strings');
}

/** A table with only the keys 1..n, or none, is an array. Throws `CopyError`. */
export function toHost(value: Value): LuaValue {
  if (value instanceof Uint8Array) return decodeExactly(value) ?? value.slice();
  if (value instanceof WholeFloat) return value.value;
  if (value instanceof GuestObject) {
    if (value.kind === NULL_KIND) return null;
    throw new CopyError(`cannot pass a handle (${value.kind}) to the host`);
  }
  if (!(value instanceof GuestTable)) return value;
  if (value.pairs.length === 0) return value.list.map(toHost);
  const entries = new Map(value.list.map((item, index) => [String(index + 1), toHost(item)]));
  for (const [key, item] of value.pairs) {
    const name = keyToHost(key);
    if (entries.has(name))
      throw new CopyError(`cannot pass a table with both ${name} and "${name}" as keys to the host`);
    entries.set(name, toHost(item));
  }
  // This defines own properties, so that `__proto__` stays a key like any other.
  return Object.fromEntries(entries);
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  // Not a comparison with Object.prototype: the object may come from another realm.
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

const isBytes = (value: unknown): value is Uint8Array =>
  Object.prototype.toString.call(value) === '[object Uint8Array]';

/** Copies host values into Lua values, within one shared budget. */
class Importer {
  #values: number = COPY_LIMITS.values;
  #bytes: number = COPY_LIMITS.bytes;
  readonly #enclosing = new Set<object>();

  copy(value: unknown): Value {
    if (--this.#values < 0) refuseToCopy(`a value that is too large (over ${COPY_LIMITS.values} parts)`);
    if (value === null) return this.#enclosing.size > 0 ? new GuestObject(NULL_KIND, -1) : undefined;
    if (value === undefined || typeof value === 'boolean' || typeof value === 'number') return value;
    if (typeof value === 'bigint') return this.#integer(value);
    if (typeof value === 'string' || isBytes(value)) return this.#string(value);
    if (Array.isArray(value) || isPlainObject(value)) return this.#table(value);
    return refuseToCopy(typeof value === 'object' ? `an instance of ${value.constructor?.name}` : `a ${typeof value}`);
  }

  #integer(value: bigint): Value {
    if (BigInt.asIntN(64, value) !== value) refuseToCopy('a bigint of more than 64 bits');
    return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  }

  #string(value: string | Uint8Array): Uint8Array {
    const bytes =
      value.length > this.#bytes ? undefined : typeof value === 'string' ? encode(value) : new Uint8Array(value);
    this.#bytes -= bytes?.length ?? Infinity;
    return bytes && this.#bytes >= 0
      ? bytes
      : refuseToCopy(`a value that is too large (over ${COPY_LIMITS.bytes} bytes)`);
  }

  #table(value: unknown[] | Record<string, unknown>): GuestTable {
    if (this.#enclosing.has(value)) refuseToCopy('a value with a cycle');
    if (this.#enclosing.size >= COPY_LIMITS.depth)
      refuseToCopy(`a value that is too deep (over ${COPY_LIMITS.depth} levels)`);
    this.#enclosing.add(value);
    const list: Value[] = [];
    const pairs: [Value, Value][] = [];
    const isList = Array.isArray(value);
    for (const key of isList ? value.keys() : Object.keys(value)) {
      const item = this.copy((value as Record<string | number, unknown>)[key]);
      if (item === undefined) continue;
      if (key === list.length) list.push(item);
      else pairs.push([typeof key === 'number' ? key + 1 : this.#string(key), item]);
    }
    this.#enclosing.delete(value);
    return new GuestTable(list, pairs);
  }
}

function refuseToCopy(what: string): never {
  throw new CopyError(`cannot pass ${what} to Lua`);
}

/** `null` is nil, or `host.null` inside a table. Throws `CopyError`, or whatever a getter throws. */
export const toGuest = (value: unknown): Value => new Importer().copy(value);

/** As `toGuest`, for a caller in the host: a value that cannot be copied is its mistake. */
export function importValue(value: unknown, what: string): Value {
  try {
    return toGuest(value);
  } catch (error) {
    throw error instanceof CopyError ? new TypeError(`${what}: ${error.message}`) : error;
  }
}
