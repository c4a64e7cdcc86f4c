/** A replay under a debugger. To go back, it runs the trace again from the start, as far as a count of lines. */
import { Subject } from 'rxjs';
import type { Display } from '../../check/replay/expected-output.js';
import { ReplayDriver } from '../../check/replay/replay-driver.js';
import { Replayer } from '../../check/replay/replayer.js';
import type { Scene } from '../../check/trace/format.js';
import type { Trace } from '../../check/trace/read.js';
import type { KernelOptions } from '../../host/options.js';
import type { Thread } from '../../objects/task/thread.js';
import { Breakpoints } from './breakpoints.js';
import { ANY_LINE, Debugger, depthOf, type Goal } from './debugger.js';

/** How many lines back a step is first looked for. Each further try looks this many times as far. */
const LOOK_BACK = { lines: 1000, factor: 32 };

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
    const depth = (thread && this.run.debugger.halt?.frames(thread).length) || Infinity;
    const now = this.#now;
    for (let reach = LOOK_BACK.lines; ; reach *= LOOK_BACK.factor) {
      const found = await this.#findLast(now, (run) => ({
        mayBeAt: ({ koid }) => koid === thread?.koid && run.debugger.lines >= now - reach,
        isAt: (running) => depth === Infinity || depthOf(running, depth + 1) <= depth,
      }));
      if (found === undefined) return;
      if (found > 0 || reach >= now) return this.#goToLine(found || now - 1, 'step');
    }
  }

  /** To the last breakpoint that was hit, or else to the first line. */
  async reverse(): Promise<void> {
    const found = await this.#findLast(this.#now, (run) => ({
      mayBeAt: (_, line) => this.breakpoints.hasLine(line),
      isAt: (running) => run.debugger.breakpointAt(running) !== undefined,
    }));
    if (found !== undefined) await this.#goToLine(found, found > 0 ? 'breakpoint' : 'entry');
  }

  goToScene({ moment, thread }: Scene): Promise<void> {
    return this.seek((run) => ({
      isNear: () => run.replayer.isNear(moment),
      hasArrived: () => run.replayer.hasReached(moment),
      thread,
    }));
  }

  /** To the first point between two steps that has arrived. While it is near, each line ends a step. */
  seek(aim: (run: Run) => { isNear(): boolean; hasArrived(): boolean; thread?: number }): Promise<void> {
    const run = this.#rerun();
    const { isNear, hasArrived, thread: koid = 0 } = aim(run);
    const core = run.debugger;
    let stepOfLastLine = -1;
    const { scheduler, objects } = core.runtime.core;
    run.until = () => {
      if (!hasArrived()) return false;
      const thread = (objects.get(koid) as Thread | undefined) ?? core.thread;
      core.pause({ reason: 'goto', thread, isAtLine: stepOfLastLine === scheduler.steps });
      return true;
    };
    const noteStop = (): false => {
      stepOfLastLine = scheduler.steps;
      return false;
    };
    return run.go({ reason: 'goto', isSeeking: true, mayBeAt: isNear, isAt: noteStop });
  }

  dispose(): void {
    this.#scan?.dispose();
    this.#scan = undefined;
    this.run.dispose();
  }

  /** The number of the first line that is not in the past. */
  get #now(): number {
    const { halt, lines } = this.run.debugger;
    return halt?.cause.isAtLine ? lines : lines + 1;
  }

  #rerun(): Run {
    this.dispose();
    this.run = new Run(this.trace, this.engine, this.display(), this.breakpoints);
    this.runs$.next(this.run);
    return this.run;
  }

  #goToLine(number: number, reason: Goal['reason']): Promise<void> {
    const run = this.#rerun();
    return run.go({ reason, isSeeking: true, mayBeAt: () => run.debugger.lines + 1 >= number, isAt: () => true });
  }

  /** The number of the last line before `end` that will do, or 0. Undefined if another move has taken over. */
  async #findLast(end: number, test: (run: Run) => Pick<Goal, 'mayBeAt' | 'isAt'>): Promise<number | undefined> {
    this.#scan?.dispose();
    const scan = new Run(this.trace, this.engine, () => {}, this.breakpoints);
    const { mayBeAt, isAt } = test(scan);
    const core = scan.debugger;
    let found = 0;
    this.#scan = scan;
    await scan.go({
      reason: 'goto',
      isSeeking: true,
      mayBeAt: (thread, line) => core.lines + 1 >= end || mayBeAt(thread, line),
      isAt(thread) {
        if (core.lines < end && isAt(thread)) found = core.lines;
        return core.lines >= end;
      },
    });
    if (this.#scan !== scan) return undefined;
    scan.dispose();
    this.#scan = undefined;
    return found;
  }
}
