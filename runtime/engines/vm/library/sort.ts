/**
 * `table.sort`: a quicksort with the median of three, in place. It compares in the order that PUC Lua does, so that
 * items which compare equal end up where they do there.
 */
import { LibraryError } from '../../shared/library-error.js';
import { argumentError, checkFunction, isAbsent } from '../machine/arguments.js';
import { resultOf } from '../machine/builtin.js';
import { invokerOf } from '../machine/calls.js';
import type { BuiltinFrame, Resumable } from '../machine/frame.js';
import { Op } from '../machine/instructions.js';
import { precedes } from '../machine/operators/comparison.js';
import { setIndex } from '../machine/operators/indexing.js';
import { approximate } from '../values/integers.js';
import { spend } from '../values/meter.js';
import { Table } from '../values/table.js';
import { allocate, first, isTruthy, NONE, type Outcome, UNWIND, type Value, type Values } from '../values/value.js';
import { itemOf, lengthOfList, READ_AND_WRITE } from './lists.js';

/** Above this length, a range whose split was lopsided takes its next pivots from elsewhere than the middle. */
const LONG_RANGE = 100;
const MAX_SIZE = 2 ** 31 - 1;
/** What a sort holds while its comparator runs, which may sort too. */
const SORTER_BYTES = 1500;

/** The items at hand. */
enum Held {
  LEFT,
  RIGHT,
  PIVOT,
}

const truthOf = (outcome: Outcome): boolean => isTruthy(first(outcome));

/** Its plain methods give undefined or false where a call has to be waited for, which spares a generator for each. */
class Sorter {
  private readonly held = allocate(3);
  private readonly list: Value;
  private readonly comparator: Value;
  private readonly depth: number;

  constructor(frame: BuiltinFrame) {
    [this.list, this.comparator] = frame.args;
    this.depth = frame.depth;
    frame.kept = this.held;
  }

  *sort(size: number): Resumable<void> {
    const { held } = this;
    // The longer side of each split waits here, which bounds their number.
    const ranges = [1, size, 0];
    while (ranges.length > 0) {
      const seed = ranges.pop() as number;
      const high = ranges.pop() as number;
      const low = ranges.pop() as number;
      if (spend(8)) yield;
      if (!this.load(Held.LEFT, low)) held[Held.LEFT] = first(yield);
      if (!this.load(Held.RIGHT, high)) held[Held.RIGHT] = first(yield);
      if ((this.less(Held.RIGHT, Held.LEFT) ?? truthOf(yield)) && !this.swapPlainly(low, high))
        yield* this.swap(low, high);
      if (high - low === 1) continue;
      const quarter = Math.floor((high - low) / 4);
      const middle =
        high - low < LONG_RANGE || seed === 0 ? (low + high) >>> 1 : low + quarter + (seed % (2 * quarter));
      if (!this.load(Held.LEFT, middle)) held[Held.LEFT] = first(yield);
      if (!this.load(Held.RIGHT, low)) held[Held.RIGHT] = first(yield);
      let other = low;
      if (!(this.less(Held.LEFT, Held.RIGHT) ?? truthOf(yield))) {
        if (!this.load(Held.RIGHT, high)) held[Held.RIGHT] = first(yield);
        other = (this.less(Held.RIGHT, Held.LEFT) ?? truthOf(yield)) ? high : middle;
      }
      if (other !== middle && !this.swapPlainly(middle, other)) yield* this.swap(middle, other);
      if (high - low > 2) postpone(ranges, low, yield* this.partition(low, middle, high), high, seed);
    }
  }

  /** Returns where the pivot ends up. */
  private *partition(low: number, middle: number, high: number): Resumable<number> {
    const { held } = this;
    if (!this.load(Held.LEFT, middle)) held[Held.LEFT] = first(yield);
    held[Held.PIVOT] = held[Held.LEFT];
    if (!this.load(Held.RIGHT, high - 1)) held[Held.RIGHT] = first(yield);
    if (!this.swapPlainly(middle, high - 1)) yield* this.swap(middle, high - 1);
    for (let up = low, down = high - 1; ; ) {
      for (;;) {
        if (spend(2)) yield;
        if (!this.load(Held.LEFT, ++up)) held[Held.LEFT] = first(yield);
        if (!(this.less(Held.LEFT, Held.PIVOT) ?? truthOf(yield))) break;
        if (up === high - 1) throw new LibraryError('invalid order function for sorting');
      }
      for (;;) {
        if (spend(2)) yield;
        if (!this.load(Held.RIGHT, --down)) held[Held.RIGHT] = first(yield);
        if (!(this.less(Held.PIVOT, Held.RIGHT) ?? truthOf(yield))) break;
        if (down < up) throw new LibraryError('invalid order function for sorting');
      }
      if (down < up) {
        held[Held.RIGHT] = held[Held.LEFT];
        held[Held.LEFT] = held[Held.PIVOT];
        if (!this.swapPlainly(high - 1, up)) yield* this.swap(high - 1, up);
        return up;
      }
      if (!this.swapPlainly(up, down)) yield* this.swap(up, down);
    }
  }

  private less(one: Held, other: Held): boolean | undefined {
    const { comparator, depth } = this;
    const left = this.held[one];
    const right = this.held[other];
    if (comparator === undefined && typeof left === 'number' && typeof right === 'number') return left < right;
    const outcome =
      comparator === undefined
        ? precedes(Op.LT, left, right, depth, 0)
        : invokerOf(comparator)(comparator, depth, left, right);
    return outcome === UNWIND ? undefined : truthOf(outcome);
  }

  private load(into: Held, key: number): boolean {
    const item = itemOf(this.list, key, this.depth);
    if (item !== UNWIND) this.held[into] = item as Value;
    return item !== UNWIND;
  }

  private swapPlainly(leftKey: number, rightKey: number): boolean {
    const { list, held } = this;
    if (!(list instanceof Table) || list.metatable !== null) return false;
    list.setItem(leftKey, held[Held.RIGHT]);
    list.setItem(rightKey, held[Held.LEFT]);
    return true;
  }

  /** Stores the left and the right item, each where the other came from. */
  private *swap(leftKey: number, rightKey: number): Resumable<void> {
    yield* resultOf(setIndex(this.list, leftKey, this.held[Held.RIGHT], this.depth, 0));
    yield* resultOf(setIndex(this.list, rightKey, this.held[Held.LEFT], this.depth, 0));
  }
}

/** Adds both sides of a split to the ranges, so that the shorter is sorted first. */
function postpone(ranges: number[], low: number, split: number, high: number, seed: number): void {
  const isLeftShorter = split - low < high - split;
  const [from, to] = isLeftShorter ? [split + 1, high] : [low, split - 1];
  const isLopsided = Math.floor((to - from) / 128) > Math.min(split - low, high - split);
  if (from < to) ranges.push(from, to, isLopsided ? (Math.imul(seed + to, 0x2c1b3c6d) >>> 1) + 1 : seed);
  if (isLeftShorter && low < split - 1) ranges.push(low, split - 1, seed);
  if (!isLeftShorter && split + 1 < high) ranges.push(split + 1, high, seed);
}

export function* sort(frame: BuiltinFrame, args: Values): Resumable {
  const size = approximate(yield* lengthOfList(frame, READ_AND_WRITE));
  if (size <= 1) return NONE;
  if (size >= MAX_SIZE) throw argumentError(1, 'array too big');
  if (!isAbsent(args, 2)) checkFunction(args, 2);
  frame.hold(SORTER_BYTES);
  yield* new Sorter(frame).sort(size);
  return NONE;
}
