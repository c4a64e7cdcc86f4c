/**
 * The text of entries. Those of a call are most of what recording it costs, so they go straight into a buffer of bytes, and
 * not by way of JSON values or of strings that are joined.
 */
import { decode, encode } from '../../kernel/bytes.js';
import { GuestTable } from '../../kernel/values.js';
import type { CallRequest } from '../../objects/task/call.js';
import type { Entry, Header } from '../trace/format.js';
import { toJson } from '../trace/values.js';

/** `toJson` takes over at this depth, and knows what is too deep. */
const SHALLOW = 4;
/** A longer text is quicker to leave to the platform. */
const SHORT_TEXT = 100;
const FIRST_BYTES = 1024;
const [QUOTE, BACKSLASH, ZERO, SPACE, TILDE] = [0x22, 0x5c, 0x30, 0x20, 0x7e];

export const lineOf = (entry: Entry | Header): string => `${JSON.stringify(entry)}\n`;

export class LineBuffer {
  /** In bytes. */
  length = 0;
  #bytes = new Uint8Array(FIRST_BYTES);

  add(entry: Entry): void {
    if (entry[0] === 'run' || entry[0] === 'part') this.#list(entry, 0);
    else this.#unicode(JSON.stringify(entry));
    this.#ascii('\n');
  }

  /** Throws, and adds nothing, if the value cannot be written. */
  addPush(kind: string, number: number, value: unknown): void {
    const { length } = this;
    try {
      this.#ascii('["push",').#quoted(kind).#ascii(',').#value(number, 0).#ascii(',');
      this.#pushed(kind, value).#ascii(']\n');
    } catch (error) {
      this.length = length;
      throw error;
    }
  }

  /** Leaves it empty. */
  take(): string {
    const text = decode(this.#bytes.subarray(0, this.length));
    if (this.length > 256 * FIRST_BYTES) this.#bytes = new Uint8Array(FIRST_BYTES);
    this.length = 0;
    return text;
  }

  #pushed(kind: string, pushed: unknown): this {
    const { pid, call } = kind === 'call' ? (pushed as { pid: number; call?: CallRequest }) : {};
    if (call) return this.#ascii('{"pid":').#value(pid, 0).#ascii(',"call":').#call(call).#ascii('}');
    if (kind !== 'answer' || !('value' in (pushed as object))) return this.#value(pushed, 0);
    return this.#ascii('{"value":')
      .#value((pushed as { value: unknown }).value, 0)
      .#ascii('}');
  }

  /** The parts of its budget that it lacks are left out. */
  #call({ id, name, args, budget, cutsIn }: CallRequest): this {
    this.#ascii('{"id":').#value(id, 0).#ascii(',"name":').#quoted(name);
    this.#ascii(',"args":').#list(args, 0).#ascii(',"budget":{');
    let separator = '';
    for (const part in budget) {
      const most = budget[part as keyof typeof budget];
      if (most === undefined) continue;
      this.#ascii(separator).#quoted(part).#ascii(':').#value(most, 0);
      separator = ',';
    }
    return this.#ascii(cutsIn ? '},"cutsIn":true}' : '},"cutsIn":false}');
  }

  /** As `JSON.stringify` gives it of `toJson`. */
  #value(value: unknown, depth: number): this {
    if (typeof value === 'string') return this.#quoted(value);
    if (typeof value === 'number' && (value | 0) === value && 1 / value > 0) return this.#digits(value);
    if (typeof value === 'boolean' || (Number.isFinite(value) && value !== 0)) return this.#ascii(String(value));
    if (value === undefined) return this.#ascii('{"$nil":true}');
    if (depth < SHALLOW && Array.isArray(value)) return this.#list(value, depth + 1);
    if (depth >= SHALLOW || !(value instanceof GuestTable)) return this.#unicode(JSON.stringify(toJson(value)));
    this.#ascii('{"$table":[')
      .#list(value.list, depth + 1)
      .#ascii(',')
      .#list(value.pairs, depth + 1);
    return this.#ascii(value.isObject ? ',true]}' : ']}');
  }

  #list(values: readonly unknown[], depth: number): this {
    for (let at = 0; at < values.length; at++) this.#ascii(at > 0 ? ',' : '[').#value(values[at], depth);
    return this.#ascii(values.length > 0 ? ']' : '[]');
  }

  #digits(natural: number): this {
    let count = 1;
    for (let rest = natural; rest > 9; rest = (rest / 10) | 0) count++;
    const bytes = this.#withRoom(count);
    for (let rest = natural, at = count - 1; at >= 0; at--, rest = (rest / 10) | 0)
      bytes[this.length + at] = ZERO + (rest % 10);
    this.length += count;
    return this;
  }

  #quoted(text: string): this {
    let isPlain = text.length <= SHORT_TEXT;
    for (let at = 0; isPlain && at < text.length; at++) {
      const code = text.charCodeAt(at);
      isPlain = code >= SPACE && code <= TILDE && code !== QUOTE && code !== BACKSLASH;
    }
    return isPlain ? this.#ascii('"').#ascii(text).#ascii('"') : this.#unicode(JSON.stringify(text));
  }

  #unicode(text: string): this {
    if (text.length <= SHORT_TEXT && !/[^ -~]/.test(text)) return this.#ascii(text);
    const bytes = encode(text);
    this.#withRoom(bytes.length).set(bytes, this.length);
    this.length += bytes.length;
    return this;
  }

  #ascii(text: string): this {
    const bytes = this.#withRoom(text.length);
    const { length } = this;
    for (let at = 0; at < text.length; at++) bytes[length + at] = text.charCodeAt(at);
    this.length = length + text.length;
    return this;
  }

  #withRoom(count: number): Uint8Array {
    if (this.length + count <= this.#bytes.length) return this.#bytes;
    const bytes = new Uint8Array(2 * (this.length + count));
    bytes.set(this.#bytes);
    this.#bytes = bytes;
    return bytes;
  }
}
