import type { Step } from '../strategies/plan.js';

/** The steps of a run. What was forced, and follows what was, is kept as one step with that. */
export class StepLog {
  readonly steps: Step[] = [];
  /** Where each of the stepper's steps, counted from 1, has gone. */
  readonly #indexes = [0];

  /** `isForced` if nothing was chosen for it or in it. Steps that are not `explored` are one, whoever took them. */
  add(step: Step, isForced: boolean, isExplored: boolean): void {
    const { steps } = this;
    const { footprint } = step;
    const last = steps.at(-1);
    if (footprint.cause !== undefined) footprint.cause = this.#indexes[footprint.cause];
    const follows = isForced && last?.options.length === 1;
    if (
      follows &&
      (!isExplored || (last.actor === step.actor && !this.#standsAlone(step) && !this.#standsAlone(last)))
    ) {
      last.footprint.include(footprint);
      last.stackHash = step.stackHash;
    } else steps.push(step);
    this.#indexes.push(steps.length - 1);
  }

  /** A wait for another's step does not order what comes before it, but does order what comes after. */
  #standsAlone({ actor, footprint: { isAttempt, cause } }: Step): boolean {
    return isAttempt || (cause !== undefined && this.steps[cause]?.actor !== actor);
  }
}
