/** The host's values as JSON. Whatever JSON lacks, and every container, is a list that starts with its kind. */
import { asTypeError, isImplicitMethod, isPlainObject, refuseImplicitMethod } from '../host/calls/values.js';
import { fromBase64, toBase64 } from '../kernel/bytes.js';
import { COPY_LIMITS } from '../kernel/limits.js';
import { CopyError } from '../kernel/values.js';

export type Wire = null | boolean | number | string | readonly [kind: string, ...content: unknown[]];

/** Options are a few levels above the values in them. */
const DEEPEST = COPY_LIMITS.depth + 4;

/** Gives a function's id, or undefined if it cannot cross. `holder` is the object that it is a member of. */
export type IdOfFunction = (value: object, holder: object | undefined) => Wire | undefined;

function write(value: unknown, idOf: IdOfFunction, enclosing: object[]): Wire {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return value;
  if (value === undefined) return ['nil'];
  if (typeof value === 'number') {
    if (Object.is(value, -0)) return ['number', '-0'];
    return Number.isFinite(value) ? value : ['number', String(value)];
  }
  if (typeof value === 'bigint') return ['integer', String(value)];
  if (value instanceof Uint8Array) return ['bytes', toBase64(value)];
  if (value instanceof Date) return ['date', String(value.getTime())];
  if (typeof value === 'symbol') return refuse('a symbol');
  if (typeof value === 'function') return idOf(value, enclosing.at(-1)) ?? refuse('a function');
  if (enclosing.includes(value as object)) refuse('a value with a cycle');
  if (enclosing.push(value as object) > DEEPEST) refuse(`a value that is too deep (over ${COPY_LIMITS.depth} levels)`);
  const at = (key: unknown, item: unknown): Wire => {
    try {
      return write(item, idOf, enclosing);
    } catch (error) {
      throw CopyError.inside(error, key);
    }
  };
  let written: Wire;
  if (Array.isArray(value)) {
    if (value.length > COPY_LIMITS.values) refuse(`a value that is too large (over ${COPY_LIMITS.values} parts)`);
    written = ['list', Array.from(value, (item, index) => at(index, item))];
  } else if (isPlainObject(value))
    written = ['object', Object.entries(value).map(([key, item]) => [key, at(key, item)])];
  else if (value instanceof Map) written = ['map', [...value].map(([key, item]) => [at(key, key), at(key, item)])];
  else return refuse(`an instance of ${(value as object).constructor?.name}`);
  enclosing.pop();
  return written;
}

function refuse(what: string): never {
  throw new CopyError(`cannot pass ${what} to a worker`);
}

/** Throws a `TypeError` that starts with `what`. */
export function toWire(value: unknown, what: string, idOf: IdOfFunction): Wire {
  try {
    return write(value, idOf, []);
  } catch (error) {
    throw asTypeError(error, what);
  }
}

/** Throws if it is malformed. A worker refuses a script's implicit methods, but one of an earlier release does not. */
export function fromWire(wire: unknown, functionFor: (id: number) => unknown, isGuests = false): unknown {
  if (!Array.isArray(wire)) return wire;
  const read = (part: unknown): unknown => fromWire(part, functionFor, isGuests);
  const readPair = ([key, item]: unknown[]): [never, unknown] => [read(key) as never, read(item)];
  const [kind, content] = wire;
  switch (kind) {
    case 'nil':
      return undefined;
    case 'number':
      return Number(content);
    case 'integer':
      return BigInt(String(content).slice(0, 40));
    case 'bytes':
      return fromBase64(content);
    case 'date':
      return new Date(Number(content));
    case 'function':
      return functionFor(content);
    case 'list':
      return content.map(read);
    case 'object': {
      const entries: [string, unknown][] = content.map(readPair);
      for (const [key, item] of entries)
        if (isGuests && typeof item === 'function' && isImplicitMethod(String(key))) refuseImplicitMethod(key);
      return Object.fromEntries(entries);
    }
    case 'map':
      return new Map(content.map(readPair));
  }
  throw new TypeError('a value is malformed');
}
