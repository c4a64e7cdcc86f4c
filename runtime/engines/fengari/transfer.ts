/** Values on their way between a heap and the kernel. */
import { encode } from '../../kernel/bytes.js';
import {
  CopyError,
  GuestObject,
  GuestTable,
  Pinned,
  type Result,
  type Value,
  WholeFloat,
} from '../../kernel/values.js';
import { CopyBudget, type CopyLimits } from '../shared/copy-budget.js';
import type { Census } from './vm/census.js';
import type { Machine } from './vm/machine.js';
import { Userdata } from './vm/objects.js';
import { SIZE } from './vm/sizes.js';
import { bytesOf, copyOf, FALSE, fitsInteger, NIL, Slot, Tag, TRUE, typeName } from './vm/slot.js';
import type { LuaString } from './vm/strings.js';
import type { Table } from './vm/table.js';
import type { Thread } from './vm/thread.js';

export class Pin extends Pinned {
  readonly slot: Slot;
  mark = 0;

  constructor(
    readonly machine: Machine,
    slot: Slot,
  ) {
    super();
    this.slot = copyOf(slot);
    machine.roots.add(this);
    machine.book(2 * SIZE.slot);
  }

  release(): void {
    this.machine.roots.delete(this);
  }

  trace(census: Census): void {
    census.bytes += 2 * SIZE.slot;
    census.visitValue(this.slot.value);
  }
}

export function newUserdata(machine: Machine, kind: string, id: number): Slot {
  machine.book(SIZE.userdata);
  return new Slot(Tag.USERDATA, new Userdata(machine, kind, id));
}

/** Copies values out of a heap, within one budget. */
export class Copier {
  private readonly budget: CopyBudget;

  constructor(
    private readonly machine: Machine,
    limits?: CopyLimits,
  ) {
    this.budget = new CopyBudget(limits);
  }

  copy(slot: Slot): Value {
    this.budget.addValues(1);
    this.machine.fuel--;
    switch (slot.type) {
      case Tag.NIL:
        return undefined;
      case Tag.BOOLEAN:
      case Tag.INTEGER:
        return slot.value as boolean | number;
      case Tag.FLOAT:
        return Number.isInteger(slot.value) ? new WholeFloat(slot.value as number) : (slot.value as number);
      case Tag.STRING:
        this.budget.addBytes(bytesOf(slot).length);
        return bytesOf(slot);
      case Tag.USERDATA:
        return new GuestObject((slot.value as Userdata).kind, (slot.value as Userdata).id);
      case Tag.TABLE:
        return this.copyTable(slot.value as Table);
      default:
        throw new CopyError(`cannot copy a ${slot.type === Tag.THREAD ? 'coroutine' : typeName(slot)}`);
    }
  }

  private copyTable(table: Table): GuestTable {
    // Only libraries are filled lazily. Filling one here would let an onlooker change the heap's counts.
    if (table.fill) throw new CopyError('cannot copy a function');
    return this.budget.inside(table, () => this.copyEntries(table));
  }

  private copyEntries(table: Table): GuestTable {
    const list: Value[] = [];
    const pairs: [Value, Value][] = [];
    for (let item = table.item(1); item.type !== Tag.NIL; item = table.item(list.length + 1))
      list.push(this.copy(item));
    const add = (key: Slot, value: Slot): void => {
      pairs.push([this.copy(key), this.copy(value)]);
    };
    for (let at = list.length; at < table.list.length; at++) {
      const item = table.list[at] as Slot;
      if (item.type === Tag.NIL) this.skip();
      else add(new Slot(Tag.INTEGER, at + 1), item);
    }
    for (const node of table.nodes) {
      const listed = node.keyType === Tag.INTEGER && (node.key as number) >= 1 && (node.key as number) <= list.length;
      if (node.type === Tag.NIL || listed) this.skip();
      else add(new Slot(node.keyType, node.key), node);
    }
    this.machine.fuel -= 4;
    return new GuestTable(list, pairs);
  }

  /** Passing a cleared entry takes time too, so it uses a little of the budget. */
  private skip(): void {
    this.budget.addValues(1 / 64);
    if (Number.isInteger(this.budget.values)) this.machine.fuel -= 16;
  }
}

function newString(machine: Machine, text: string): LuaString {
  const ascii = text.length < 64 && !/[\u0080-\uffff]/.test(text);
  return ascii ? machine.newText(text) : machine.newString(encode(text));
}

/** Bytes that keep no larger buffer alive. Asking a short array for its buffer is slower than copying it. */
function ownBytes(bytes: Uint8Array): Uint8Array {
  const whole = bytes.length > 64 && bytes.constructor === Uint8Array && bytes.buffer.byteLength === bytes.length;
  return whole ? bytes : new Uint8Array(bytes);
}

/** Makes a value of the kernel's inside a heap. The slot may be shared: copy from it. Runs no Lua code. */
export function slotOf(L: Thread, value: Result): Slot {
  const machine = L.l_G;
  switch (typeof value) {
    case 'undefined':
      return NIL;
    case 'boolean':
      return value ? TRUE : FALSE;
    case 'number':
      return fitsInteger(value) && !Object.is(value, -0)
        ? new Slot(Tag.INTEGER, value | 0)
        : new Slot(Tag.FLOAT, value);
    case 'bigint':
      return slotOf(L, Number(value));
    case 'string':
      return new Slot(Tag.STRING, newString(machine, value));
  }
  if (value instanceof Uint8Array) return new Slot(Tag.STRING, machine.newString(ownBytes(value)));
  if (value instanceof GuestObject) return newUserdata(machine, value.kind, value.id);
  if (value instanceof WholeFloat) return new Slot(Tag.FLOAT, value.value);
  if (value instanceof Pinned) return value instanceof Pin && value.machine === machine ? value.slot : NIL;
  if (value instanceof GuestTable) return tableOf(L, value.list, value.pairs);
  return Array.isArray(value) ? tableOf(L, value, []) : tableOf(L, [], Object.entries(value));
}

function tableOf(L: Thread, list: readonly Result[], pairs: readonly (readonly [Result, Result])[]): Slot {
  const table = L.l_G.newTable();
  list.forEach((item, at) => {
    table.setItem(L.l_G, at + 1, slotOf(L, item));
  });
  for (const [key, value] of pairs) {
    if (key !== undefined && !Number.isNaN(key)) table.set(L, slotOf(L, key), slotOf(L, value));
  }
  return new Slot(Tag.TABLE, table);
}
