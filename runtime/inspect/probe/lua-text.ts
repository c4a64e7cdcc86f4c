/** Copies of Lua values, written about as a programmer would write them. */
import { decode, decodeExactly } from '../../kernel/bytes.js';
import type { Local } from '../../kernel/engine.js';
import { GuestObject, GuestTable, type Value, WholeFloat } from '../../kernel/values.js';
import { shorten } from '../format.js';

const ROOM = { bytes: 120, items: 12, depth: 2, characters: 400 };
const ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t', '"': '\\"', '\\': '\\\\' };

const escapeOne = (character: string): string =>
  ESCAPES[character] ?? `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`;

function quote(bytes: Uint8Array): string {
  const start = bytes.subarray(0, ROOM.bytes);
  const text =
    decodeExactly(start)?.replace(/["\\\p{Cc}]/gu, escapeOne) ??
    String.fromCharCode(...start).replace(/["\\]|[^ -~]/g, escapeOne);
  return start.length < bytes.length ? `"${text}"… (${bytes.length} bytes)` : `"${text}"`;
}

function writeKey(key: Value, depth: number): string {
  const name = key instanceof Uint8Array ? decode(key) : '';
  return /^[A-Za-z_]\w*$/.test(name) ? name : `[${write(key, depth)}]`;
}

function writeTable({ list, pairs }: GuestTable, depth: number): string {
  const size = list.length + pairs.length;
  if (size === 0) return '{}';
  if (depth > ROOM.depth) return '{…}';
  const items = [
    ...list.slice(0, ROOM.items).map((item) => write(item, depth)),
    ...pairs.slice(0, ROOM.items).map(([key, item]) => `${writeKey(key, depth)} = ${write(item, depth)}`),
  ].slice(0, ROOM.items);
  return `{ ${items.join(', ')}${size > items.length ? `, … ${size - items.length} more` : ''} }`;
}

function write(value: Value, depth: number): string {
  if (value instanceof Uint8Array) return quote(value);
  if (value instanceof WholeFloat) return value.value.toFixed(1);
  if (value instanceof GuestObject) return `<${value.kind} #${value.id}>`;
  if (value instanceof GuestTable) return writeTable(value, depth + 1);
  if (typeof value === 'number') return String(value).replace('Infinity', 'inf').replace('NaN', 'nan');
  return String(value ?? 'nil');
}

export const writeLocal = ({ type, value }: Local): string =>
  value === undefined && type !== 'nil' ? `<${type}>` : shorten(write(value, 0), ROOM.characters);
