/** Looks through a run of a replay for the last line of some kind. All times are a `Debugger`'s. */
import { SCHEDULING } from '../../kernel/limits.js';
import type { Thread } from '../../objects/task/thread.js';
import type { Debugger, Goal } from './debugger.js';
import type { HaltReason } from './halt.js';
import { EVERY_LINE, type LineFilter } from './line-filter.js';

/** A slice that begins this long before a time ends before it, unless one step of it does a great deal of work. */
export const MARGIN = 2 * SCHEDULING.slice;
/** Stops are slow. So once it has found so many lines, a scan passes over this much time after each further one. */
const SKIP = { afterLines: 1000, time: 5 * SCHEDULING.slice };
const SHORT = 2 * SKIP.time;

export interface Search {
  readonly from: number;
  /** The first time that is too late. */
  readonly end: number;
  /** Whether nothing may be passed over. */
  readonly isThorough?: boolean;
  /** With `isShort` it need not spare the thread any stops. */
  filter(thread: Thread, isShort: boolean): LineFilter | undefined;
  readonly isAt: Goal['isAt'];
}

/** Every run under the same search stops at the same lines, so a second one can halt at what the first has found. */
export class Scan implements Goal {
  readonly isSeeking = true;
  /** The time of the last line that will do. */
  found: number | undefined;
  /** If time was passed over after that line: the search that covers both. */
  rest: Search | undefined;
  #lines = 0;
  #watchedSince: number;
  #isSkipping = false;

  constructor(
    private readonly core: Debugger,
    private readonly search: Search,
    private readonly target = Infinity,
    readonly reason: HaltReason = 'goto',
  ) {
    this.#watchedSince = search.from;
  }

  watch(thread: Thread): LineFilter | undefined {
    const { time } = this.core;
    const { from, end } = this.search;
    if (time >= this.target) return EVERY_LINE;
    if (this.#isSkipping && time >= (this.found as number) + SKIP.time) {
      this.rest = { ...(this.rest as Search), end: Math.min(end, time + 1) };
      this.#watchedSince = time;
      this.#isSkipping = false;
    }
    return this.#isSkipping || time + MARGIN < from ? undefined : this.search.filter(thread, end - from <= SHORT);
  }

  isAt(thread: Thread, isHit: boolean): boolean {
    const { time } = this.core;
    const { search } = this;
    if (time >= this.target) return true;
    if (time >= search.end || !search.isAt(thread, isHit)) return false;
    this.found = time;
    this.#isSkipping = ++this.#lines > SKIP.afterLines && search.end - time > SHORT && !search.isThorough;
    this.rest = this.#isSkipping ? { ...search, from: this.#watchedSince, isThorough: true } : undefined;
    return false;
  }
}
