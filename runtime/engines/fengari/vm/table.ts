import type { Census } from './census.js';
import { hashOf, hashOfInteger } from './keys.js';
import type { Machine } from './machine.js';
import { SIZE } from './sizes.js';
import { copyOf, fitsInteger, NIL, Slot, Tag } from './slot.js';
import type { LuaString } from './strings.js';
import type { Thread } from './thread.js';

/** An entry outside the list. It outlives its value, so that `next` can go on from a key that was just cleared. */
export class Node extends Slot {
  constructor(
    value: Slot,
    public hash: unknown,
    readonly keyType: Tag,
    public key: unknown,
    public position: number,
  ) {
    super(value.type, value.value);
  }
}

/** Up to this many nodes are searched one by one. */
const MAX_UNINDEXED = 8;
/** How many entries one assignment moves from the nodes to the list. */
const MAX_MOVED = 4096;
/** And how many the other way. */
const MAX_DRAINED = 256;
/** V8's Map holds no more. */
const MAX_NODES = 2 ** 23;
const MAX_LIST = 2 ** 26;
/** Stands for both parts while they are empty. Never written to. */
const NOTHING: never[] = [];

/** A Lua table: a list for the keys 1..n, and nodes in the order of insertion for all others. */
export class Table {
  list: Slot[] = NOTHING;
  nodes: Node[] = NOTHING;
  private index: Map<unknown, Node> | null = null;
  metatable: Table | null = null;
  /** fengari's cache of the metamethods that this table lacks. */
  flags = 0;
  /** The number of list items and nodes at which to drop the cleared ones; 0 while the list is being drained. */
  private tidyAt = 8;
  /** Fills the table when it is first looked at. */
  fill: (() => void) | null = null;
  mark = 0;
  address = 0;

  /** The slot is the table's own, unless it is nil. */
  get(L: Thread, key: Slot): Slot {
    if (key.type === Tag.INTEGER || (key.type === Tag.FLOAT && fitsInteger(key.value as number))) {
      return this.item((key.value as number) | 0);
    }
    return this.find(hashOf(L.l_G, key)) ?? NIL;
  }

  item(key: number): Slot {
    if (key > 0 && key <= this.list.length) return this.list[key - 1] as Slot;
    return this.find(hashOfInteger(key)) ?? NIL;
  }

  /** `name` is short, and has a character for each byte. */
  field(name: string): Slot {
    return this.find(name) ?? NIL;
  }

  set(L: Thread, key: Slot, value: Slot): void {
    if (key.type === Tag.INTEGER || (key.type === Tag.FLOAT && fitsInteger(key.value as number))) {
      this.setItem(L.l_G, (key.value as number) | 0, value);
      return;
    }
    if (key.type === Tag.NIL) throw L.runtimeError('table index is nil');
    if (Number.isNaN(key.value)) throw L.runtimeError('table index is NaN');
    this.setNode(L.l_G, hashOf(L.l_G, key), key.type, key.value, value);
  }

  /** `name` is a shared string. */
  setField(machine: Machine, name: LuaString, value: Slot): void {
    this.setNode(machine, name.hash, Tag.STRING, name, value);
  }

  setItem(machine: Machine, key: number, value: Slot): void {
    const { list } = this;
    if (key > 0 && key <= list.length) (list[key - 1] as Slot).setfrom(value);
    else if (key === list.length + 1 && value.type !== Tag.NIL && this.mayAppend(machine, key))
      this.append(machine, value);
    else this.setNode(machine, hashOfInteger(key), Tag.INTEGER, key, value);
  }

  /** Stores `count` slots of the stack after the key `last`. Nils join the list too, so that `#{1, nil, 3}` is 3. */
  setList(L: Thread, last: number, from: number, count: number): void {
    const fresh = last === 0 && this.list === NOTHING && this.nodes === NOTHING && count > 0;
    if (fresh) {
      this.list = L.stack.slice(from, from + count).map(copyOf);
      L.l_G.book(SIZE.part + count * SIZE.slot);
      return;
    }
    for (let offset = 0; offset < count; offset++) {
      const value = L.stack[from + offset] as Slot;
      if (last + offset === this.list.length) this.append(L.l_G, value);
      else this.setItem(L.l_G, last + offset + 1, value);
    }
  }

  /** A border, as `#` gives it. */
  length(L: Thread): number {
    this.trim(L.l_G);
    let present = this.list.length;
    if (this.nodes.length === 0) return present;
    // Fewer keys than this are left, so the search never leaves the integers.
    let absent = present + 1;
    const beyond = present + this.nodes.length + 1;
    while (this.item(absent).type !== Tag.NIL) {
      present = absent;
      absent = absent < beyond ? Math.min(2 * absent, beyond) : absent + 1;
      L.spend(2);
    }
    while (absent - present > 1) {
      const middle = (present + absent) >>> 1;
      if (this.item(middle).type === Tag.NIL) absent = middle;
      else present = middle;
      L.spend(2);
    }
    return present;
  }

  /** Pushes the entry after `key`; false at the end. */
  next(L: Thread, key: Slot): boolean {
    this.open();
    const { list, nodes } = this;
    const start = this.positionAfter(L, key);
    let at = start;
    while (at < list.length && (list[at] as Slot).type === Tag.NIL) at++;
    if (at >= list.length) while (nodes[at - list.length]?.type === Tag.NIL) at++;
    L.spend((at - start) >> 2);
    if (at < list.length) {
      L.pushInteger(at + 1);
      L.push(list[at] as Slot);
      return true;
    }
    const node = nodes[at - list.length];
    if (!node) return false;
    L.pushValue(node.keyType, node.key);
    L.push(node);
    return true;
  }

  private open(): void {
    const { fill } = this;
    this.fill = null;
    fill?.();
  }

  /** Makes a node unreachable by its key. */
  forget(node: Node): void {
    this.index?.delete(node.hash);
    node.setnilvalue();
    node.hash = node.key = undefined;
  }

  trace(census: Census): void {
    this.trim(census.machine);
    const { list, nodes } = this;
    census.bytes += SIZE.table + list.length * SIZE.slot + nodes.length * SIZE.node;
    census.bytes += (list.length && SIZE.part) + (nodes.length && SIZE.part);
    if (this.index) census.bytes += nodes.length * SIZE.indexEntry;
    if (this.metatable) census.visit(this.metatable);
    census.visitSlots(list);
    census.visitNodes(this);
  }

  private find(hash: unknown): Node | undefined {
    if (this.index !== null) return this.index.get(hash);
    const { nodes } = this;
    for (let at = 0; at < nodes.length; at++) {
      if ((nodes[at] as Node).hash === hash) return nodes[at];
    }
    if (this.fill === null) return undefined;
    this.open();
    return this.find(hash);
  }

  private positionAfter(L: Thread, key: Slot): number {
    if (key.type === Tag.NIL) return 0;
    const item = typeof key.value === 'number' && fitsInteger(key.value) ? key.value : 0;
    if (item > 0 && item <= this.list.length) return item;
    const node = this.find(hashOf(L.l_G, key));
    if (node) return this.list.length + node.position + 1;
    // The list's cleared end may have been trimmed during the traversal.
    if (item > 0 && this.list !== NOTHING) return this.list.length;
    throw L.runtimeError("invalid key to 'next'");
  }

  private setNode(machine: Machine, hash: unknown, keyType: Tag, key: unknown, value: Slot): void {
    this.flags = 0;
    const node = this.find(hash);
    if (node) {
      node.setfrom(value);
      node.key ??= key;
    } else if (value.type !== Tag.NIL) {
      if (this.list.length + this.nodes.length >= this.tidyAt) this.tidy(machine);
      if (this.nodes.length >= MAX_NODES) throw machine.thread.runtimeError('table overflow');
      this.addNode(machine, new Node(value, hash, keyType, key, this.nodes.length));
    }
  }

  private addNode(machine: Machine, node: Node): void {
    if (this.nodes.length === 0) machine.book(SIZE.part);
    this.nodes = appended(this.nodes, node);
    machine.book(this.index ? SIZE.node + SIZE.indexEntry : SIZE.node);
    if (this.index) this.index.set(node.hash, node);
    else if (this.nodes.length > MAX_UNINDEXED) this.reindex();
  }

  private reindex(): void {
    this.index = this.nodes.length > MAX_UNINDEXED ? new Map() : null;
    this.nodes.forEach((node, position) => {
      node.position = position;
      if (node.hash !== undefined) this.index?.set(node.hash, node);
    });
  }

  /** Not if a node has the key, since a traversal may be under way; nor if the list is being given up. */
  private mayAppend(machine: Machine, key: number): boolean {
    if (this.nodes.length > 0 && this.item(key).type !== Tag.NIL) return false;
    if (this.list.length + this.nodes.length >= this.tidyAt) this.tidy(machine);
    return this.list.length + 1 === key && key <= MAX_LIST;
  }

  /** Adds to the list, and moves over the keys that follow. */
  private append(machine: Machine, value: Slot): void {
    machine.book(this.list.length === 0 ? SIZE.part + SIZE.slot : SIZE.slot);
    this.list = appended(this.list, copyOf(value));
    if (this.nodes.length === 0) return;
    const replaced = this.find(hashOfInteger(this.list.length));
    if (replaced) this.forget(replaced);
    for (let moved = 0; moved < MAX_MOVED; moved++) {
      const node = this.find(hashOfInteger(this.list.length + 1));
      if (!node || node.type === Tag.NIL) return;
      this.list.push(copyOf(node));
      this.forget(node);
      machine.fuel -= 2;
      machine.book(SIZE.slot);
    }
  }

  private trim(machine: Machine): void {
    const { list } = this;
    let { length } = list;
    while (length > 0 && (list[length - 1] as Slot).type === Tag.NIL) length--;
    if (length === list.length) return;
    machine.fuel -= (list.length - length) >> 2;
    if (length === list.length - 1) list.pop();
    else list.length = length;
  }

  /** Drops cleared entries. Only a new key leads here, so no traversal is under way. */
  private tidy(machine: Machine): void {
    const { list, nodes } = this;
    let draining = this.tidyAt === 0;
    if (!draining) {
      machine.fuel -= (list.length + nodes.length) >> 2;
      if (countPresent(nodes) < nodes.length * 0.75) {
        this.nodes = nodes.filter((node) => node.type !== Tag.NIL);
        machine.fuel -= 4 * this.nodes.length;
        this.reindex();
      }
      draining = list.length >= 64 && countPresent(list) < list.length / 4;
    }
    if (draining) this.drain(machine);
    this.tidyAt = draining && list.length > 0 ? 0 : 8 + 2 * (list.length + this.nodes.length);
  }

  /** Moves the end of a mostly cleared list, such as a queue's, to the nodes. Each new key moves some more. */
  private drain(machine: Machine): void {
    const { list } = this;
    for (let moved = 0; moved < MAX_DRAINED && list.length > 0; moved++) {
      const key = list.length;
      const slot = list.pop() as Slot;
      if (slot.type !== Tag.NIL)
        this.addNode(machine, new Node(slot, hashOfInteger(key), Tag.INTEGER, key, this.nodes.length));
    }
    machine.fuel -= MAX_DRAINED >> 2;
  }
}

function countPresent(slots: readonly Slot[]): number {
  let count = 0;
  for (const slot of slots) if (slot.type !== Tag.NIL) count++;
  return count;
}

/** `push` makes room for 17 at once, which most tables never need. */
function appended<Item>(items: Item[], item: Item): Item[] {
  switch (items.length) {
    case 0:
      return [item];
    case 1:
      return [items[0] as Item, item];
    case 2:
      return [items[0] as Item, items[1] as Item, item];
    case 3:
      return [items[0] as Item, items[1] as Item, items[2] as Item, item];
    default:
      items.push(item);
      return items;
  }
}
