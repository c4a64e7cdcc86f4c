import { Queue } from '../../../kernel/queue.js';
import { findRaces } from '../reduction/races.js';
import { isTimer, type Option } from '../run/fairness.js';
import type { Choice, Plan, Step } from './plan.js';

/** More schedules than this are not kept waiting; the least promising go. */
const MOST_WAITING = 500_000;
/** Of one call of `choose`. */
const MOST_ANSWERS = 10_000;

/** A schedule: its parent's up to the choice numbered `serial`, then `answer`, then defaults. */
interface Branch {
  readonly parent: Branch | undefined;
  readonly serial: number;
  readonly answer: number;
  /** Schedules with fewer departures from the default, at places that have been passed less often, come first. */
  readonly rank: number;
  /** The departures from this branch's own choices that have been taken up. */
  tried?: Set<number>;
}

/** How often each step's thread had stood at the same place before, on a scale of powers of four. */
function repetitionsOf(steps: readonly Step[]): number[] {
  const visits = new Map<number, number>();
  return steps.map(({ actor, stackHash }) => {
    const count = (visits.get(stackHash ^ actor) ?? 0) + 1;
    visits.set(stackHash ^ actor, count);
    return (31 - Math.clz32(count)) >> 1;
  });
}

/**
 * Every schedule with at most `bound` pre-emptions, each once. With `reduces`, only those that can differ: it is the
 * bounded partial-order reduction of Coons, Musuvathi and McKinley, in order of rank rather than depth first.
 */
export class Exhaustive {
  /** Whether some schedule was left out: for the bound, for want of room, or as the program did not repeat itself. */
  hitBound = false;
  overflowed = false;
  wasNondeterministic = false;
  waiting = 0;
  readonly #byRank: Queue<Branch>[] = [];
  /** The present branch, then its ancestors. */
  #lineage: Branch[] = [];

  constructor(
    private readonly bound: number,
    private readonly reduces: boolean,
    private readonly seed: number,
  ) {
    this.#enqueue({ parent: undefined, serial: -1, answer: 0, rank: 0 });
  }

  /** Undefined when there is nothing left to try. */
  next(): Plan | undefined {
    this.#lineage = [];
    let branch = this.#byRank.find((queue) => queue?.length > 0)?.shift();
    if (!branch) return undefined;
    for (; branch; branch = branch.parent) this.#lineage.push(branch);
    this.waiting--;
    const departures = new Map(this.#lineage.map(({ serial, answer }) => [serial, answer]));
    return {
      seed: this.seed,
      reduces: this.reduces,
      choose: (options, serial) => departures.get(serial) ?? (options[0] as Option).actor,
      decide: (_kind, _count, serial) => Math.max(0, departures.get(serial) ?? 0),
    };
  }

  /** From the run of the last plan. */
  learn(steps: readonly Step[], choices: readonly Choice[]): void {
    const lineage = this.#lineage;
    const own = (lineage[0] as Branch).serial;
    if (lineage.some(({ serial, answer }) => serial >= 0 && choices[serial]?.answer !== answer)) {
      this.wasNondeterministic = true;
      return;
    }
    const spent = [0];
    for (const { cost } of choices) spent.push((spent.at(-1) as number) + cost);
    const stretches: number[] = [];
    for (const [index, { actor }] of steps.entries()) {
      stretches.push(steps[index - 1]?.actor === actor ? (stretches[index - 1] as number) : index);
    }
    const repetitions = repetitionsOf(steps);

    const propose = (serial: number, answer: number, cost: number): void => {
      const parent = lineage.find((branch) => branch.serial < serial) as Branch;
      const repetition = repetitions[(choices[serial] as Choice).step - 1] ?? 0;
      if ((spent[serial] as number) + cost > this.bound) this.hitBound = true;
      else this.#branchOff(parent, serial, answer, parent.rank + 1 + repetition);
    };

    /** If `wanted` is no option there, every option is tried. */
    const depart = (index: number, wanted?: number): void => {
      const { options, serial } = steps[index] as Step;
      const only = options.findIndex(({ actor }) => actor === wanted);
      if (only === 0 || serial >= choices.length) return;
      for (const { actor, cost } of only > 0 ? [options[only] as Option] : options.slice(1))
        propose(serial, actor, cost);
    };

    for (let serial = own + 1; serial < choices.length; serial++) {
      const { kind, count, step } = choices[serial] as Choice;
      if (kind !== 'actor') {
        this.overflowed ||= count > MOST_ANSWERS;
        for (let answer = 1; answer < Math.min(count, MOST_ANSWERS); answer++)
          propose(serial, answer, kind === 'pause' ? 1 : 0);
      } else if (!this.reduces || steps[step]?.isOrderSensitive) depart(step);
      // A timer touches everything, so it races with every step.
      else for (const { actor } of steps[step]?.options ?? []) if (isTimer(actor)) depart(step, actor);
    }
    if (!this.reduces) return;
    findRaces(steps, choices[own]?.step ?? 0, (index, actor) => {
      depart(index, actor);
      // The same reversal may fit within the bound only where there is a switch anyway.
      if (this.bound < Infinity && stretches[index] !== index) depart(stretches[index] as number, actor);
    });
  }

  #branchOff(parent: Branch, serial: number, answer: number, rank: number): void {
    const key = answer * 2 ** 14 + serial;
    parent.tried ??= new Set();
    if (parent.tried.has(key)) return;
    if (this.waiting >= MOST_WAITING) {
      this.overflowed = true;
      const worst = this.#byRank.findLastIndex((queue) => queue?.length > 0);
      if (worst <= rank) return;
      this.#byRank[worst]?.shift();
      this.waiting--;
    }
    parent.tried.add(key);
    this.#enqueue({ parent, serial, answer, rank });
  }

  #enqueue(branch: Branch): void {
    this.#byRank[branch.rank] ??= new Queue();
    this.#byRank[branch.rank]?.push(branch);
    this.waiting++;
  }
}
