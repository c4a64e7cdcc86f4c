import { Dictionary, GRADUAL, MAX_UNINDEXED } from './dictionary.js';
import { VmError } from './faults.js';
import { book, meter } from './meter.js';
import { integerOf, isNumber } from './numbers.js';
import { MAX_SHAPE_KEYS, NO_SHAPE, type Shape } from './shape.js';
import { SHARED, SIZE, sizeOfSlots } from './sizes.js';
import { HUGE, reallocate, requireRoom } from './spares.js';
import { allocate, EMPTY_PART, type Value, type Values } from './value.js';

/** Longer JavaScript arrays turn into hash tables, and a `Map` holds no more. */
export const MAX_LIST = 2 ** 25;
export const MAX_DICTIONARY = 2 ** 23;
/** How many entries one assignment moves from the dictionary to the list. */
const MAX_MOVED = 4096;
/** From this length on, entries move to whichever part holds them more cheaply. */
const WORTH_MOVING = 64;

/** A float with an integer's value is that integer. */
const normalized = (key: Value): Value => (isNumber(key) ? (integerOf(key) ?? key) : key);

/** A list for the keys 1..n, and slots in the order of insertion for all others. A shape or a dictionary has their keys. */
export class Table {
  /** The list is nil from here on, and may be so anywhere before. */
  listLength = 0;
  dictionary: Dictionary | null = null;
  metatable: Table | null = null;
  mark = 0;

  constructor(
    public shape: Shape,
    public list: Value[],
    public slots: Value[],
  ) {}

  get bytes(): number {
    const { list, slots, dictionary } = this;
    return SIZE.table + sizeOfSlots(list.length) + sizeOfSlots(slots.length) + (dictionary?.bytes ?? 0);
  }

  /** How many slots are in use, cleared ones included. */
  get slotCount(): number {
    return this.dictionary === null ? this.shape.count : this.dictionary.count;
  }

  /** Whether a new key may make a huge part grow. Whoever can wait then assigns with `setInFullTable`. */
  get isHugeAndFull(): boolean {
    const { listLength, dictionary } = this;
    if (listLength >= HUGE && listLength === this.list.length) return true;
    return dictionary !== null && dictionary.count >= HUGE && dictionary.count === this.slots.length;
  }

  get(key: Value): Value {
    if (typeof key === 'string') return this.field(key);
    if (typeof key === 'number' && (key | 0) === key) return this.item(key);
    const normal = normalized(key);
    if (typeof normal === 'number' && (normal | 0) === normal) return this.item(normal);
    return key === undefined || this.dictionary === null ? undefined : this.valueIn(this.dictionary.find(normal));
  }

  /** `key` is an integer. */
  item(key: number): Value {
    if (key > 0 && key <= this.listLength) return this.list[key - 1];
    return this.dictionary === null ? undefined : this.valueIn(this.dictionary.findHashed(key));
  }

  field(key: string): Value {
    return this.valueIn(this.slotOf(key));
  }

  /** Where a short string's value lies, or -1. */
  slotOf(key: string): number {
    return this.dictionary === null ? this.shape.find(key) : this.dictionary.find(key);
  }

  /** Throws `VmError`. */
  set(key: Value, value: Value): void {
    if (typeof key === 'string') return this.setField(key, value, false);
    if (typeof key === 'number' && (key | 0) === key) return this.setItem(key, value);
    if (key === undefined) throw new VmError('table index is nil');
    if (Number.isNaN(key)) throw new VmError('table index is NaN');
    const normal = normalized(key);
    if (typeof normal === 'number' && (normal | 0) === normal) this.setItem(normal, value);
    else this.setOther(normal, value);
  }

  /** `isConstant` says that the key stands in the source, so that many tables are likely to have it. */
  setField(key: string, value: Value, isConstant = true): void {
    const { shape } = this;
    const known = this.dictionary === null ? shape.childWith(key) : undefined;
    const slot = known ? -1 : this.slotOf(key);
    if (slot >= 0) this.slots[slot] = value;
    else if (value === undefined) return;
    else if (known) this.extend(known, value);
    else if (this.mayExtend && (isConstant || meter.shapes.computedLeft-- > 0)) this.extend(shape.addChild(key), value);
    else this.addEntry(key, value);
  }

  /** Takes on a child of its shape, with the value of the key that this adds. */
  extend(shape: Shape, value: Value): void {
    const slot = shape.count - 1;
    if (slot === this.slots.length) this.slots = enlarged(this.slots, slot, Math.max(4, 2 * slot));
    this.shape = shape;
    this.slots[slot] = value;
  }

  /** `key` is an integer. */
  setItem(key: number, value: Value): void {
    const { listLength } = this;
    if (key > 0 && key <= listLength) this.list[key - 1] = value;
    else if (key !== listLength + 1 || value === undefined) this.setOther(key, value);
    else if (this.dictionary === null && key <= this.list.length) this.list[this.listLength++] = value;
    else if (this.mayAppend()) this.append(value);
    else this.setOther(key, value);
  }

  /** Stores values after the key `last`. Nils join the list too, so that `#{1, nil, 3}` is 3. */
  setList(last: number, values: Values, from = 0, to = values.length): void {
    const end = last + to - from;
    meter.fuel -= (to - from) >> 2;
    if (last !== this.listLength || this.dictionary !== null) {
      for (let at = from, key = last + 1; at < to; at++, key++) {
        if (key === this.listLength + 1) this.append(values[at]);
        else this.setItem(key, values[at]);
      }
      return;
    }
    if (end > this.list.length) this.list = enlarged(this.list, last, Math.max(end, 2 * last));
    for (let at = from; at < to; at++) this.list[last + at - from] = values[at];
    this.listLength = end;
  }

  /** A border, as `#` gives it. */
  length(): number {
    const { list } = this;
    let present = this.listLength;
    if (present > 0 && list[present - 1] === undefined) {
      while (present > 0 && list[present - 1] === undefined) present--;
      meter.fuel -= (this.listLength - present) >> 2;
      this.listLength = present;
    }
    return this.dictionary === null ? present : this.borderBeyond(present);
  }

  /**
   * Entries are numbered from 0, through the list and then the slots. Gives the first one after `key` that has a value,
   * -1 at the end, or -2 if the table has no such key. `hint` is the number that the key probably has.
   */
  entryAfter(key: Value, hint: number): number {
    const { list, listLength, slots } = this;
    const end = listLength + this.slotCount;
    const start = key === undefined ? 0 : this.isKeyAt(hint, key) ? hint + 1 : this.numberAfter(key);
    if (start < 0) return -2;
    let at = start;
    while (at < listLength && list[at] === undefined) at++;
    if (at >= listLength) while (at < end && slots[at - listLength] === undefined) at++;
    meter.fuel -= (at - start) >> 2;
    return at < end ? at : -1;
  }

  keyAt(entry: number): Value {
    const slot = entry - this.listLength;
    if (slot < 0) return entry + 1;
    return this.dictionary === null ? this.shape.keyAt(slot) : this.dictionary.keys[slot];
  }

  valueAt(entry: number): Value {
    return entry < this.listLength ? this.list[entry] : this.slots[entry - this.listLength];
  }

  /** The slots' keys, for an onlooker: it books nothing. */
  slotKeys(): Values {
    return this.dictionary === null ? this.shape.listKeys() : this.dictionary.keys;
  }

  private valueIn(slot: number): Value {
    return slot < 0 ? undefined : this.slots[slot];
  }

  /** False where that is not known at once. */
  private isKeyAt(entry: number, key: Value): boolean {
    const slot = entry - this.listLength;
    if (slot < 0) return key === entry + 1;
    const keys = this.dictionary === null ? this.shape.keys : this.dictionary.keys;
    return keys !== null && slot < keys.length && keys[slot] === key;
  }

  private numberAfter(key: Value): number {
    const normal = normalized(key);
    const item = typeof normal === 'number' && (normal | 0) === normal ? normal : 0;
    if (item > 0 && item <= this.listLength) return item;
    const slot = typeof normal === 'string' ? this.slotOf(normal) : (this.dictionary?.find(normal) ?? -1);
    if (slot >= 0) return this.listLength + slot + 1;
    // The list's cleared end may have been trimmed during the traversal.
    return item > 0 && item <= this.list.length ? this.listLength : -1;
  }

  private borderBeyond(listLength: number): number {
    let present = listLength;
    let absent = present + 1;
    // There are fewer keys than this, so the search never leaves the small integers.
    const beyond = absent + this.slotCount;
    while (this.item(absent) !== undefined) {
      present = absent;
      absent = absent < beyond ? Math.min(2 * absent, beyond) : absent + 1;
      meter.fuel -= 2;
    }
    while (absent - present > 1) {
      const middle = (present + absent) >>> 1;
      if (this.item(middle) === undefined) absent = middle;
      else present = middle;
      meter.fuel -= 2;
    }
    return present;
  }

  private get mayExtend(): boolean {
    return this.dictionary === null && this.shape.count < MAX_SHAPE_KEYS && this.shape.mark !== SHARED;
  }

  private setOther(key: Value, value: Value): void {
    const slot = this.dictionary === null ? -1 : this.dictionary.find(key);
    if (slot >= 0) this.slots[slot] = value;
    else if (value === undefined) return;
    else if (typeof key === 'number' && this.migrateToList()) this.set(key, value);
    else this.addEntry(key, value);
  }

  private addEntry(key: Value, value: Value): void {
    if (this.dictionary === null || this.dictionary.count === this.slots.length) this.makeRoom();
    const slot = (this.dictionary as Dictionary).add(key);
    this.slots[slot] = value;
    if (typeof key !== 'string') return;
    if (this.shape.isKnownToLack) this.shape = this.shape.detachedCopy();
    this.shape.noteMetamethod(key, slot);
  }

  /** Only a new key leads here, so no traversal is under way, and cleared entries may go. */
  private makeRoom(): void {
    const { dictionary, slots, slotCount } = this;
    const kept = dictionary === null ? slotCount : countPresent(slots, slotCount);
    if (dictionary !== null && kept >= 0.75 * slotCount) {
      if (slotCount >= MAX_DICTIONARY) throw new VmError('table overflow');
      requireRoom(dictionary.bytes + sizeOfSlots(slotCount), 2 * slotCount, 2);
      dictionary.grow();
      this.slots = enlarged(slots, slotCount, 2 * slotCount);
    } else this.rebuild(kept, EMPTY_PART, 0);
  }

  /** Makes a new dictionary of the entries and of the first `length` items of a list, `kept` in all. */
  private rebuild(kept: number, list: Values, length: number): void {
    const { dictionary, slots, slotCount } = this;
    const capacity = Math.max(MAX_UNINDEXED, 1 << (32 - Math.clz32(kept + (kept >> 2))));
    requireRoom(0, capacity, 2);
    const oldKeys = this.slotKeys();
    const hasMetamethods = this.shape.events !== 0;
    const isLibrary = this.shape.mark === SHARED && length === 0 && capacity > MAX_UNINDEXED;
    // For each old slot and then each item: its new position plus 1.
    const moved = kept >= GRADUAL.from ? new Int32Array(slotCount + length) : null;
    const keys = reallocate(EMPTY_PART, 0, capacity);
    let count = 0;
    this.slots = enlarged(EMPTY_PART, 0, capacity);
    this.shape = NO_SHAPE.detachedCopy();
    book(SIZE.shape);
    for (let at = 0; at < slotCount + length; at++) {
      const isSlot = at < slotCount;
      const value = isSlot ? slots[at] : list[at - slotCount];
      if (value === undefined && (dictionary !== null || !isSlot)) continue;
      const key = isSlot ? oldKeys[at] : at - slotCount + 1;
      if (hasMetamethods && typeof key === 'string') this.shape.noteMetamethod(key, count);
      keys[count] = key;
      this.slots[count++] = value;
      if (moved !== null) moved[at] = count;
    }
    // A library's table often gains just one key, as the globals do. Its own keys stay where they are, and can wait.
    const finder = isLibrary ? finderIn(oldKeys) : moved && formerFinder(dictionary, oldKeys, moved, length);
    this.dictionary = new Dictionary(keys, count, finder);
  }

  /** Not if the dictionary has the key, since a traversal may be under way; nor if the list is given up for it. */
  private mayAppend(): boolean {
    const { list, listLength } = this;
    if (this.item(listLength + 1) !== undefined || listLength >= MAX_LIST) return false;
    if (listLength < list.length || listLength < WORTH_MOVING) return true;
    const present = countPresent(list, listLength, listLength / 4);
    if (present >= listLength / 4) {
      requireRoom(listLength * SIZE.slot, Math.min(2 * listLength, MAX_LIST), 1);
      return true;
    }
    // Mostly cleared, as a queue's is.
    const total = present + this.slotCount;
    const isMany = total >= GRADUAL.from && (present >= GRADUAL.from || total > this.slots.length);
    if (isMany) this.rebuild(total, list, listLength);
    this.list = EMPTY_PART;
    this.listLength = 0;
    for (let at = 0; !isMany && at < listLength; at++) if (list[at] !== undefined) this.addEntry(at + 1, list[at]);
    return false;
  }

  /** Adds to the list, and moves over the keys that follow. */
  private append(value: Value): void {
    const { dictionary } = this;
    this.take(this.listLength + 1);
    this.push(value);
    for (let moved = 0; dictionary !== null && moved < MAX_MOVED && this.listLength < MAX_LIST; moved++) {
      if (this.listLength >= HUGE && this.listLength === this.list.length) return;
      const next = this.take(this.listLength + 1);
      if (next === undefined) return;
      this.push(next);
      meter.fuel -= 2;
    }
  }

  private push(value: Value): void {
    const { list, listLength } = this;
    if (listLength === list.length)
      this.list = enlarged(list, listLength, Math.min(Math.max(4, 2 * listLength), MAX_LIST));
    this.list[this.listLength++] = value;
  }

  /** Takes an integer's entry out of the dictionary. */
  private take(key: number): Value {
    const slot = this.dictionary === null ? -1 : this.dictionary.findHashed(key);
    if (slot < 0) return undefined;
    const value = this.slots[slot];
    this.slots[slot] = undefined;
    this.dictionary?.forget(slot);
    return value;
  }

  /** A full dictionary of nothing but rising integers with few gaps, such as 2..n, joins the list. No order changes. */
  private migrateToList(): boolean {
    const { dictionary, slots } = this;
    if (dictionary === null || dictionary.count < WORTH_MOVING || dictionary.count < slots.length) return false;
    const { keys } = dictionary;
    const limit = Math.min(this.listLength + 2 * keys.length, MAX_LIST);
    let last = this.listLength;
    for (const key of keys) {
      if (typeof key !== 'number' || (key | 0) !== key || key <= last || key > limit) return false;
      last = key;
    }
    if (countPresent(slots, slots.length) < slots.length) return false;
    if (last > this.list.length) {
      const capacity = Math.min(2 * last, MAX_LIST);
      requireRoom(SIZE.table + sizeOfSlots(capacity) - this.bytes, capacity, 1);
      this.list = enlarged(this.list, this.listLength, capacity);
    }
    for (let at = 0; at < keys.length; at++) this.list[(keys[at] as number) - 1] = slots[at];
    this.listLength = last;
    this.shape = meter.shapes.root;
    this.slots = EMPTY_PART;
    this.dictionary = null;
    return true;
  }
}

/** An empty table with room for so many list items and other entries. */
export function newTable(items = 0, entries = 0): Table {
  book(SIZE.table + sizeOfSlots(items) + sizeOfSlots(entries));
  const list = items > 0 ? allocate(items) : EMPTY_PART;
  return new Table(meter.shapes.root, list, entries > 0 ? allocate(entries) : EMPTY_PART);
}

/** Books only the growth: JavaScript frees the old array at once. */
function enlarged(values: Values, count: number, capacity: number): Value[] {
  book(sizeOfSlots(capacity) - sizeOfSlots(values.length));
  return reallocate(values, count, capacity);
}

const finderIn = (keys: Values) => (key: Value) => keys.indexOf(key);

/** Finds a key's new position by way of its old one. The last `items` numbers of `moved` are those of the list. */
function formerFinder(dictionary: Dictionary | null, keys: Values, moved: Int32Array, items: number) {
  return (key: Value): number => {
    const isItem = typeof key === 'number' && (key | 0) === key && key > 0 && key <= items;
    const at = isItem ? moved.length - items + key - 1 : (dictionary?.find(key) ?? keys.indexOf(key));
    return at < 0 ? -1 : (moved[at] as number) - 1;
  };
}

/** It stops counting at `enough`. */
function countPresent(values: Values, count: number, enough = count): number {
  let present = 0;
  for (let at = 0; at < count && present < enough; at++) if (values[at] !== undefined) present++;
  meter.fuel -= count >> 3;
  return present;
}
