/** Parameters that take Lua tables. */
import { decode, startOf } from '../../kernel/bytes.js';
import { GuestError } from '../../kernel/status.js';
import type { GuestTable, Value } from '../../kernel/values.js';
import type { Thread } from '../../objects/task/thread.js';
import { type Field, field, luaTypeOf, mismatch } from './basic.js';

type Parsed<Fields> = { -readonly [Key in keyof Fields]: Fields[Key] extends Field<infer T> ? T : never };

function parseAt<T>(place: string, part: Field<T>, value: Value, thread: Thread): T {
  try {
    return part.parse(value, thread);
  } catch (error) {
    throw error instanceof GuestError ? new GuestError(`${place}: ${error.message}`) : error;
  }
}

export const showKey = (key: Value): string =>
  key instanceof Uint8Array
    ? decode(startOf(key, 64))
    : typeof key === 'number' || typeof key === 'bigint'
      ? `${key}`
      : luaTypeOf(key);

function itemsOf(table: GuestTable): readonly Value[] {
  const [stray] = table.pairs;
  return stray ? mismatch('list', `a table with key '${showKey(stray[0])}'`) : table.list;
}

export const table = field('any', 'table', (value: GuestTable) => value);

export function list<T>(item: Field<T>): Field<T[]> {
  return field({ list: item.shape }, 'table', (value: GuestTable, thread) =>
    itemsOf(value).map((each, index) => parseAt(`item ${index + 1}`, item, each, thread)),
  );
}

export function tuple<const Items extends readonly Field<unknown>[]>(...items: Items): Field<Parsed<Items>> {
  return field({ tuple: items.map(({ shape }) => shape) }, 'table', (value: GuestTable, thread) => {
    const given = itemsOf(value);
    return items.map((item, index) => parseAt(`item ${index + 1}`, item, given[index], thread)) as Parsed<Items>;
  });
}

/** A table of named fields. A name that is not among them is an error, as it is probably a typing mistake. */
export function record<Fields extends Record<string, Field<unknown>>>(fields: Fields): Field<Parsed<Fields>> {
  const entries = Object.entries(fields).map(([name, part]) => ({ name, part, place: `field '${name}'` }));
  const shape = { record: Object.fromEntries(entries.map(({ name, part }) => [name, part.shape])) };
  return field(shape, 'table', (value: GuestTable, thread) => {
    const given = new Map(value.pairs.map(([key, each]) => [showKey(key), each]));
    const unknown = value.list.length > 0 ? '1' : [...given.keys()].find((name) => !Object.hasOwn(fields, name));
    if (unknown !== undefined)
      throw new GuestError(`unknown field '${unknown}'; the fields are ${Object.keys(fields).join(', ')}`);
    const parsed: Record<string, unknown> = {};
    for (const { name, part, place } of entries) parsed[name] = parseAt(place, part, given.get(name), thread);
    return parsed as Parsed<Fields>;
  });
}

export function map<Key, T>(key: Field<Key>, item: Field<T>): Field<Map<Key, T>> {
  return field({ map: [key.shape, item.shape] }, 'table', (value: GuestTable, thread) => {
    const pairs = [...value.list.map((each, index) => [index + 1, each] as const), ...value.pairs];
    return new Map(
      pairs.map(([name, each]) => [
        parseAt('key', key, name, thread),
        parseAt(`field '${showKey(name)}'`, item, each, thread),
      ]),
    );
  });
}

/** `special` for values of one Lua type, and `general` for all others. */
export function either<A, B>(type: string, special: Field<A>, general: Field<B>): Field<A | B> {
  return {
    shape: { either: [special.shape, general.shape] },
    parse: (value, thread) => (luaTypeOf(value) === type ? special : general).parse(value, thread),
    read: (args, index, thread) =>
      (index < args.count && args.type(index) === type ? special : general).read(args, index, thread),
  };
}
