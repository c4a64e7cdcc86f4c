/** Plain data and Lua values as JSON. What JSON lacks is an object with one key, which starts with `$`. */
import { OBJECT_KIND } from '../../host/calls/objects.js';
import { isPlainObject } from '../../host/calls/values.js';
import { decodeExactly, encode, fromBase64, toBase64 } from '../../kernel/bytes.js';
import { COPY_LIMITS } from '../../kernel/limits.js';
import { CALLABLE_KIND, FUNCTION_KIND, GuestObject, GuestTable, type Value, WholeFloat } from '../../kernel/values.js';
import type { Json } from './format.js';

/** A Lua table takes several levels of JSON. */
const DEEPEST = 4 * COPY_LIMITS.depth;
const REFERENCES = [FUNCTION_KIND, OBJECT_KIND, CALLABLE_KIND];

export function mapValues<T, U>(object: Readonly<Record<string, T>>, convert: (value: T) => U): Record<string, U> {
  // A copy has each key as its own already, so that assigning to `__proto__` is nothing special.
  const mapped: Record<string, unknown> = { ...object };
  for (const key of Object.keys(mapped)) mapped[key] = convert(mapped[key] as T);
  return mapped as Record<string, U>;
}

/** Turns the host's own objects into Lua values: those that are not plain, and those that it `claims`. */
export interface Converter {
  claims(object: object): boolean;
  convert(object: object): unknown;
}

/**
 * Throws a `TypeError` for what cannot be written. A function is written as the mere fact that there was one.
 */
export function toJson(value: unknown, converter?: Converter, depth = 0): Json {
  if (depth > DEEPEST) throw new TypeError('a value is too deep, or has a cycle');
  const inner = (part: unknown): Json => toJson(part, converter, depth + 1);
  if (value === undefined) return { $nil: true };
  if (value === null || typeof value === 'boolean' || typeof value === 'string') return value;
  if (typeof value === 'number') {
    if (Object.is(value, -0)) return { $number: '-0' };
    return Number.isFinite(value) ? value : { $number: String(value) };
  }
  if (typeof value === 'bigint') return { $integer: String(value) };
  if (converter?.claims(value as object)) return inner(converter.convert(value as object));
  if (typeof value === 'function') return { $function: true };
  if (ArrayBuffer.isView(value)) {
    const bytes = new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
    const text = decodeExactly(bytes);
    return text === undefined ? { $bytes: toBase64(bytes) } : { $text: text };
  }
  if (value instanceof WholeFloat) return { $float: inner(value.value) };
  if (value instanceof GuestTable)
    return { $table: inner([value.list, value.pairs, ...(value.isObject ? [true] : [])]) };
  if (value instanceof GuestObject && value.kind === 'null') return { $null: true };
  if (value instanceof GuestObject && REFERENCES.includes(value.kind)) return { $reference: [value.kind, value.id] };
  if (Array.isArray(value)) return Array.from(value, inner);
  if (!isPlainObject(value) && converter) return inner(converter.convert(value as object));
  if (!isPlainObject(value)) throw new TypeError('a value is not plain data');
  const fields = mapValues(value, inner);
  return Object.keys(fields).some((key) => key.startsWith('$')) ? { $object: fields } : fields;
}

/** Stands for every function of the host's. A replay takes their answers from the trace. */
export function absent(): never {
  throw new Error('a replay has no host');
}

function expect<T>(value: unknown, isRight: boolean): T {
  if (!isRight) throw new TypeError('a value is malformed');
  return value as T;
}

const text = (json: Json): string => expect(json, typeof json === 'string');

function isLuaValue(value: unknown): value is Value {
  if (typeof value !== 'object') return typeof value !== 'function';
  return (
    value instanceof GuestTable ||
    value instanceof Uint8Array ||
    value instanceof WholeFloat ||
    value instanceof GuestObject
  );
}

function toTable(parts: unknown): GuestTable {
  const [list, pairs, isObject] = expect<[Value[], [Value, Value][], true?]>(
    parts,
    Array.isArray(parts) && parts.length <= 3,
  );
  const isList = (values: unknown): boolean => Array.isArray(values) && values.every(isLuaValue);
  return expect(
    new GuestTable(list, pairs, isObject === true),
    isList(list) && Array.isArray(pairs) && pairs.every(isList),
  );
}

function toReference(parts: Json): GuestObject {
  const [kind, id] = expect<[string, number]>(parts, Array.isArray(parts) && Number.isSafeInteger(parts[1]));
  // An object's id is never that of a handle.
  return expect(new GuestObject(kind, id), kind === FUNCTION_KIND || (REFERENCES.includes(kind) && id < -1));
}

/** Throws if the JSON is not something that `toJson` writes. */
export function fromJson(json: Json, depth = 0): unknown {
  expect(json, depth <= DEEPEST);
  if (typeof json !== 'object' || json === null) return json;
  const inner = (part: Json): unknown => (typeof part === 'object' ? fromJson(part, depth + 1) : part);
  if (Array.isArray(json)) return json.map(inner);
  const tag = Object.keys(json)[0] ?? '';
  if (!tag.startsWith('$')) return mapValues(json as Record<string, Json>, inner);
  const content = (json as Record<string, Json>)[tag] ?? null;
  switch (tag) {
    case '$nil':
      return undefined;
    case '$number':
      return Number(text(content));
    case '$integer':
      return BigInt(text(content));
    case '$function':
      return absent;
    case '$text':
      return encode(text(content));
    case '$bytes':
      return fromBase64(text(content));
    case '$float':
      return new WholeFloat(Number(inner(content)));
    case '$table':
      return toTable(inner(content));
    case '$null':
      return new GuestObject('null', -1);
    case '$reference':
      return toReference(content);
    case '$object':
      return mapValues(expect<Record<string, Json>>(content, isPlainObject(content)), inner);
    default:
      return expect(json, false);
  }
}
