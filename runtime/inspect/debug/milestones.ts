/** The checkpoints of a replay under a debugger, from which it runs again to go back. All times are a `Debugger`'s. */
import type { Bookmark } from '../../check/replay/replayer.js';
import type { Breakpoint } from './breakpoints.js';
import type { DebuggerState } from './debugger.js';

const MOST = { milestones: 100, bytes: 128 << 20 };

export interface Milestone {
  readonly bookmark: Bookmark;
  readonly state: DebuggerState;
  /** How many bytes of output came before it. */
  readonly written: number;
}

const timeOf = (milestone: Milestone | undefined): number => milestone?.state.time ?? 0;

/** Whether it knows how often each of those breakpoints was hit before it. */
export const hasCounted = ({ state }: Milestone, counting: readonly Breakpoint[]): boolean =>
  counting.every((breakpoint) => state.hits.has(breakpoint));

export class Milestones {
  /** In order of time. */
  all: Milestone[] = [];

  /** Checkpoints share the image of a job that did not run between them. */
  get bytes(): number {
    const images = this.all.flatMap(({ bookmark }) =>
      bookmark.checkpoint.jobs.map(({ script }) => script?.image.bytes),
    );
    return [...new Set(images)].reduce((sum, image) => sum + (image?.length ?? 0), 0);
  }

  /** The last that is no later than `time`, and will do for those breakpoints. */
  before(time: number, counting: readonly Breakpoint[]): Milestone | undefined {
    return this.all.findLast((milestone) => timeOf(milestone) <= time && hasCounted(milestone, counting));
  }

  /** It takes the place of those since `after`. */
  add(milestone: Milestone, after: number): void {
    const now = timeOf(milestone);
    this.all = [
      ...this.all.filter((each) => timeOf(each) <= after),
      milestone,
      ...this.all.filter((each) => timeOf(each) > now),
    ];
    while (this.all.length > MOST.milestones || (this.all.length > 1 && this.bytes > MOST.bytes)) this.#dropOne(now);
  }

  /** Gaps may grow with their distance from the present. */
  #dropOne(now: number): void {
    const { all } = this;
    const losses = all.map(
      (milestone, at) =>
        (Math.max(timeOf(all[at + 1]), timeOf(milestone)) - timeOf(all[at - 1])) / Math.abs(now - timeOf(milestone)),
    );
    all.splice(Math.max(0, losses.indexOf(Math.min(...losses))), 1);
  }
}
