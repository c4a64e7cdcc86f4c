/** Values on their way from Lua to the host. A wide one is converted in slices. */
import { decodeExactly } from '../../kernel/bytes.js';
import {
  CALLABLE_KIND,
  CopyError,
  FUNCTION_KIND,
  GuestObject,
  GuestTable,
  type Value,
  WholeFloat,
} from '../../kernel/values.js';
import { PAUSE } from '../../kernel/wait.js';
import { OBJECT_KIND, Reference } from './objects.js';
import { isImplicitMethod, NULL, refuseImplicitMethod, type ValueOptions } from './values.js';

export interface ExportOptions extends ValueOptions {
  /** The host's function for one of Lua's. */
  functionFor?(id: number): unknown;
  /** Only for the replay of an older trace, where no JavaScript looks at the value. */
  readonly allowsImplicitMethods?: boolean;
}

export type Sliced<T> = Generator<typeof PAUSE, T, unknown>;

/**
 * Work is counted in parts of a value, and a slice takes about a millisecond. Traces count a syscall's slices, so these
 * numbers are a part of their format.
 */
export const EXPORT_WORK = { slice: 2048, bytesPerPart: 128, function: 8 } as const;
const SLICE_BYTES = EXPORT_WORK.slice * EXPORT_WORK.bytesPerPart;

const needsSlices = (value: Value): value is GuestTable | Uint8Array =>
  value instanceof GuestTable || (value instanceof Uint8Array && value.length > SLICE_BYTES);

/** Runs all the slices at once. */
export function finish<T>(slices: Sliced<T>): T {
  for (;;) {
    const { done, value } = slices.next();
    if (done) return value;
  }
}

/** A table with only the keys 1..n, or none, is an array. Throws `CopyError`. */
export class Exporter {
  #work = 0;

  constructor(private readonly options: ExportOptions) {}

  *convert(value: Value): Sliced<unknown> {
    if (this.spend(1)) yield PAUSE;
    return needsSlices(value) ? yield* this.#large(value) : this.#small(value);
  }

  /** True if the slice is over. */
  spend(work: number): boolean {
    this.#work += work;
    if (this.#work < EXPORT_WORK.slice) return false;
    this.#work = 0;
    return true;
  }

  #small(value: Exclude<Value, GuestTable>): unknown {
    if (typeof value === 'string' || value instanceof Uint8Array) {
      // The same for both, since an engine may give a text in either form.
      this.#work += 1 + Math.floor(value.length / EXPORT_WORK.bytesPerPart);
      return typeof value === 'string' ? value : (decodeExactly(value) ?? value.slice());
    }
    if (typeof value !== 'object') return value;
    return value instanceof WholeFloat ? value.value : this.#referent(value);
  }

  #referent(object: GuestObject): unknown {
    if (object.kind === NULL.kind) return null;
    if (object.kind === FUNCTION_KIND) return this.options.functionFor?.(object.id);
    if (object.kind === OBJECT_KIND || object.kind === CALLABLE_KIND)
      return object instanceof Reference ? object.target : undefined;
    throw new CopyError(`cannot pass a handle (${object.kind}) to the host`);
  }

  #large(value: GuestTable | Uint8Array): Sliced<unknown> {
    if (value instanceof Uint8Array) return longString(value);
    return value.pairs.length === 0 && !value.isObject ? this.#array(value.list) : this.#record(value);
  }

  *#array(list: readonly Value[]): Sliced<unknown[]> {
    const array: unknown[] = [];
    try {
      while (array.length < list.length) {
        const item = list[array.length];
        array.push(needsSlices(item) ? yield* this.#large(item) : this.#small(item));
        if (this.spend(1)) yield PAUSE;
      }
    } catch (error) {
      throw CopyError.inside(error, array.length + 1);
    }
    return array;
  }

  *#record({ list, pairs }: GuestTable): Sliced<object> {
    const isMap = this.options.maps === true && (list.length > 0 || !(yield* this.#hasOnlyTextKeys(pairs)));
    const record = isMap ? new Map<unknown, unknown>() : {};
    for (let at = 0; at < list.length + pairs.length; at++) {
      const pair = at < list.length ? undefined : pairs[at - list.length];
      const key = pair ? pair[0] : at + 1;
      const item = pair ? pair[1] : list[at];
      if (!isMap && (key instanceof GuestTable || key instanceof GuestObject)) refuseKey();
      const hostKey = needsSlices(key) ? yield* this.#large(key) : this.#small(key);
      const name = isMap ? '' : nameFor(hostKey);
      let value: unknown;
      try {
        value = needsSlices(item) ? yield* this.#large(item) : this.#small(item);
      } catch (error) {
        throw CopyError.inside(error, key);
      }
      if (record instanceof Map) record.set(hostKey, value);
      else this.#define(record, name, value);
      if (this.spend(2)) yield PAUSE;
    }
    return record;
  }

  *#hasOnlyTextKeys(pairs: GuestTable['pairs']): Sliced<boolean> {
    for (const [key] of pairs) {
      const isString = typeof key === 'string' || key instanceof Uint8Array;
      if (!isString || typeof (yield* this.convert(key)) !== 'string') return false;
    }
    return true;
  }

  #define(object: Record<string, unknown>, name: string, value: unknown): void {
    if (typeof value === 'function' && isImplicitMethod(name) && !this.options.allowsImplicitMethods)
      refuseImplicitMethod(name);
    if (!(name in object)) object[name] = value;
    else if (Object.hasOwn(object, name)) {
      throw new CopyError(`cannot pass a table with both ${name} and "${name}" as keys to the host`);
    }
    // A function that was left out of an error's value must not hide `toString`. An assignment to `__proto__` would do
    // something else.
    else if (value !== undefined)
      Object.defineProperty(object, name, { value, enumerable: true, writable: true, configurable: true });
  }
}

function refuseKey(): never {
  throw new CopyError('cannot pass a table to the host unless its keys are numbers or UTF-8 strings');
}

const nameFor = (key: unknown): string =>
  typeof key === 'string' ? key : typeof key === 'number' || typeof key === 'bigint' ? String(key) : refuseKey();

function* longString(bytes: Uint8Array): Sliced<string | Uint8Array> {
  let text = '';
  for (let start = 0; start < bytes.length; ) {
    let end = start + SLICE_BYTES;
    // No character is cut in two: up to three bytes continue one.
    for (let more = 3; more > 0 && ((bytes[end] ?? 0) & 0xc0) === 0x80; more--) end++;
    const piece = decodeExactly(bytes.subarray(start, end));
    if (piece === undefined) return bytes.slice();
    text += piece;
    start = end;
    yield PAUSE;
  }
  return text;
}

/** Converts a value in one go. */
export const toHost = (value: Value): unknown => finish(new Exporter({}).convert(value));
