import { Queue } from '../../kernel/queue.js';
import type { Option } from './fairness.js';
import { findRaces } from './races.js';
import type { Plan, Step, Trial } from './trial.js';

/** More schedules than this are not kept waiting; the least promising go. */
const MOST_WAITING = 500_000;

/** A schedule: its parent's up to `index`, then `actor`, then defaults. */
interface Branch {
  readonly parent: Branch | undefined;
  readonly index: number;
  readonly actor: number;
  /** Schedules with fewer departures from the default, at lines that have run less often, come first. */
  readonly rank: number;
  /** The departures from this branch's own steps that have been taken up. */
  tried?: Set<string>;
}

export interface Strategy {
  /** Undefined when there is nothing left to try. */
  next(): Plan | undefined;
  learn(trial: Trial): void;
}

/** How often each step's thread had stood at the same line before, on a scale of powers of two. */
function familiarity(steps: readonly Step[]): number[] {
  const visits = new Map<string, number>();
  return steps.map(({ actor, position }) => {
    const site = `${actor} ${position?.source}:${position?.line}`;
    const count = (visits.get(site) ?? 0) + 1;
    visits.set(site, count);
    return Math.floor(Math.log2(count) / 2);
  });
}

/**
 * Every schedule with at most `bound` pre-emptions, each once. With `reduces`, only those that can differ: it is the
 * bounded partial-order reduction of Coons, Musuvathi and McKinley, in order of rank rather than depth first.
 */
export class Exhaustive implements Strategy {
  /** Whether some schedule was left out: for the bound, for want of room, or as the program did not repeat itself. */
  hitBound = false;
  overflowed = false;
  wasErratic = false;
  waiting = 0;
  readonly #byRank: Queue<Branch>[] = [];
  #branch: Branch | undefined;

  constructor(
    private readonly bound: number,
    private readonly reduces: boolean,
    private readonly seed: number,
  ) {
    this.#enqueue({ parent: undefined, index: -1, actor: 0, rank: 0 });
  }

  next(): Plan | undefined {
    this.#branch = this.#byRank.find((queue) => queue?.length > 0)?.shift();
    if (!this.#branch) return undefined;
    this.waiting--;
    const departures = new Map(this.#lineage().map(({ index, actor }) => [index, actor]));
    return { seed: this.seed, choose: (options, index) => departures.get(index) ?? (options[0] as Option).actor };
  }

  learn({ steps }: Trial): void {
    const lineage = this.#lineage();
    const own = (this.#branch as Branch).index;
    if (lineage.some(({ index, actor }) => index >= 0 && steps[index]?.actor !== actor)) {
      this.wasErratic = true;
      return;
    }
    const spent = [0];
    const stretches: number[] = [];
    for (const [index, { actor, cost }] of steps.entries()) {
      spent.push((spent[index] as number) + cost);
      stretches.push(steps[index - 1]?.actor === actor ? (stretches[index - 1] as number) : index);
    }
    const habits = familiarity(steps);

    /** Without an actor, or if it is not ready there, every option is tried. */
    const depart = (index: number, wanted?: number): void => {
      const { options } = steps[index] as Step;
      const isReady = options.some(({ actor }) => actor === wanted);
      const parent = lineage.find((branch) => branch.index < index) as Branch;
      for (const { actor, cost } of options.slice(1)) {
        if (isReady && actor !== wanted) continue;
        if ((spent[index] as number) + cost > this.bound) this.hitBound = true;
        else this.#branchOff({ parent, index, actor, rank: parent.rank + 1 + (habits[index - 1] ?? 0) });
      }
    };

    for (let index = own + 1; index < steps.length; index++) {
      if (!this.reduces || steps[index]?.isDelicate) depart(index);
    }
    if (!this.reduces) return;
    findRaces(steps, own, (index, actor) => {
      depart(index, actor);
      // The same reversal may fit within the bound only where there is a switch anyway.
      if (this.bound < Infinity) depart(stretches[index] as number, actor);
    });
  }

  /** The present branch, then its ancestors. */
  #lineage(): Branch[] {
    const lineage: Branch[] = [];
    for (let branch = this.#branch; branch; branch = branch.parent) lineage.push(branch);
    return lineage;
  }

  #branchOff(branch: Branch): void {
    const parent = branch.parent as Branch;
    const key = `${branch.index} ${branch.actor}`;
    parent.tried ??= new Set();
    if (parent.tried.has(key)) return;
    if (this.waiting >= MOST_WAITING) {
      this.overflowed = true;
      const worst = this.#byRank.findLastIndex((queue) => queue?.length > 0);
      if (worst <= branch.rank) return;
      this.#byRank[worst]?.shift();
      this.waiting--;
    }
    parent.tried.add(key);
    this.#enqueue(branch);
  }

  #enqueue(branch: Branch): void {
    this.#byRank[branch.rank] ??= new Queue();
    this.#byRank[branch.rank]?.push(branch);
    this.waiting++;
  }
}
