/**
 * `table.sort`: a quicksort with the median of three, in place. It compares in the order that PUC Lua does, so that
 * items which compare equal end up where they do there.
 */
import type { Work } from '../vm/native.js';
import { assign, index, lessThan, popTruth } from '../vm/operations.js';
import { integerSlot, type Slot, Tag } from '../vm/slot.js';
import type { Thread } from '../vm/thread.js';
import { argumentError, checkFunction, isAbsent } from './arguments.js';
import { lengthOf, MAX_INTEGER, plainTable } from './lists.js';

/** Above this length, a range whose split was lopsided takes its next pivots from elsewhere than the middle. */
const LONG_RANGE = 100;

/** Its operands lie on the stack, where a census finds them. */
class Sorter {
  private readonly left: Slot;
  private readonly right: Slot;
  private readonly pivot: Slot;
  private readonly comparator: Slot;

  constructor(private readonly L: Thread) {
    L.setCount(2);
    L.setCount(5);
    this.comparator = L.at(2);
    this.left = L.at(3);
    this.right = L.at(4);
    this.pivot = L.at(5);
  }

  *sort(from: number, to: number, scatter: number): Work<void> {
    let [low, high, seed] = [from, to, scatter];
    while (low < high) {
      yield* this.load(this.left, low);
      yield* this.load(this.right, high);
      if (yield* this.less(this.right, this.left)) yield* this.swap(low, high);
      if (high - low === 1) return;
      const quarter = Math.floor((high - low) / 4);
      const middle =
        high - low < LONG_RANGE || seed === 0 ? (low + high) >>> 1 : low + quarter + (seed % (2 * quarter));
      yield* this.placeMedian(low, middle, high);
      if (high - low === 2) return;
      const split = yield* this.partition(low, middle, high);
      // Recursing into the shorter side bounds the depth.
      const shorter = Math.min(split - low, high - split);
      if (split - low < high - split) {
        yield* this.sort(low, split - 1, seed);
        low = split + 1;
      } else {
        yield* this.sort(split + 1, high, seed);
        high = split - 1;
      }
      if (Math.floor((high - low) / 128) > shorter) seed = (Math.imul(seed + high, 0x2c1b3c6d) >>> 1) + 1;
    }
  }

  private *placeMedian(low: number, middle: number, high: number): Work<void> {
    yield* this.load(this.left, middle);
    yield* this.load(this.right, low);
    if (yield* this.less(this.left, this.right)) return yield* this.swap(middle, low);
    yield* this.load(this.right, high);
    if (yield* this.less(this.right, this.left)) yield* this.swap(middle, high);
  }

  /** Returns where the pivot ends up. The inner loops avoid a generator for each step. */
  private *partition(low: number, middle: number, high: number): Work<number> {
    const { L, left, right, pivot } = this;
    yield* this.load(left, middle);
    pivot.setfrom(left);
    yield* this.load(right, high - 1);
    yield* this.swap(middle, high - 1);
    for (let up = low, down = high - 1; ; ) {
      for (;;) {
        if (!this.loadPlain(left, ++up)) yield* this.load(left, up);
        const known = this.compare(left, pivot);
        if (L.spend(2)) yield;
        if (!(known ?? popTruth(L))) break;
        if (up === high - 1) throw L.error('invalid order function for sorting');
      }
      for (;;) {
        if (!this.loadPlain(right, --down)) yield* this.load(right, down);
        const known = this.compare(pivot, right);
        if (L.spend(2)) yield;
        if (!(known ?? popTruth(L))) break;
        if (down < up) throw L.error('invalid order function for sorting');
      }
      if (down < up) {
        right.setfrom(left);
        left.setfrom(pivot);
        yield* this.swap(high - 1, up);
        return up;
      }
      if (!this.swapPlain(up, down)) yield* this.swap(up, down);
    }
  }

  /** Undefined if a call has been deferred. */
  private compare(first: Slot, second: Slot): boolean | undefined {
    const { L } = this;
    if (this.comparator.type === Tag.NIL) return lessThan(L, first, second);
    L.push(this.comparator);
    L.push(first);
    L.push(second);
    L.call(2, 1);
    return undefined;
  }

  private *less(first: Slot, second: Slot): Work<boolean> {
    const known = this.compare(first, second);
    if (this.L.spend(8)) yield;
    return known ?? popTruth(this.L);
  }

  private loadPlain(into: Slot, key: number): boolean {
    const table = plainTable(this.L, 1);
    if (table) into.setfrom(table.item(key));
    return table !== undefined;
  }

  private *load(into: Slot, key: number): Work<void> {
    if (this.loadPlain(into, key)) return;
    const { L } = this;
    yield* index(L, L.at(1), integerSlot(key));
    into.setfrom(L.at(-1));
    L.pop(1);
  }

  private swapPlain(leftKey: number, rightKey: number): boolean {
    const table = plainTable(this.L, 1);
    table?.setItem(this.L.l_G, leftKey, this.right);
    table?.setItem(this.L.l_G, rightKey, this.left);
    return table !== undefined;
  }

  /** Stores the two operands, each where the other came from. */
  private *swap(leftKey: number, rightKey: number): Work<void> {
    if (this.swapPlain(leftKey, rightKey)) return;
    yield* assign(this.L, this.L.at(1), integerSlot(leftKey), this.right);
    yield* assign(this.L, this.L.at(1), integerSlot(rightKey), this.left);
  }
}

export function* sort(L: Thread): Work {
  const size = yield* lengthOf(L, '__index', '__newindex');
  if (size <= 1) return 0;
  if (size >= MAX_INTEGER) throw argumentError(L, 1, 'array too big');
  if (!isAbsent(L, 2)) checkFunction(L, 2);
  // One generator for each level of recursion.
  L.hold(256 * Math.ceil(Math.log2(size)));
  yield* new Sorter(L).sort(1, size, 0);
  return 0;
}
