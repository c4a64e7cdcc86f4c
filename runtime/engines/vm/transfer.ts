/** Values on their way between a heap and the kernel. */
import { encodeBriefly, isAscii } from '../../kernel/bytes.js';
import type { FunctionExporter } from '../../kernel/engine.js';
import {
  asFloat,
  CALLABLE_KIND,
  CopyError,
  FUNCTION_KIND,
  GuestObject,
  GuestTable,
  type Value as KernelValue,
  Pinned,
  type Result,
  unlessUncopyable,
  WholeFloat,
} from '../../kernel/values.js';
import { CopyBudget, type CopyLimits } from '../shared/copy-budget.js';
import { functionFor, userdataIn } from './callables.js';
import { cpu } from './machine/cpu.js';
import { reportAccess } from './machine/debug/accesses.js';
import type { HeapState, Root } from './machine/heap-state.js';
import { LuaFunction } from './values/function.js';
import { exactInteger, fromBigInt, Long, toBigInt } from './values/integers.js';
import { book, meter } from './values/meter.js';
import { Float, float } from './values/numbers.js';
import { SIZE } from './values/sizes.js';
import {
  adoptBytes,
  detached,
  isString,
  type LuaString,
  lengthOf,
  MAX_SHORT_STRING,
  newString,
  writeLatin1,
} from './values/strings.js';
import { newTable, Table } from './values/table.js';
import { Userdata } from './values/userdata.js';
import type { Value, Values } from './values/value.js';

export class Pin extends Pinned implements Root {
  constructor(
    readonly state: HeapState,
    readonly value: Value,
  ) {
    super();
    state.roots.add(this);
    book(SIZE.userdata);
  }

  release(): void {
    this.state.roots.delete(this);
  }

  held(): Values {
    return [this.value];
  }
}

/** Copies values out of the heap, within one budget. */
export class Copier {
  readonly budget: CopyBudget;

  constructor(limits?: CopyLimits) {
    this.budget = new CopyBudget(limits);
  }

  copy(value: Value, exportFunction?: FunctionExporter): KernelValue {
    this.budget.addValues(1);
    meter.fuel--;
    if (typeof value === 'number') return Number.isSafeInteger(value) ? value : asFloat(value);
    if (value === undefined || typeof value === 'boolean') return value;
    if (isString(value)) {
      this.budget.addBytes(lengthOf(value));
      if (typeof value !== 'string') return value.bytes;
      if (exportFunction?.takesText && isAscii(value)) return value;
      const bytes = this.budget.allocate(value.length);
      writeLatin1(value, bytes, 0);
      return bytes;
    }
    if (value instanceof Table) return this.budget.inside(value, () => this.copyEntries(value, exportFunction));
    if (value instanceof Userdata) return value.object;
    if (value instanceof Float) return new WholeFloat(value.value);
    if (value instanceof Long) return toBigInt(value);
    if (value instanceof LuaFunction && exportFunction)
      return exportFunction(userdataIn(value)?.object ?? value, () => new Pin(cpu.state, value));
    throw new CopyError(`cannot copy a ${value instanceof LuaFunction ? 'function' : 'coroutine'}`);
  }

  /** Undefined if it cannot be copied. */
  tryToCopy(value: Value, exportFunction?: FunctionExporter): KernelValue {
    return unlessUncopyable(() => this.copy(value, exportFunction));
  }

  private copyEntries(table: Table, exportFunction: FunctionExporter | undefined): GuestTable {
    if (cpu.tracing !== null) reportAccess(table, undefined, false);
    const list: KernelValue[] = [];
    const pairs: [KernelValue, KernelValue][] = [];
    for (let item = table.item(1); item !== undefined; item = table.item(list.length + 1)) {
      list.push(this.copyAt(list.length + 1, item, exportFunction));
    }
    const add = (key: Value, value: Value): void => {
      const isListed = Number.isInteger(key) && (key as number) >= 1 && (key as number) <= list.length;
      if (value === undefined || isListed) return this.skip();
      const copiedKey = this.copy(key, typeof key === 'string' ? exportFunction : undefined);
      pairs.push([copiedKey, this.copyAt(copiedKey, value, exportFunction)]);
    };
    for (let at = list.length; at < table.listLength; at++) add(at + 1, table.list[at]);
    const keys = table.slotKeys();
    for (let at = 0; at < table.slotCount; at++) add(keys[at], table.slots[at]);
    meter.fuel -= 4;
    return new GuestTable(list, pairs, table.metatable?.field('__jsontype') === 'object');
  }

  private copyAt(key: KernelValue, value: Value, exportFunction: FunctionExporter | undefined): KernelValue {
    try {
      return this.copy(value, exportFunction);
    } catch (error) {
      throw CopyError.inside(error, key);
    }
  }

  /** Passing a cleared entry takes time too, so it uses a little of the budget. */
  private skip(): void {
    this.budget.addValues(1 / 64);
    if (Number.isInteger(this.budget.values)) meter.fuel -= 16;
  }
}

/** The UTF-8 bytes of a text of the kernel's. */
export const fromUnicode = (text: string): LuaString =>
  text.length <= MAX_SHORT_STRING && isAscii(text) ? newString(detached(text)) : fromBytes(encodeBriefly(text));

/** A long string must keep no larger buffer alive. */
function fromBytes(bytes: Uint8Array): LuaString {
  const isOwn =
    bytes.length <= MAX_SHORT_STRING || (bytes.constructor === Uint8Array && bytes.buffer.byteLength === bytes.length);
  return adoptBytes(isOwn ? bytes : new Uint8Array(bytes));
}

/** Makes a value of the kernel's inside the heap. Runs no Lua code. */
export function importValue(value: Result): Value {
  switch (typeof value) {
    case 'undefined':
    case 'boolean':
      return value;
    case 'number':
      return Object.is(value, -0) ? float(value) : (exactInteger(value) ?? value);
    case 'bigint':
      return fromBigInt(value);
    case 'string':
      return fromUnicode(value);
  }
  if (value instanceof Uint8Array) return fromBytes(value);
  if (value instanceof GuestObject) {
    if (value.kind === CALLABLE_KIND) return functionFor(cpu.state.userdataFor(value));
    return value.kind === FUNCTION_KIND
      ? importValue(cpu.state.host.findExported?.(value.id))
      : cpu.state.userdataFor(value);
  }
  if (value instanceof WholeFloat) return float(value.value);
  if (value instanceof Pinned) return value instanceof Pin && value.state === cpu.state ? value.value : undefined;
  if (value instanceof GuestTable) return tableOf(value.list, value.pairs, value.isObject);
  return Array.isArray(value) ? tableOf(value, []) : tableOf([], Object.entries(value));
}

function tableOf(list: readonly Result[], pairs: readonly (readonly [Result, Result])[], isObject = false): Table {
  const table = newTable(list.length, Math.min(pairs.length, 32));
  const metatable = isObject ? cpu.state.libraries.load('stdlib/object-table') : undefined;
  if (metatable instanceof Table) table.metatable = metatable;
  for (let at = 0; at < list.length; at++) table.setItem(at + 1, importValue(list[at]));
  for (const [key, value] of pairs) {
    const imported = importValue(key);
    if (imported !== undefined && !Number.isNaN(imported)) table.set(imported, importValue(value));
  }
  return table;
}
