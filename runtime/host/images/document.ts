/** Records, lists and the kernel's values as a section of an image. shapes.ts checks what has been read. */

import { decode, encodeBriefly } from '../../kernel/bytes.js';
import { damaged, ensure, type SectionReader, SectionWriter, TooLarge } from '../../kernel/image/section.js';
import { COPY_LIMITS } from '../../kernel/limits.js';
import { asFloat, GuestObject, GuestTable, Pinned, WholeFloat } from '../../kernel/values.js';

enum Mark {
  NIL,
  FALSE,
  TRUE,
  NATURAL,
  NUMBER,
  WHOLE_FLOAT,
  BIG_INTEGER,
  NEW_TEXT,
  TEXT,
  BYTES,
  LIST,
  RECORD,
  TABLE,
  OBJECT,
  PINNED,
}

/** A table takes two levels, and lies inside a few of the document's own. */
const DEEPEST = 2 * COPY_LIMITS.depth + 16;
/** A longer text is a blob. Only the shorter ones are written once for all their uses. */
const SHORT_TEXT = 64;

/** How values that point out of a document are written. */
export interface OutgoingLinks {
  /** Gives the number of its heap, and its number there. */
  pinned(pin: Pinned): [heap: number, number: number] | undefined;
  object(object: GuestObject): GuestObject;
}

export interface IncomingLinks {
  pinned(heap: number, number: number): Pinned;
  object(object: GuestObject): GuestObject;
}

/** A record's field that is undefined is left out. Gives the pieces of the section. */
export function writeDocument(document: unknown, links?: OutgoingLinks): Uint8Array[] {
  const out = new SectionWriter();
  const texts = new Map<string, number>();

  function writeText(text: string): void {
    const known = texts.get(text);
    out.byte(known === undefined ? Mark.NEW_TEXT : Mark.TEXT);
    if (known !== undefined) return out.natural(known);
    const bytes = encodeBriefly(text);
    const isShort = bytes.length <= SHORT_TEXT;
    out.byte(isShort ? bytes.length : SHORT_TEXT + 1);
    if (!isShort) return out.blob(bytes.slice());
    texts.set(text, texts.size);
    for (const byte of bytes) out.byte(byte);
  }

  function writeAll(mark: Mark, values: readonly unknown[]): void {
    out.byte(mark);
    out.natural(values.length);
    for (const value of values) write(value);
  }

  function write(value: unknown): void {
    if (typeof value === 'object' && value !== null) writeObject(value);
    else if (typeof value === 'string') writeText(value);
    else if (typeof value === 'number') {
      const isNatural = Number.isSafeInteger(value) && 1 / value > 0;
      out.byte(isNatural ? Mark.NATURAL : Mark.NUMBER);
      if (isNatural) out.natural(value);
      else out.double(value);
    } else if (typeof value === 'bigint') {
      out.byte(Mark.BIG_INTEGER);
      for (const shift of [32n, 0n]) out.int32(Number(BigInt.asIntN(32, value >> shift)));
    } else out.byte(value === true ? Mark.TRUE : value === false ? Mark.FALSE : Mark.NIL);
  }

  function writeObject(value: object): void {
    if (Array.isArray(value)) writeAll(Mark.LIST, value);
    else if (value instanceof Uint8Array) {
      out.byte(Mark.BYTES);
      out.blob(value);
    } else if (value instanceof WholeFloat) {
      out.byte(Mark.WHOLE_FLOAT);
      out.double(value.value);
    } else if (value instanceof GuestTable) writeAll(Mark.TABLE, [value.list, value.pairs.flat(), value.isObject]);
    else if (value instanceof GuestObject) {
      const { kind, id } = links?.object(value) ?? value;
      writeAll(Mark.OBJECT, [kind, id]);
    } else if (value instanceof Pinned) {
      const place = links?.pinned(value);
      if (place) writeAll(Mark.PINNED, place);
      else out.byte(Mark.NIL);
    } else
      writeAll(
        Mark.RECORD,
        Object.entries(value)
          .filter(([, field]) => field !== undefined)
          .flat(),
      );
  }

  write(document);
  return out.finish();
}

/** `room` is how much memory the document may stand for. */
export function readDocument(input: SectionReader, room: number, links?: IncomingLinks): unknown {
  const texts: string[] = [];
  let left = room;

  function readText(): string {
    const length = input.byte();
    if (length > SHORT_TEXT) return decode(input.blob());
    texts.push(decode(input.take(length)));
    return texts.at(-1) as string;
  }

  function readAll(depth: number): unknown[] {
    ensure(depth < DEEPEST, 'a value is too deep');
    const count = input.count();
    // The kernel charges several times as much for whatever a value stands for.
    left -= count * 16;
    if (left < 0) throw new TooLarge();
    const values = new Array<unknown>(count);
    for (let at = 0; at < count; at++) values[at] = read(depth + 1);
    return values;
  }

  function read(depth: number): unknown {
    const mark = input.byte();
    switch (mark) {
      case Mark.NIL:
        return undefined;
      case Mark.FALSE:
      case Mark.TRUE:
        return mark === Mark.TRUE;
      case Mark.NATURAL:
        return input.natural();
      case Mark.NUMBER:
        return input.double();
      case Mark.WHOLE_FLOAT:
        return asFloat(input.double());
      case Mark.BIG_INTEGER: {
        const integer = (BigInt(input.int32()) << 32n) | BigInt(input.int32() >>> 0);
        return Number.isSafeInteger(Number(integer)) ? Number(integer) : integer;
      }
      case Mark.NEW_TEXT:
        return readText();
      case Mark.TEXT:
        return texts[input.natural()] ?? damaged('a text is missing');
      case Mark.BYTES:
        return input.blob();
      case Mark.LIST:
        return readAll(depth);
      default:
        return assemble(mark, readAll(depth), links);
    }
  }

  const document = read(0);
  ensure(input.left === 0, 'a section does not end where it should');
  return document;
}

function assemble(mark: number, parts: unknown[], links: IncomingLinks | undefined): unknown {
  const [first, second, third] = parts;
  if (mark === Mark.RECORD) return toRecord(parts);
  if (mark === Mark.TABLE && Array.isArray(first) && Array.isArray(second)) {
    const pairs = Array.from({ length: second.length >> 1 }, (_, at) => [second[2 * at], second[2 * at + 1]] as const);
    return new GuestTable(first, pairs, third === true);
  }
  if (mark === Mark.OBJECT && typeof first === 'string' && Number.isSafeInteger(second)) {
    const object = new GuestObject(first, second as number);
    return links?.object(object) ?? object;
  }
  ensure(
    mark === Mark.PINNED && links && parts.length === 2 && parts.every(Number.isSafeInteger),
    'a value is of no known kind',
  );
  return links.pinned(first as number, second as number);
}

function toRecord(parts: readonly unknown[]): Record<string, unknown> {
  const record: Record<string, unknown> = {};
  for (let at = 0; at < parts.length; at += 2) {
    const key = parts[at];
    ensure(typeof key === 'string', 'a field has no name');
    // An assignment to `__proto__` would do something else.
    if (key === '__proto__') Object.defineProperty(record, key, { value: parts[at + 1], enumerable: true });
    else record[key] = parts[at + 1];
  }
  return record;
}
