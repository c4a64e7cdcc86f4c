/**
 * The host's values on a link: JSON, with long strings and bytes kept beside it as they are. An array is an array. Whatever
 * else JSON lacks, or would get wrong, is an object with one key that names its kind.
 */
import { asTypeError, isPlainObject } from '../host/calls/values.js';
import { decode, encode } from '../kernel/bytes.js';
import { COPY_LIMITS } from '../kernel/limits.js';
import { CopyError } from '../kernel/values.js';

/** A value, or a whole message, as it was when it was written. Inside another value it stands for itself. */
export class Written {
  constructor(
    readonly json: string,
    /** In the order in which the JSON mentions them. */
    readonly blobs: readonly Uint8Array[],
  ) {}
}

export interface SizeLimits {
  readonly values: number;
  readonly bytes: number;
}

/** One message may hold many values: options, or an image. */
export const MESSAGE_LIMITS: SizeLimits = { values: 10_000_000, bytes: 256 << 20 };

/** Options and messages are a few levels above the values in them. */
const DEEPEST = COPY_LIMITS.depth + 8;
const LONGEST_INLINE = 1024;

/** Gives a function's id, or undefined if it cannot cross. `holder` is the object that it is a member of. */
export type IdOfFunction = (value: object, holder: object | undefined) => number | undefined;

function refuse(what: string): never {
  throw new CopyError(`cannot pass ${what} to a worker`);
}

/** It counts no more than a kernel does, so it never refuses what is within the limits there. */
class Writer {
  readonly blobs: Uint8Array[] = [];
  readonly #enclosing: object[] = [];
  #values = 0;
  #bytes = 0;

  constructor(
    private readonly idOf: IdOfFunction,
    private readonly limits: SizeLimits,
  ) {}

  write(value: unknown): string {
    if (++this.#values > this.limits.values) refuse(`a value that is too large (over ${this.limits.values} parts)`);
    switch (typeof value) {
      case 'undefined':
        return '{"nil":0}';
      case 'boolean':
        return String(value);
      case 'number':
        if (Object.is(value, -0)) return '{"number":"-0"}';
        return Number.isFinite(value) ? String(value) : `{"number":"${value}"}`;
      case 'bigint':
        return `{"integer":"${value}"}`;
      case 'string':
        return this.#string(value);
      case 'symbol':
        return refuse('a symbol');
      case 'function':
        return `{"function":${this.idOf(value, this.#enclosing.at(-1)) ?? refuse('a function')}}`;
    }
    if (value === null) return 'null';
    if (value instanceof Written) {
      for (const blob of value.blobs) this.blobs.push(blob);
      return value.json;
    }
    if (value instanceof Uint8Array) {
      this.#count(value.length);
      return this.#blob('bytes', new Uint8Array(value));
    }
    return value instanceof Date ? `{"date":"${value.getTime()}"}` : this.#container(value as object);
  }

  #count(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes > this.limits.bytes) refuse(`a value that is too large (over ${this.limits.bytes} bytes)`);
  }

  #string(text: string): string {
    this.#count(text.length);
    const json = text.length <= LONGEST_INLINE ? JSON.stringify(text) : undefined;
    // JSON makes six bytes of a control character.
    return json && json.length <= 2 * text.length + 32 ? json : this.#blob('text', encode(text));
  }

  #blob(kind: string, bytes: Uint8Array): string {
    this.blobs.push(bytes);
    return `{"${kind}":${bytes.length}}`;
  }

  #container(value: object): string {
    const enclosing = this.#enclosing;
    if (enclosing.includes(value)) refuse('a value with a cycle');
    if (enclosing.push(value) > DEEPEST) refuse(`a value that is too deep (over ${COPY_LIMITS.depth} levels)`);
    const parts: string[] = [];
    let kind: string | undefined;
    if (Array.isArray(value)) {
      for (let at = 0; at < value.length; at++) parts.push(this.#itemAt(at, value[at]));
    } else if (isPlainObject(value)) {
      kind = 'object';
      for (const key of Object.keys(value)) parts.push(this.#string(key), this.#itemAt(key, value[key]));
    } else if (value instanceof Map) {
      kind = 'map';
      for (const [key, item] of value) parts.push(this.#itemAt(key, key), this.#itemAt(key, item));
    } else refuse(`an instance of ${value.constructor?.name}`);
    enclosing.pop();
    return kind ? `{"${kind}":[${parts.join()}]}` : `[${parts.join()}]`;
  }

  #itemAt(key: unknown, item: unknown): string {
    try {
      return this.write(item);
    } catch (error) {
      throw CopyError.inside(error, key);
    }
  }
}

/** Throws a `TypeError` that starts with `what`. */
export function toWire(value: unknown, what: string, idOf: IdOfFunction, limits = MESSAGE_LIMITS): Written {
  const writer = new Writer(idOf, limits);
  try {
    return new Written(writer.write(value), writer.blobs);
  } catch (error) {
    throw asTypeError(error, what);
  }
}

/** In the order in which `fromWire` meets them. No string can look like one, as its quotes are escaped. */
export function* functionIdsIn(json: string): Generator<number> {
  for (const [, id] of json.matchAll(/\{"function":(-?\d+)\}/g)) yield Number(id);
}

/** Takes the parsed JSON, which it uses up, and all the blobs in a row. Throws if they are malformed. */
export function fromWire(parsed: unknown, blobs: Uint8Array, functionFor: (id: number) => unknown): unknown {
  let taken = 0;
  const take = (length: number): Uint8Array => {
    taken += length;
    return Number.isInteger(length) && length >= 0 && taken <= blobs.length
      ? blobs.subarray(taken - length, taken)
      : refuseMalformed();
  };
  const readPairs = (items: unknown[]): [never, unknown][] => {
    const pairs: [never, unknown][] = [];
    if (!Array.isArray(items)) refuseMalformed();
    for (let at = 0; at < items.length; at += 2) pairs.push([read(items[at]) as never, read(items[at + 1])]);
    return pairs;
  };
  const read = (wire: unknown): unknown => {
    if (typeof wire !== 'object' || wire === null) return wire;
    if (Array.isArray(wire)) {
      for (let at = 0; at < wire.length; at++) wire[at] = read(wire[at]);
      return wire;
    }
    const [kind = ''] = Object.keys(wire);
    const content = (wire as Record<string, never>)[kind] as never;
    switch (kind) {
      case 'nil':
        return undefined;
      case 'number':
        return Number(content);
      case 'integer':
        return BigInt(String(content).slice(0, 40));
      case 'text':
        return decode(take(content));
      case 'bytes':
        return new Uint8Array(take(content));
      case 'date':
        return new Date(Number(content));
      case 'function':
        return functionFor(content);
      case 'object':
        return Object.fromEntries(readPairs(content));
      case 'map':
        return new Map(readPairs(content));
    }
    return refuseMalformed();
  };
  return read(parsed);
}

function refuseMalformed(): never {
  throw new TypeError('a value is malformed');
}
