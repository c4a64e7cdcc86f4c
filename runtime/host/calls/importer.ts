/** Values on their way from the host to Lua. */
import { encode } from '../../kernel/bytes.js';
import { COPY_LIMITS } from '../../kernel/limits.js';
import { asFloat, CopyError, GuestObject, GuestTable, type Result, WholeFloat } from '../../kernel/values.js';
import { isPlainObject, NULL, type ValueOptions } from './values.js';

export interface ImportOptions extends ValueOptions {
  /** What stands in Lua for an object or a function. Undefined if nothing does. */
  referenceTo?(value: object): GuestObject | undefined;
}

/** A longer string is turned into bytes at once, which a heap takes over without a copy. */
const SHORT_STRING = 256;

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

  constructor(private readonly options: ImportOptions) {}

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
    if (value === null) return this.options.null === 'nil' ? undefined : NULL;
    // A listed class comes first, since it may extend one whose instances are copied whole.
    const reference = this.options.referenceTo?.(value as object);
    if (reference) return reference;
    return Array.isArray(value) || isPlainObject(value) ? this.#table(value) : this.#instance(value as object);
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
