import type { Display } from '../../check/replay/expected-output.js';
import { ReplayDriver } from '../../check/replay/replay-driver.js';
import { Replayer } from '../../check/replay/replayer.js';
import type { Trace } from '../../check/trace/read.js';
import type { KernelOptions } from '../../host/options.js';
import type { Breakpoint, Breakpoints } from './breakpoints.js';
import { Debugger, type Goal } from './debugger.js';
import type { Milestone } from './milestones.js';

/** One run of the trace, from its start or from a milestone. It begins paused. */
export class Run {
  readonly replayer: Replayer;
  readonly debugger: Debugger;
  readonly driver: ReplayDriver;
  /** Resolves when the trace has been run to its end, or the run is given up. */
  readonly over: Promise<void>;
  isOver = false;
  /** Asked after each step. */
  until: (() => boolean) | undefined;
  afterStep: (() => void) | undefined;
  #written: number;
  /** The breakpoints whose hits it has counted from the start of the trace. */
  #counted: readonly Breakpoint[] | undefined;
  #wasCut = false;

  constructor(
    private readonly trace: Trace,
    engine: KernelOptions['engine'],
    display: Display,
    breakpoints: Breakpoints,
    readonly origin?: Milestone,
  ) {
    this.#written = origin?.written ?? 0;
    const count: Display = (name, bytes) => {
      this.#written += bytes.length;
      display(name, bytes);
    };
    this.replayer = new Replayer(trace, { engine }, count, origin?.bookmark);
    this.driver = new ReplayDriver(this.replayer);
    this.debugger = new Debugger(this.replayer.runtime, this.driver, breakpoints, true);
    if (origin) this.debugger.state = origin.state;
    this.driver.afterStep = () => this.#noteStep();
    this.driver.pause();
    this.over = this.driver.run().then(() => {
      this.isOver = true;
    });
  }

  /** Between two steps. Undefined if no checkpoint can be taken just now. */
  takeMilestone(): Milestone | undefined {
    const core = this.debugger;
    const bookmark = core.halt ? undefined : this.replayer.bookmark();
    if (!bookmark) return undefined;
    const { state } = core;
    const hits = new Map([...state.hits].filter(([breakpoint]) => this.#counted?.includes(breakpoint)));
    return { bookmark, state: { ...state, hits }, written: this.#written };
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
    this.driver.abandon();
    this.debugger.detach();
    this.replayer.dispose();
  }

  #noteStep(): void {
    const core = this.debugger;
    this.#counted ??= core.breakpoints.counting.all.filter((each) => this.origin?.state.hits.has(each) !== false);
    if (this.until?.()) this.until = undefined;
    this.afterStep?.();
    if (this.#wasCut || !this.replayer.isAboutToBeCut) return;
    this.#wasCut = true;
    const message = this.trace.summary?.failure?.message ?? 'the recording ends here';
    if (!core.halt) core.pause({ reason: 'end', thread: core.thread, message });
  }
}
