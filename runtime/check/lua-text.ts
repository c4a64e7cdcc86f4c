/** Lua values, written about as a programmer would write them. */
import { decodeExactly, startOf } from '../kernel/bytes.js';
import { METATABLE, type View } from '../kernel/engine.js';
import { GuestObject, GuestTable, type Result, WholeFloat } from '../kernel/values.js';

const ROOM = { bytes: 120, items: 12, depth: 2, characters: 400 };
const ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t', '"': '\\"', '\\': '\\\\' };

export const shorten = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length - 1)}…` : text;

const escapeOne = (character: string): string =>
  ESCAPES[character] ?? `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`;

function quote(bytes: Uint8Array): string {
  const start = startOf(bytes, ROOM.bytes);
  const text =
    decodeExactly(start)?.replace(/["\\\p{Cc}]/gu, escapeOne) ??
    String.fromCharCode(...start).replace(/["\\]|[^ -~]/g, escapeOne);
  return start.length < bytes.length ? `"${text}"… (${bytes.length} bytes)` : `"${text}"`;
}

const asKey = (text: string): string => /^"([A-Za-z_]\w*)"$/.exec(text)?.[1] ?? `[${text}]`;

/** `entries` may go on for long, and is read only as far as is shown. */
function writeTable<Item>(
  entries: Iterable<readonly [Item, Item]>,
  depth: number,
  write: (item: Item, depth: number) => string,
): string {
  const items: string[] = [];
  for (const [key, value] of entries) {
    if (depth >= ROOM.depth) return '{…}';
    if (items.length === ROOM.items) return `{ ${items.join(', ')}, … }`;
    const name = write(key, ROOM.depth);
    items.push(`${name === String(items.length + 1) ? '' : `${asKey(name)} = `}${write(value, depth + 1)}`);
  }
  return items.length === 0 ? '{}' : `{ ${items.join(', ')} }`;
}

function writeCopy(value: Result, depth: number): string {
  if (value instanceof Uint8Array) return quote(value);
  if (value instanceof WholeFloat) return value.value.toFixed(1);
  if (value instanceof GuestObject) return value.kind === 'null' ? 'host.null' : `<${value.kind} #${value.id}>`;
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'number') return String(value).replace('Infinity', 'inf').replace('NaN', 'nan');
  if (typeof value !== 'object') return String(value ?? 'nil');
  const entries: (readonly [Result, Result])[] =
    value instanceof GuestTable
      ? [...value.list.map((item, at) => [at + 1, item] as const), ...value.pairs]
      : Object.entries(value);
  return writeTable(entries, depth, writeCopy);
}

function* entriesOf(table: View): Generator<readonly [View, View]> {
  for (const [key, value] of table.members()) if (key !== METATABLE) yield [key as View, value];
}

function writeInPlace(view: View, depth: number): string {
  if (view.type === 'table') return writeTable(entriesOf(view), depth, writeInPlace);
  if (view.type === 'function') return `<function ${view.origin?.replace(/^\[(.*)\]$/, '$1')}>`;
  return view.type === 'thread' ? '<coroutine>' : writeCopy(view.value, depth);
}

export const writeValue = (value: Result): string => shorten(writeCopy(value, 0), ROOM.characters);
export const writeView = (view: View): string => shorten(writeInPlace(view, 0), ROOM.characters);
export const writeKey = (key: View | string): string =>
  typeof key === 'string' ? key : asKey(writeInPlace(key, ROOM.depth));
