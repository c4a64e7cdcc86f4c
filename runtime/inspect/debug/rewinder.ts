/** A replay under a debugger. To go back, it runs the trace again from the start, first to find the line and then to halt there. */
import { Subject } from 'rxjs';
import type { Display } from '../../check/replay/expected-output.js';
import { ReplayDriver } from '../../check/replay/replay-driver.js';
import { Replayer } from '../../check/replay/replayer.js';
import type { Scene } from '../../check/trace/format.js';
import type { Trace } from '../../check/trace/read.js';
import type { KernelOptions } from '../../host/options.js';
import type { Thread } from '../../objects/task/thread.js';
import { Breakpoints } from './breakpoints.js';
import { ANY_LINE, Debugger, type Goal, isWithin } from './debugger.js';
import type { HaltReason } from './halt.js';
import { EVERY_LINE, type LineFilter, linesOf } from './line-filter.js';
import { MARGIN, Scan, type Search } from './scan.js';

/** How far back in time a step is first looked for. Each further try looks this many times as far. */
const LOOK_BACK = { time: MARGIN, factor: 200 };

/** A line, and the search that comes to it. */
interface Place {
  readonly search: Search;
  readonly time: number;
}

/** Null if there is none, and undefined if another move has taken over. */
type Found = Place | null | undefined;

/** One run of the trace. It begins paused. */
export class Run {
  readonly replayer: Replayer;
  readonly debugger: Debugger;
  /** Resolves when the trace has been run to its end, or the run is given up. */
  readonly over: Promise<void>;
  isOver = false;
  /** Asked after each step. */
  until: (() => boolean) | undefined;
  readonly #driver: ReplayDriver;
  #wasCut = false;

  constructor(trace: Trace, engine: KernelOptions['engine'], display: Display, breakpoints: Breakpoints) {
    this.replayer = new Replayer(trace, { engine }, display);
    this.#driver = new ReplayDriver(this.replayer);
    this.debugger = new Debugger(this.replayer.runtime, this.#driver, breakpoints, true);
    this.#driver.afterStep = () => {
      if (this.until?.()) this.until = undefined;
      if (this.#wasCut || !this.replayer.isAboutToBeCut) return;
      this.#wasCut = true;
      const message = trace.summary?.failure?.message ?? 'the recording ends here';
      if (!this.debugger.halt) this.debugger.pause({ reason: 'end', thread: this.debugger.thread, message });
    };
    this.#driver.pause();
    this.over = this.#driver.run().then(() => {
      this.isOver = true;
    });
  }

  /** Resolves once it has halted, or is over. */
  async go(goal?: Goal): Promise<void> {
    const { halts$ } = this.debugger;
    const halted = new Promise<unknown>((resolve) =>
      halts$.subscribe({ next: resolve, complete: () => resolve(undefined) }),
    );
    this.debugger.resume(goal);
    await Promise.race([halted, this.over]);
  }

  dispose(): void {
    this.#driver.abandon();
    this.debugger.detach();
    this.replayer.dispose();
  }
}

export class Rewinder {
  /** Each new run that is to be shown, before its first step. */
  readonly runs$ = new Subject<Run>();
  run: Run;
  /** The run that is looking for a place to go back to. Only one move is made at a time. */
  #scan: Run | undefined;

  /** `display` is called for each run that is shown. */
  constructor(
    private readonly trace: Trace,
    private readonly engine: KernelOptions['engine'],
    private readonly display: () => Display = () => () => {},
    readonly breakpoints = new Breakpoints(),
  ) {
    this.run = new Run(trace, engine, display(), this.breakpoints);
  }

  get story(): readonly Scene[] {
    return this.trace.summary?.story ?? [];
  }

  get isScanning(): boolean {
    return this.#scan !== undefined;
  }

  /** To the first line. */
  restart(): Promise<void> {
    return this.#rerun().go({ ...ANY_LINE, isSeeking: true });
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
    const own = thread ? await this.#lookBack(core.startOf(thread), { filter, isAt: willDo }) : null;
    const place = own === null ? await this.#lookBack(0, { filter: () => EVERY_LINE, isAt: () => true }) : own;
    await this.#goTo(place, 'step');
  }

  /** To the last breakpoint that was hit, or else to the first line. */
  async reverse(): Promise<void> {
    const { every } = this.breakpoints;
    const search: Search = { from: 0, end: this.run.debugger.time, filter: () => every, isAt: (_, isHit) => isHit };
    await this.#goTo(every.all.length > 0 ? await this.#findLast(search) : null, 'breakpoint');
  }

  goToScene({ moment, thread }: Scene): Promise<void> {
    return this.seek((run) => ({
      watch: () => (run.replayer.isNear(moment) ? EVERY_LINE : undefined),
      hasArrived: () => run.replayer.hasReached(moment),
      thread,
    }));
  }

  /** To the first point between two steps that has arrived. Each line that is watched for ends a step. */
  seek(aim: (run: Run) => { watch(): LineFilter | undefined; hasArrived(): boolean; thread?: number }): Promise<void> {
    const run = this.#rerun();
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

  #rerun(): Run {
    this.dispose();
    this.run = new Run(this.trace, this.engine, this.display(), this.breakpoints);
    this.runs$.next(this.run);
    return this.run;
  }

  async #goTo(place: Found, reason: HaltReason): Promise<void> {
    if (place === null) return this.restart();
    if (!place) return;
    const run = this.#rerun();
    await run.go(new Scan(run.debugger, place.search, place.time, reason));
  }

  /** Searches ever longer stretches before the present, since only the stretch itself is slow to run. */
  async #lookBack(earliest: number, test: Pick<Search, 'filter' | 'isAt'>): Promise<Found> {
    const end = this.run.debugger.time;
    for (let reach = LOOK_BACK.time; ; reach *= LOOK_BACK.factor) {
      const from = Math.max(earliest, end - reach);
      const found = await this.#findLast({ ...test, from, end });
      if (found !== null || from === earliest) return found;
    }
  }

  async #findLast(search: Search): Promise<Found> {
    this.#scan?.dispose();
    const run = new Run(this.trace, this.engine, () => {}, this.breakpoints);
    const core = run.debugger;
    const scan = new Scan(core, search);
    this.#scan = run;
    run.until = () => {
      if (core.time >= search.end) core.pause();
      return core.time >= search.end;
    };
    await run.go(scan);
    if (this.#scan !== run) return undefined;
    run.dispose();
    this.#scan = undefined;
    const later = scan.rest ? await this.#findLast(scan.rest) : null;
    return later === null && scan.found !== undefined ? { search, time: scan.found } : later;
  }
}
