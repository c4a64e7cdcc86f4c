import { Queue } from '../../../kernel/queue.js';
import type { Footprint } from '../reduction/footprint.js';
import { findRaces, type Race } from '../reduction/races.js';
import { type Sleeper, SleepSet, wakingFootprints } from '../reduction/sleep-set.js';
import { isTimer, type Option } from '../run/fairness.js';
import type { Choice, Plan, Reduction, Step } from './plan.js';

/** The most schedules that can wait to be run. Beyond it, those of the highest rank are dropped. */
const MOST_WAITING = 200_000;
/** The most answers that are tried for one call of `choose`. */
const MOST_ANSWERS = 10_000;

/** A choice at which schedules diverge. */
interface Fork {
  /** The answers that have been run or queued. */
  readonly answers: Set<number>;
  /** Of a choice among actors, those that have been run, in that order. */
  readonly tried: Sleeper[];
}

/** A schedule: its parent's up to the choice numbered `serial`, then `answer`, then defaults. */
interface Branch {
  readonly parent: Branch | undefined;
  readonly fork: Fork | undefined;
  readonly serial: number;
  readonly answer: number;
  /** Schedules with fewer departures from the default, at places that have been passed less often, come first. */
  readonly rank: number;
  /** How many of the fork's actors had been tried when this was first run. Only those are asleep in it and its descendants. */
  elders?: number;
  /** The forks at the choices after `serial`, by their numbers. Earlier ones belong to its ancestors. */
  forks?: Map<number, Fork>;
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

const includes = (list: readonly { readonly actor: number }[] | undefined, wanted: number): boolean =>
  list?.some(({ actor }) => actor === wanted) === true;

/**
 * Tries every schedule with at most `bound` pre-emptions, each once. No state is saved: each run starts the program afresh,
 * repeats an earlier run up to some choice, answers that differently, and then takes the defaults. `next` gives such a
 * `Branch` as a plan, and `learn` looks through its run for further choices to change. Branches wait in order of rank
 * rather than depth first, so that a simple bug is found early.
 *
 * A reduction leaves out schedules that differ only in the order of steps that do not conflict:
 * - `free` is the source sets of Abdulla, Aronis, Jonsson and Sagonas. It ignores pre-emptions, so the one schedule that it
 *   keeps of an equivalent set may be over the bound. Once it has hit the bound, it guarantees nothing.
 * - `bounded` is the reduction of Coons, Musuvathi and McKinley, which makes more runs and is sound under the bound.
 */
export class Exhaustive {
  /** Whether some schedule was left out: for the bound, for want of room, or as the program did not repeat itself. */
  hitBound = false;
  overflowed = false;
  wasNondeterministic = false;
  runs = 0;
  waiting = 0;
  /** The most pre-emptions in any schedule that has been proposed. */
  preemptions = 0;
  readonly #byRank: Queue<Branch>[] = [];
  /** The present branch, then its ancestors. */
  #lineage: Branch[] = [];
  #sleepSet = new SleepSet(false);

  constructor(
    private readonly bound: number,
    readonly reduction: Reduction,
    private readonly seed: number,
  ) {
    this.#enqueue({ parent: undefined, fork: undefined, serial: -1, answer: 0, rank: 0 });
  }

  /** Undefined when there is nothing left to try. */
  next(): Plan | undefined {
    const first = this.#byRank.find((queue) => queue?.length > 0)?.shift();
    if (!first) return undefined;
    first.elders = first.fork?.tried.length ?? 0;
    this.#lineage = [];
    for (let branch: Branch | undefined = first; branch; branch = branch.parent) this.#lineage.push(branch);
    this.waiting--;
    this.runs++;
    const departures = new Map(this.#lineage.map((branch) => [branch.serial, branch]));
    const sleepSet = new SleepSet(this.reduction === 'bounded');
    this.#sleepSet = sleepSet;
    return {
      seed: this.seed,
      reduction: this.reduction,
      choose(options, serial, steps) {
        const asleep = sleepSet.catchUp(steps, options);
        const { answer, fork, elders } = departures.get(serial) ?? {};
        const [usual] = options as [Option];
        if (answer === undefined)
          return (options.find(({ actor, cost }) => cost === 0 && !includes(asleep, actor)) ?? usual).actor;
        sleepSet.add(fork?.tried.slice(0, elders) ?? [], options.find(({ actor }) => actor === answer)?.cost ?? 0);
        return answer;
      },
      decide: (_kind, _count, serial) => Math.max(0, departures.get(serial)?.answer ?? 0),
    };
  }

  /** Takes the run of the last plan, and queues the schedules that branch off it. */
  learn(allSteps: readonly Step[], choices: readonly Choice[]): void {
    const { reduction } = this;
    const lineage = this.#lineage;
    const sleepSet = this.#sleepSet;
    const { serial: own, fork: ownFork } = lineage[0] as Branch;
    if (lineage.some(({ serial, answer }) => serial >= 0 && choices[serial]?.answer !== answer)) {
      this.wasNondeterministic = true;
      return;
    }
    sleepSet.catchUp(allSteps);
    const steps = allSteps.slice(0, sleepSet.end);
    // The pre-emptions that had been used before each choice.
    const spent = [0];
    for (const { cost } of choices) spent.push((spent.at(-1) as number) + cost);
    const repetitions = repetitionsOf(steps);
    const waking = reduction === 'none' ? [] : wakingFootprints(allSteps, choices, reduction === 'bounded');
    const sleeperAt = ({ kind, answer: actor, cost, step }: Choice): Sleeper[] =>
      kind === 'actor' && waking[step] ? [{ actor, cost, footprint: waking[step] as Footprint }] : [];
    if (ownFork) ownFork.tried.push(...sleeperAt(choices[own] as Choice));
    const ownerOf = (serial: number): Branch => lineage.find((branch) => branch.serial < serial) as Branch;

    /** Queues the schedule that gives this answer at that choice, unless it is known or over the bound. */
    const propose = (serial: number, answer: number, cost: number): void => {
      const preemptions = (spent[serial] as number) + cost;
      this.hitBound ||= preemptions > this.bound;
      if (preemptions > this.bound) return;
      this.preemptions = Math.max(this.preemptions, preemptions);
      const [parent, choice] = [ownerOf(serial), choices[serial] as Choice];
      parent.forks ??= new Map();
      let fork = parent.forks.get(serial);
      if (!fork) {
        fork = { answers: new Set([choice.answer]), tried: sleeperAt(choice) };
        parent.forks.set(serial, fork);
      }
      const rank = parent.rank + 1 + (repetitions[choice.step - 1] ?? 0);
      if (!fork.answers.has(answer)) this.#branchOff({ parent, fork, serial, answer, rank });
    };

    /** Tries those of a step's options that are wanted and awake. */
    const depart = (index: number, isWanted: (actor: number) => boolean = () => true): void => {
      const { options, serial, actor: taken } = allSteps[index] as Step;
      if (options.length === 1 || serial >= choices.length) return;
      for (const { actor, cost } of options)
        if (actor !== taken && isWanted(actor) && !includes(sleepSet.before[index], actor))
          propose(serial, actor, cost);
    };

    /** One actor that can start the reversed order is enough, so nothing is added if one is already tried or asleep. */
    const reverseFreely = ({ index, actor: later, initials }: Race): void => {
      const { options, serial } = steps[index] as Step;
      const actors = initials().filter((actor) => includes(options, actor));
      const answers = ownerOf(serial).forks?.get(serial)?.answers;
      if (actors.some((actor) => answers?.has(actor) || includes(sleepSet.before[index], actor))) return;
      // A timer may be too far off to fire there.
      if (actors.length > 0 || !isTimer(later)) depart(index, (actor) => actor === (actors[0] ?? actor));
    };

    // For each step, where its actor's unbroken run of steps began.
    const stretches: number[] = [];
    for (const [index, { actor }] of steps.entries())
      stretches.push(steps[index - 1]?.actor === actor ? (stretches[index - 1] as number) : index);
    const reverseWithinBound = ({ index, actor: wanted }: Pick<Race, 'index' | 'actor'>): void => {
      // Switching at the race may cost a pre-emption too many, so also try where the run switched anyway.
      for (const at of [index, stretches[index] as number]) {
        const canMove = includes(steps[at]?.options, wanted) && !includes(sleepSet.before[at], wanted);
        depart(at, (actor) => actor === wanted || !canMove);
      }
    };

    const first = choices[own]?.step ?? 0;
    for (let serial = own + 1; serial < choices.length; serial++) {
      const { kind, count, step } = choices[serial] as Choice;
      if (step > sleepSet.end || (step === sleepSet.end && kind !== 'actor')) break;
      if (kind !== 'actor') {
        this.overflowed ||= count > MOST_ANSWERS;
        for (let answer = 1; answer < Math.min(count, MOST_ANSWERS); answer++)
          propose(serial, answer, kind === 'pause' ? 1 : 0);
      } else if (step >= allSteps.length) break;
      else if (reduction === 'none' || step === sleepSet.end) depart(step);
      else if (reduction === 'bounded' && steps[step]?.isOrderSensitive) depart(step);
      // A timer touches everything, so it races with every step.
      else depart(step, isTimer);
    }
    if (reduction === 'none') return;
    // A step that disables another actor, as the program's end does, races with it. `findRaces` sees only steps that ran.
    for (let index = first; index < steps.length; index++) {
      const { options, actor: taken } = steps[index] as Step;
      for (const { actor } of options) {
        if (actor === taken || includes(allSteps[index + 1]?.options, actor)) continue;
        if (reduction === 'bounded') reverseWithinBound({ index, actor });
        else depart(index, (other) => other === actor);
      }
    }
    findRaces(steps, first, reduction === 'bounded', reduction === 'free' ? reverseFreely : reverseWithinBound);
  }

  /** Queues the first run again, to see whether the program repeats itself. */
  repeat(choices: readonly Choice[]): void {
    const [serial, last] = [choices.length - 1, choices.at(-1)];
    if (last) this.#enqueue({ parent: this.#lineage[0], fork: undefined, serial, answer: last.answer, rank: 0 });
  }

  #branchOff(branch: Branch): void {
    if (this.waiting >= MOST_WAITING) {
      this.overflowed = true;
      const worst = this.#byRank.findLastIndex((queue) => queue?.length > 0);
      if (worst <= branch.rank) return;
      this.#byRank[worst]?.shift();
      this.waiting--;
    }
    branch.fork?.answers.add(branch.answer);
    this.#enqueue(branch);
  }

  #enqueue(branch: Branch): void {
    this.#byRank[branch.rank] ??= new Queue();
    this.#byRank[branch.rank]?.push(branch);
    this.waiting++;
  }
}
