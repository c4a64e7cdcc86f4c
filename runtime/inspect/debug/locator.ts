/**
 * Finds where one run of a replay stands in another. A heap that comes from a checkpoint has other things cached, so the same
 * place may have a slightly different time there.
 */
import type { Moment } from '../../check/trace/format.js';
import { toJson } from '../../check/trace/values.js';
import type { Thread } from '../../objects/task/thread.js';
import type { Goal } from './debugger.js';
import { EVERY_LINE, type LineFilter } from './line-filter.js';
import type { Run } from './run.js';
import { MARGIN } from './scan.js';

/** The most by which two times of one place may differ. */
const TOLERANCE = MARGIN / 4;
const FRAMES_COMPARED = 8;

const placeOf = ({ replayer }: Run, { koid, fiber }: Thread): string =>
  JSON.stringify([replayer.index, koid, fiber?.locations(FRAMES_COMPARED)]);

/** Handles have no form in a trace. */
const BY_NAME = { claims: () => false, convert: (object: object) => JSON.stringify(object) };

const localsOf = ({ fiber }: Thread): string =>
  JSON.stringify(fiber?.frames(FRAMES_COMPARED).map(({ locals }) => locals.map(({ value }) => toJson(value, BY_NAME))));

export class Locator implements Goal {
  readonly reason = 'goto';
  readonly isSeeking = true;
  readonly #time: number;
  /** A line is known by its stack and locals, and any other place by its mark. One in plain Lua is only known by its time. */
  readonly #line: { readonly place: string; readonly locals: string } | undefined;
  readonly #moment: Moment | undefined;
  readonly #matches: number[] = [];

  constructor(
    shown: Run,
    private readonly run: Run,
  ) {
    const { time, halt } = shown.debugger;
    const thread = halt?.cause.breakpoints && halt.thread;
    this.#time = time;
    this.#line = thread && { place: placeOf(shown, thread), locals: localsOf(thread) };
    this.#moment = thread ? undefined : shown.replayer.moment;
  }

  /** Its time in this run, once that `isDone`. Undefined if it is not there, or could be one of several. */
  get found(): number | undefined {
    const matches = this.#matches;
    if (matches.includes(this.#time) || !(this.#line || this.#moment)) return this.#time;
    return matches.length === 1 && Math.abs((matches[0] as number) - this.#time) <= TOLERANCE ? matches[0] : undefined;
  }

  /** Asked after each step. */
  isDone(): boolean {
    const { time } = this.run.debugger;
    if (this.#moment && this.run.replayer.hasReached(this.#moment)) return this.#matches.push(time) > 0;
    return time > this.#time + TOLERANCE || this.found === this.#time;
  }

  watch(): LineFilter | undefined {
    return this.#line && this.run.debugger.time + MARGIN >= this.#time ? EVERY_LINE : undefined;
  }

  isAt(thread: Thread): boolean {
    const { time } = this.run.debugger;
    const isNear = Math.abs(time - this.#time) <= TOLERANCE;
    if (isNear && placeOf(this.run, thread) === this.#line?.place && localsOf(thread) === this.#line.locals)
      this.#matches.push(time);
    return false;
  }
}
