/**
 * `table.sort`: a quicksort with the median of three, in place. It compares in the order that PUC Lua does, so that
 * items which compare equal end up where they do there.
 */

import { LibraryError } from '../../shared/library-error.js';
import { argumentError, checkFunction, isAbsent } from '../machine/arguments.js';
import { runResumable } from '../machine/builtin.js';
import { invokerOf } from '../machine/calls.js';
import type { BuiltinFrame, Resumable } from '../machine/frame.js';
import { Op } from '../machine/instructions.js';
import { precedes } from '../machine/operators/comparison.js';
import { setIndex } from '../machine/operators/indexing.js';
import { approximate, type Integer } from '../values/integers.js';
import { meter } from '../values/meter.js';
import { Table } from '../values/table.js';
import { allocate, first, isTruthy, NONE, type Outcome, UNWIND, type Value, type Values } from '../values/value.js';
import { checkLength, itemOf, lengthOfList, READ_AND_WRITE } from './lists.js';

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

/** What is to be done next, with the value that the last operation gave. Images store these numbers. */
enum Step {
  RANGE,
  LOW_READ,
  HIGH_READ,
  ENDS_COMPARED,
  MIDDLE,
  MIDDLE_READ,
  LOW_READ_AGAIN,
  LOW_COMPARED,
  HIGH_READ_AGAIN,
  HIGH_COMPARED,
  PIVOT,
  PIVOT_READ,
  LAST_READ,
  UP,
  UP_READ,
  UP_COMPARED,
  DOWN,
  DOWN_READ,
  DOWN_COMPARED,
  SWAP,
  HALF_SWAPPED,
}

/** With the items at hand before them and the ranges after, these are a sort's progress. */
const NUMBERS = ['step', 'low', 'high', 'seed', 'middle', 'up', 'down', 'leftKey', 'rightKey', 'afterSwap'] as const;

/** Any read, write or comparison may call Lua and wait for ever, so the sort is a machine whose whole state can be saved. */
class Sorter {
  private readonly held = allocate(3);
  private readonly list: Value;
  private readonly comparator: Value;
  private readonly depth: number;
  /** The longer side of each split waits here, which bounds their number. */
  private ranges: number[];
  step = Step.RANGE;
  low = 0;
  high = 0;
  seed = 0;
  middle = 0;
  up = 0;
  down = 0;
  leftKey = 0;
  rightKey = 0;
  afterSwap = Step.RANGE;

  constructor(frame: BuiltinFrame, size: number) {
    [this.list, this.comparator] = frame.args;
    this.depth = frame.depth;
    this.ranges = [1, size, 0];
    frame.hold(SORTER_BYTES);
    frame.kept = this.held;
    frame.progress = () => [...this.held, ...NUMBERS.map((name) => this[name]), ...this.ranges];
  }

  restore(progress: Values): this {
    const numbers = progress.slice(3) as number[];
    Object.assign(this.held, progress.slice(0, 3));
    for (const name of NUMBERS) this[name] = numbers.shift() as number;
    this.ranges = numbers;
    return this;
  }

  *run(given: Outcome): Resumable {
    for (let outcome = given; !this.advance(first(outcome)); ) outcome = yield;
    return NONE;
  }

  /** False where it has to pause, or to wait for a call. */
  private advance(given: Value): boolean {
    const { held, ranges } = this;
    for (let value = given; ; ) {
      const { step, low, middle, high } = this;
      let outcome: Outcome;
      // Most steps lead to the next.
      this.step = step + 1;
      switch (step) {
        case Step.RANGE:
          if (ranges.length < 3) return true;
          if (!this.pay(step, 8)) return false;
          this.seed = ranges.pop() as number;
          this.high = ranges.pop() as number;
          this.low = ranges.pop() as number;
          outcome = this.read(this.low);
          break;
        case Step.LOW_READ:
          held[Held.LEFT] = value;
          outcome = this.read(high);
          break;
        case Step.HIGH_READ:
        case Step.HIGH_READ_AGAIN:
          held[Held.RIGHT] = value;
          outcome = this.less(value, held[Held.LEFT]);
          break;
        case Step.ENDS_COMPARED:
          if (isTruthy(value)) this.swap(low, high, Step.MIDDLE);
          break;
        case Step.MIDDLE:
          this.middle = choosePivot(low, high, this.seed);
          if (high - low === 1) this.step = Step.RANGE;
          else outcome = this.read(this.middle);
          break;
        case Step.MIDDLE_READ:
          held[Held.LEFT] = value;
          outcome = this.read(low);
          break;
        case Step.LOW_READ_AGAIN:
          held[Held.RIGHT] = value;
          outcome = this.less(held[Held.LEFT], value);
          break;
        case Step.LOW_COMPARED:
          if (isTruthy(value)) this.swap(middle, low, Step.PIVOT);
          else outcome = this.read(high);
          break;
        case Step.HIGH_COMPARED:
          if (isTruthy(value)) this.swap(middle, high, Step.PIVOT);
          break;
        case Step.PIVOT:
          if (high - low === 2) this.step = Step.RANGE;
          else outcome = this.read(middle);
          break;
        case Step.PIVOT_READ:
          held[Held.PIVOT] = held[Held.LEFT] = value;
          outcome = this.read(high - 1);
          break;
        case Step.LAST_READ:
          held[Held.RIGHT] = value;
          this.up = low;
          this.down = high - 1;
          this.swap(middle, high - 1, Step.UP);
          break;
        case Step.UP:
        case Step.DOWN:
          if (!this.pay(step, 2)) return false;
          outcome = this.read(step === Step.UP ? ++this.up : --this.down);
          break;
        case Step.UP_READ:
          held[Held.LEFT] = value;
          outcome = this.less(value, held[Held.PIVOT]);
          break;
        case Step.UP_COMPARED:
          if (isTruthy(value)) this.scanOn(Step.UP, this.up === high - 1);
          break;
        case Step.DOWN_READ:
          held[Held.RIGHT] = value;
          outcome = this.less(held[Held.PIVOT], value);
          break;
        case Step.DOWN_COMPARED:
          if (isTruthy(value)) this.scanOn(Step.DOWN, this.down < this.up);
          else if (this.down < this.up) this.split();
          else this.swap(this.up, this.down, Step.UP);
          break;
        case Step.SWAP:
          if (!this.pay(step, 1)) return false;
          outcome = setIndex(this.list, this.leftKey, held[Held.RIGHT], this.depth, 0);
          break;
        case Step.HALF_SWAPPED:
          this.step = Math.min(this.afterSwap, Step.SWAP);
          outcome = setIndex(this.list, this.rightKey, held[Held.LEFT], this.depth, 0);
          break;
        default:
          throw new LibraryError('invalid step of a sort');
      }
      if (outcome === UNWIND) return false;
      value = first(outcome);
    }
  }

  /** False if it is time to pause. The step is then taken again. */
  private pay(step: Step, cost: number): boolean {
    if (meter.fuel <= 0) this.step = step;
    else meter.fuel -= cost;
    return this.step !== step;
  }

  private scanOn(step: Step, isPastEnd: boolean): void {
    if (isPastEnd) throw new LibraryError('invalid order function for sorting');
    this.step = step;
  }

  /** Puts the pivot in its place. */
  private split(): void {
    const { held } = this;
    held[Held.RIGHT] = held[Held.LEFT];
    held[Held.LEFT] = held[Held.PIVOT];
    postpone(this.ranges, this.low, this.up, this.high, this.seed);
    this.swap(this.high - 1, this.up, Step.RANGE);
  }

  private read(key: number): Outcome {
    return itemOf(this.list, key, this.depth);
  }

  private less(left: Value, right: Value): Outcome {
    const { comparator, depth } = this;
    if (comparator !== undefined) return invokerOf(comparator)(comparator, depth, left, right);
    return typeof left === 'number' && typeof right === 'number'
      ? left < right
      : precedes(Op.LT, left, right, depth, 0);
  }

  /** Stores the left and the right item, each where the other came from. */
  private swap(leftKey: number, rightKey: number, next: Step): void {
    const { list, held } = this;
    if (list instanceof Table && list.metatable === null) {
      list.setItem(leftKey, held[Held.RIGHT]);
      list.setItem(rightKey, held[Held.LEFT]);
      this.step = next;
    } else {
      this.leftKey = leftKey;
      this.rightKey = rightKey;
      this.afterSwap = next;
      this.step = Step.SWAP;
    }
  }
}

function choosePivot(low: number, high: number, seed: number): number {
  const quarter = Math.floor((high - low) / 4);
  return high - low < LONG_RANGE || seed === 0 ? (low + high) >>> 1 : low + quarter + (seed % (2 * quarter));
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

function* sortItems(frame: BuiltinFrame, length: Integer): Resumable {
  const size = approximate(length);
  if (size <= 1) return NONE;
  if (size >= MAX_SIZE) throw argumentError(1, 'array too big');
  if (!isAbsent(frame.args, 2)) checkFunction(frame.args, 2);
  return yield* new Sorter(frame, size).run(NONE);
}

/** While it waits for `__len`. */
const noProgress = (): Values => NONE;

export function* sort(frame: BuiltinFrame): Resumable {
  frame.progress = noProgress;
  return yield* sortItems(frame, yield* lengthOfList(frame, READ_AND_WRITE));
}

export const resumeSort = runResumable((frame, _, outcome) => {
  const { kept } = frame;
  return kept.length === 0 ? sortItems(frame, checkLength(outcome)) : new Sorter(frame, 0).restore(kept).run(outcome);
});
