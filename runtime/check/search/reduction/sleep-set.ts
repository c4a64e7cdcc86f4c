/**
 * Sleep sets (Godefroid). Once an actor has been tried at some point, the other schedules from there need not run it
 * until a step conflicts with its own: it could as well have gone first.
 *
 * Under a bound, going first must also cost no more pre-emptions. That is so if the actor's first step costs no more than
 * the one in whose place it goes, and if all that it does until it blocks commutes with what it overtakes.
 */
import { isTimer, type Option } from '../run/fairness.js';
import type { Choice, Step } from '../strategies/plan.js';
import { Footprint } from './footprint.js';

/** An actor that has been tried at some point. */
export interface Sleeper {
  readonly actor: number;
  readonly cost: number;
  /** Whatever conflicts with this wakes it. */
  readonly footprint: Footprint;
}

const NOBODY: readonly Sleeper[] = [];
const ANYTHING = Footprint.global();

/** Whether some switch here costs a pre-emption though the last thread has blocked, so that the argument above fails. */
const hasOtherCosts = ({ options, isOrderSensitive }: Pick<Step, 'options' | 'isOrderSensitive'>): boolean =>
  isOrderSensitive || isTimer((options.at(-1) as Option).actor);

/** Follows one run. */
export class SleepSet {
  /** Who was asleep before each step. */
  readonly before: (readonly Sleeper[])[] = [];
  /** The index of the first step that a sleeper had to take. From there on, the run repeats another. */
  end = Infinity;
  #asleep = NOBODY;

  constructor(private readonly isBounded: boolean) {}

  /** Gives those who are asleep after these steps, where these are the options. */
  catchUp(steps: readonly Step[], options?: readonly Option[]): readonly Sleeper[] {
    for (let index = this.before.length; index < steps.length; index++) {
      const step = steps[index] as Step;
      const { actor, footprint } = step;
      if (this.isBounded && hasOtherCosts(step)) this.#asleep = NOBODY;
      const asleep = this.#asleep;
      this.before.push(asleep);
      if (asleep.length === 0) continue;
      if (asleep.some((sleeper) => sleeper.actor === actor)) this.end = Math.min(this.end, index);
      this.#asleep =
        this.end <= index ? NOBODY : asleep.filter((sleeper) => !sleeper.footprint.mayConflictWith(footprint));
    }
    if (this.isBounded && options && hasOtherCosts({ options, isOrderSensitive: false })) this.#asleep = NOBODY;
    return this.#asleep;
  }

  /** Call it as the run takes another option than those that have been `tried`, at that cost. */
  add(tried: readonly Sleeper[], cost: number): void {
    const sleepers = tried.filter((each) => !each.footprint.isGlobal && (!this.isBounded || each.cost <= cost));
    this.#asleep = [...this.#asleep, ...sleepers];
  }
}

/** For each step of a run, what would wake its actor if that were put to sleep just before it. */
export function wakingFootprints(steps: readonly Step[], choices: readonly Choice[], isBounded: boolean): Footprint[] {
  // A fault may change what a step touches, and the answer of `choose` what the next ones do.
  const decided = new Set(
    choices.filter(({ kind }) => kind !== 'actor' && (isBounded || kind !== 'value')).map(({ step }) => step),
  );
  const footprints = steps.map(({ actor, footprint }, index) =>
    isTimer(actor) || decided.has(index) || footprint.isAttempt ? ANYTHING : footprint,
  );
  for (let index = isBounded ? steps.length - 1 : -1; index >= 0; index--) {
    const step = steps[index] as Step;
    const { actor } = step;
    const [own, next, rest] = [footprints[index] as Footprint, steps[index + 1], footprints[index + 1]];
    const goesOn = next?.actor === actor;
    const isHeldBack = !goesOn && next?.options.some((option) => option.actor === actor);
    if (!rest || hasOtherCosts(step) || isHeldBack || (goesOn && rest.isGlobal)) footprints[index] = ANYTHING;
    else if (goesOn && !own.isGlobal) {
      const stretch = new Footprint();
      stretch.firstUnused = own.firstUnused;
      stretch.include(own);
      stretch.include(rest);
      footprints[index] = stretch;
    }
  }
  return footprints;
}
