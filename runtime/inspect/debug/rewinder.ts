/**
 * A replay under a debugger. To go back, it runs the trace again from a milestone, first to find the line and then to halt
 * there. Two runs from one milestone always agree. The run that is shown may have begun elsewhere, so a `Locator` goes first.
 */
import { Subject } from 'rxjs';
import type { Display } from '../../check/replay/expected-output.js';
import type { Scene } from '../../check/trace/format.js';
import type { Trace } from '../../check/trace/read.js';
import type { KernelOptions } from '../../host/options.js';
import type { Thread } from '../../objects/task/thread.js';
import { Breakpoints } from './breakpoints.js';
import { ANY_LINE, type Goal, isWithin } from './debugger.js';
import type { HaltReason } from './halt.js';
import { EVERY_LINE, type LineFilter, linesOf } from './line-filter.js';
import { Locator } from './locator.js';
import { hasCounted, type Milestone, Milestones } from './milestones.js';
import { Run } from './run.js';
import { MARGIN, Scan, type Search } from './scan.js';

/** How far back in time a step is first looked for. Each further try looks this many times as far. */
const LOOK_BACK = { time: MARGIN, factor: 200 };

/** A milestone is due after so much running, and at least so many times as long as the last one took. */
const INTERVAL = { milliseconds: 100, timesCost: 10 };

/** A time in the runs from one milestone, or from the start. */
interface Point {
  readonly time: number;
  readonly origin: Milestone | undefined;
}

/** A line, and the search that comes to it. */
interface Place extends Point {
  readonly search: Search;
}

type Test = Pick<Search, 'filter' | 'isAt'>;

/** Null if there is none, and undefined if another move has taken over. */
type Found = Place | null | undefined;

export class Rewinder {
  /** Each new run that is to be shown, before its first step. */
  readonly runs$ = new Subject<Run>();
  readonly milestones = new Milestones();
  /** In milliseconds of running. With 0, one is taken at each step that allows it. */
  interval = INTERVAL.milliseconds;
  run: Run;
  /** The run that is looking for a place to go back to. Only one move is made at a time. */
  #scan: Run | undefined;

  /** `display` is called for each run that is shown, with the bytes of output that come before its start. */
  constructor(
    private readonly trace: Trace,
    private readonly engine: KernelOptions['engine'],
    private readonly display: (written: number) => Display = () => () => {},
    readonly breakpoints = new Breakpoints(),
  ) {
    this.run = this.#show(undefined);
  }

  get story(): readonly Scene[] {
    return this.trace.summary?.story ?? [];
  }

  get isScanning(): boolean {
    return this.#scan !== undefined;
  }

  /** Call it before the first step. It runs the trace aside, so that the run which is shown pauses only at the last failure. */
  async passEarlierFailures(): Promise<void> {
    const run = this.#beginAside(undefined);
    const toEnd: Goal = { reason: 'end', isSeeking: true, watch: () => undefined, isAt: () => false };
    if (await this.#finishAside(run, toEnd, () => false))
      this.run.debugger.failuresToPass = Math.max(0, run.debugger.failureCount - 1);
  }

  /** To the first line. */
  restart(): Promise<void> {
    return this.#rerun(undefined).go({ ...ANY_LINE, isSeeking: true });
  }

  /** To the thread's last line that is no deeper in calls; before its first, to the last line of any thread. */
  async stepBack(thread: Thread | undefined): Promise<void> {
    const core = this.run.debugger;
    const stack = (thread && core.halt?.locations(thread)) ?? [];
    const lines = linesOf(stack);
    const willDo = (running: Thread): boolean =>
      running.koid === thread?.koid && (stack.length === 0 || isWithin(running, stack.length));
    const filter: Search['filter'] = (running, isShort) =>
      running.koid !== thread?.koid ? undefined : isShort || willDo(running) ? EVERY_LINE : lines;
    const present = await this.#findPresent();
    if (!present) return;
    const own = thread ? await this.#lookBack(core.startOf(thread), present, { filter, isAt: willDo }) : null;
    const place = own === null ? await this.#lookBack(0, present, { filter: () => EVERY_LINE, isAt: () => true }) : own;
    await this.#goTo(place, 'step');
  }

  /** To the last breakpoint that was hit, or else to the first line. */
  async reverse(): Promise<void> {
    const { every } = this.breakpoints;
    if (every.all.length === 0) return this.restart();
    const present = await this.#findPresent();
    if (!present) return;
    const test: Test = { filter: () => every, isAt: (_, isHit) => isHit };
    await this.#goTo(await this.#findLastSince(0, present, test), 'breakpoint');
  }

  goToScene({ moment, thread }: Scene): Promise<void> {
    return this.seek(undefined, (run) => ({
      watch: () => (run.replayer.isNear(moment) ? EVERY_LINE : undefined),
      hasArrived: () => run.replayer.hasReached(moment),
      thread,
    }));
  }

  /** To the first point between two steps that has arrived. Each line that is watched for ends a step. */
  seek(
    origin: Milestone | undefined,
    aim: (run: Run) => { watch(): LineFilter | undefined; hasArrived(): boolean; thread?: number },
  ): Promise<void> {
    const run = this.#rerun(origin);
    const { watch, hasArrived, thread: koid = 0 } = aim(run);
    const core = run.debugger;
    run.until = () => {
      if (!hasArrived()) return false;
      core.pause({
        reason: 'goto',
        thread: (core.runtime.core.objects.get(koid) as Thread | undefined) ?? core.thread,
      });
      return true;
    };
    return run.go({ reason: 'goto', isSeeking: true, watch, isAt: () => false });
  }

  dispose(): void {
    this.#scan?.dispose();
    this.#scan = undefined;
    this.run.dispose();
  }

  #rerun(origin: Milestone | undefined): Run {
    this.dispose();
    this.run = this.#show(origin);
    this.runs$.next(this.run);
    return this.run;
  }

  /** A run that leaves milestones where there are none. */
  #show(origin: Milestone | undefined): Run {
    const run = new Run(this.trace, this.engine, this.display(origin?.written ?? 0), this.breakpoints, origin);
    const { debugger: core, driver } = run;
    let [last, due, tries, wait] = [core.time, 0, 0, 0];
    run.afterStep = () => {
      if (driver.milliseconds < due + this.interval || core.time === last || wait-- > 0) return;
      const began = performance.now();
      const isKnown = (this.#milestoneBefore(core.time)?.state.time ?? 0) > last;
      const milestone = isKnown ? undefined : run.takeMilestone();
      wait = isKnown || milestone ? 0 : tries++;
      if (!isKnown && !milestone) return;
      if (milestone) this.milestones.add(milestone, last);
      const cost = this.interval > 0 ? performance.now() - began : 0;
      [last, tries] = [core.time, 0];
      due = driver.milliseconds + Math.max(cost, INTERVAL.timesCost * cost - this.interval);
    };
    return run;
  }

  #milestoneBefore(time: number): Milestone | undefined {
    return this.milestones.before(time, this.breakpoints.counting.all);
  }

  /** The present, in a run from the last milestone if it can be told there. Undefined if another move has taken over. */
  async #findPresent(): Promise<Point | undefined> {
    const shown = this.run;
    const { time } = shown.debugger;
    const origin = this.#milestoneBefore(time - MARGIN);
    if (origin === shown.origin) return { time, origin };
    const run = this.#beginAside(origin);
    const locator = new Locator(shown, run);
    if (!(await this.#finishAside(run, locator, () => locator.isDone()))) return undefined;
    if (locator.found !== undefined) return { time: locator.found, origin };
    const willDo = !shown.origin || hasCounted(shown.origin, this.breakpoints.counting.all);
    return { time, origin: willDo ? shown.origin : origin };
  }

  async #goTo(place: Found, reason: HaltReason): Promise<void> {
    if (place === null) return this.restart();
    if (!place) return;
    const run = this.#rerun(place.origin);
    await run.go(new Scan(run.debugger, place.search, place.time, reason));
  }

  /** Searches ever longer stretches before the present, since only the stretch itself is slow to run. */
  async #lookBack(earliest: number, present: Point, test: Test): Promise<Found> {
    for (let reach = LOOK_BACK.time; ; reach *= LOOK_BACK.factor) {
      const from = Math.max(earliest, present.time - reach);
      const found = await this.#findLastSince(from, present, test);
      if (found !== null || from === earliest) return found;
    }
  }

  /** From one milestone to the next, the latest first. The stretches overlap, since their times may differ a little. */
  async #findLastSince(earliest: number, present: Point, test: Test): Promise<Found> {
    for (let { time: end, origin } = present; ; ) {
      const start = origin?.state.time ?? 0;
      const found = await this.#findLast({ ...test, from: Math.max(earliest, start), end }, origin);
      if (found !== null || !origin || start < earliest - MARGIN) return found;
      end = start + Math.min(MARGIN, end - start) / 2;
      origin = this.#milestoneBefore(start - 1);
    }
  }

  async #findLast(search: Search, origin: Milestone | undefined): Promise<Found> {
    const run = this.#beginAside(origin);
    const scan = new Scan(run.debugger, search);
    if (!(await this.#finishAside(run, scan, () => run.debugger.time >= search.end))) return undefined;
    const later = scan.rest ? await this.#findLast(scan.rest, origin) : null;
    return later === null && scan.found !== undefined ? { search, time: scan.found, origin } : later;
  }

  /** A run that is not shown. */
  #beginAside(origin: Milestone | undefined): Run {
    this.#scan?.dispose();
    this.#scan = new Run(this.trace, this.engine, () => {}, this.breakpoints, origin);
    return this.#scan;
  }

  /** False if another move has taken over. */
  async #finishAside(run: Run, goal: Goal, isDone: () => boolean): Promise<boolean> {
    run.until = () => {
      if (!isDone()) return false;
      run.debugger.pause();
      return true;
    };
    await run.go(goal);
    if (this.#scan !== run) return false;
    run.dispose();
    this.#scan = undefined;
    return true;
  }
}
