/** Values on their way between a heap and the kernel. */
import { encodeBriefly, isAscii } from '../../kernel/bytes.js';
import type { FunctionExporter, LuaType } from '../../kernel/engine.js';
import {
  CopyError,
  FUNCTION_KIND,
  GuestObject,
  GuestTable,
  Pinned,
  type Result,
  unlessUncopyable,
  type Value,
  WholeFloat,
} from '../../kernel/values.js';
import type { CopyBudget } from '../shared/copy-budget.js';
import { floatToString } from '../shared/numbers.js';
import type { Thread } from './api.js';
import type { WasmHeap } from './heap.js';
import { REGISTRY, Slot, Table, TableNode, Tag, Type } from './layout.js';
import type { Machine } from './machine.js';
import type { SlotAddress } from './memory.js';

export const TYPE_NAMES = 'nil boolean userdata number string table function userdata thread'.split(' ') as LuaType[];
/** Passing an empty entry of a table counts as this much of a value. */
const EMPTY_ENTRY = 1 / 64;

export function typeName(m: Machine, slot: SlotAddress): LuaType {
  return TYPE_NAMES[m.type(slot)] as LuaType;
}

export class Pin extends Pinned {
  /** @param reference Undefined once released. */
  constructor(
    readonly heap: WasmHeap,
    public reference: number | undefined,
  ) {
    super();
  }

  release(): void {
    if (this.reference !== undefined) this.heap.release(this.reference);
    this.reference = undefined;
  }
}

function exactInteger(m: Machine, slot: SlotAddress): number | bigint {
  const value = m.integer(slot);
  return Number.isSafeInteger(value) ? value : (BigInt(m.word(slot + 4)) << 32n) | BigInt(m.word(slot) >>> 0);
}

export function numberToText(m: Machine, slot: SlotAddress): string {
  return m.tag(slot) === Tag.INTEGER ? String(exactInteger(m, slot)) : floatToString(m.float(slot));
}

export function bytesOf(m: Machine, slot: SlotAddress, tag = m.tag(slot), budget?: CopyBudget): Uint8Array {
  const start = m.textStart(slot);
  const end = start + m.textLength(slot, tag);
  if (!budget) return m.bytes.slice(start, end);
  const bytes = budget.allocate(end - start);
  bytes.set(m.bytes.subarray(start, end));
  return bytes;
}

function asciiOf(m: Machine, slot: SlotAddress, tag: number): string | undefined {
  if (tag !== Tag.SHORT_STRING) return undefined;
  const length = m.textLength(slot, tag);
  const text = m.readText(m.textStart(slot), length);
  return text.length === length && isAscii(text) ? text : undefined;
}

/** Gives what a copy is to have in place of the function in a slot. */
export type CopyFunction = ((slot: SlotAddress) => Value) & Pick<FunctionExporter, 'takesText'>;

/** Undefined if it cannot be copied. */
export function tryToCopyOut(m: Machine, slot: SlotAddress, budget: CopyBudget, onFunction?: CopyFunction): Value {
  return unlessUncopyable(() => copyOut(m, slot, budget, onFunction));
}

/** A table's key has its tag apart from its value. */
export function copyOut(
  m: Machine,
  slot: SlotAddress,
  budget: CopyBudget,
  onFunction?: CopyFunction,
  tag = m.tag(slot),
): Value {
  budget.addValues(1);
  switch (tag & 15) {
    case Type.NIL:
      return undefined;
    case Type.BOOLEAN:
      return tag === Tag.TRUE;
    case Type.NUMBER:
      if (tag === Tag.INTEGER) return exactInteger(m, slot);
      return Number.isInteger(m.float(slot)) ? new WholeFloat(m.float(slot)) : m.float(slot);
    case Type.STRING:
      budget.addBytes(m.textLength(slot, tag));
      return (onFunction?.takesText ? asciiOf(m, slot, tag) : undefined) ?? bytesOf(m, slot, tag, budget);
    case Type.USERDATA:
      return m.heap.objects.read(m, slot);
    case Type.TABLE:
      return budget.inside(m.word(slot), () => copyTable(m, m.word(slot), budget, onFunction));
    default:
      if (onFunction && (tag & 15) === Type.FUNCTION) return onFunction(slot);
      throw new CopyError(`cannot copy a ${tag === Tag.THREAD ? 'coroutine' : TYPE_NAMES[tag & 15]}`);
  }
}

/** How many of a metatable's fields are searched for the one that marks an object. */
const SEARCHED_FIELDS = 8;

function isMarkedObject(m: Machine, table: number): boolean {
  const metatable = m.word(table + Table.METATABLE);
  for (const [key, value] of metatable === 0 ? [] : m.fields(metatable, SEARCHED_FIELDS)) {
    if (m.readText(key) === '__jsontype')
      return m.type(value) === Type.STRING && m.readText(m.textStart(value)) === 'object';
  }
  return false;
}

function copyTable(m: Machine, table: number, budget: CopyBudget, onFunction: CopyFunction | undefined): GuestTable {
  const copyAt = (key: Value, slot: SlotAddress): Value => {
    try {
      return copyOut(m, slot, budget, onFunction);
    } catch (error) {
      throw CopyError.inside(error, key);
    }
  };
  const list: Value[] = [];
  const pairs: [Value, Value][] = [];
  /** Items that may yet turn out to continue the list. */
  const numbered = new Map<number, Value>();
  const size = m.arraySize(table);
  budget.addValues((size + m.nodeCount(table) - 1) * EMPTY_ENTRY);
  for (let key = 1, slot = m.word(table + Table.ARRAY); key <= size; key++, slot += Slot.SIZE) {
    if (m.type(slot) === Type.NIL) continue;
    budget.addValues(-EMPTY_ENTRY);
    if (key === list.length + 1) list.push(copyAt(key, slot));
    else numbered.set(key, copyAt(key, slot));
  }
  for (let left = m.nodeCount(table), node = m.word(table + Table.NODES); left > 0; left--, node += TableNode.SIZE) {
    if (m.type(node) === Type.NIL) continue;
    const keyTag = m.byte(node + TableNode.KEY_TAG);
    const key = copyOut(m, node + TableNode.KEY, budget, keyTag === Tag.SHORT_STRING ? onFunction : undefined, keyTag);
    if (typeof key === 'number') numbered.set(key, copyAt(key, node));
    else pairs.push([key, copyAt(key, node)]);
  }
  while (numbered.has(list.length + 1)) {
    list.push(numbered.get(list.length + 1));
    numbered.delete(list.length);
  }
  return new GuestTable(list, numbered.size > 0 ? [...numbered, ...pairs] : pairs, isMarkedObject(m, table));
}

export function pushString(m: Machine, L: Thread, text: string): 1 {
  return text.length < 64 && isAscii(text) ? m.pushText(L, text) : m.pushBytes(L, encodeBriefly(text));
}

/** Returns how many there are. Runs no guest code. */
export function pushResults(m: Machine, L: Thread, results: readonly Result[]): number {
  m.heap.ledger.leniently(() => {
    m.api.luaL_checkstack(L, results.length + 2, 0);
    for (const result of results) push(m, L, result);
  });
  return results.length;
}

function push(m: Machine, L: Thread, value: Result): unknown {
  switch (typeof value) {
    case 'undefined':
      return m.pushTag(L, Tag.NIL);
    case 'boolean':
      return m.pushBoolean(L, value);
    case 'number': {
      const whole = Number.isInteger(value) && value >= -(2 ** 63) && value < 2 ** 63 && !Object.is(value, -0);
      return whole ? m.pushInteger(L, value) : m.pushFloat(L, value);
    }
    case 'bigint':
      return value === BigInt.asIntN(64, value) ? m.api.lua_pushinteger(L, value) : m.pushFloat(L, Number(value));
    case 'string':
      return pushString(m, L, value);
  }
  if (value instanceof Uint8Array) return m.pushBytes(L, value);
  if (value instanceof GuestObject) {
    return value.kind === FUNCTION_KIND
      ? push(m, L, m.heap.host.findExported?.(value.id))
      : m.heap.objects.push(m, L, value);
  }
  if (value instanceof WholeFloat) return m.pushFloat(L, value.value);
  if (value instanceof Pinned) {
    const reference = value instanceof Pin && value.heap === m.heap ? value.reference : undefined;
    return reference === undefined ? m.pushTag(L, Tag.NIL) : m.api.lua_rawgeti(L, REGISTRY, BigInt(reference));
  }
  if (value instanceof GuestTable) return pushTable(m, L, value.list, value.pairs, value.isObject);
  return Array.isArray(value) ? pushTable(m, L, value, []) : pushTable(m, L, [], Object.entries(value));
}

function pushTable(
  m: Machine,
  L: Thread,
  list: readonly Result[],
  pairs: readonly (readonly [Result, Result])[],
  isObject = false,
): void {
  m.api.luaL_checkstack(L, 5, 0);
  m.api.lua_createtable(L, list.length, pairs.length);
  if (isObject) {
    m.pushConstant(L, m.heap.libraries.load(m, L, 'stdlib/object-table'));
    m.api.lua_setmetatable(L, -2);
  }
  const set = (key: Result, value: Result): void => {
    push(m, L, key);
    push(m, L, value);
    const slot = m.at(L, -2);
    if (m.tag(slot) === Tag.NIL || (m.tag(slot) === Tag.FLOAT && Number.isNaN(m.float(slot)))) m.pop(L, 2);
    else m.api.lua_rawset(L, -3);
  };
  for (let index = 0; index < list.length; index++) set(index + 1, list[index]);
  for (const [key, value] of pairs) set(key, value);
  m.spend(16 * (list.length + pairs.length));
}
