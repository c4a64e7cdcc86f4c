/** Strategies in which each run depends on its seed alone, so that ranges of seeds can be given to separate jobs. */
import { createRandom } from '../../kernel/random.js';
import type { Strategy } from './exhaustive.js';
import { isTimer, type Option } from './fairness.js';
import type { Plan } from './trial.js';

/** How likely a step is to be open to a pre-emption. Each run has one of these, as bugs differ in what they need. */
const RESTLESSNESS = [1, 0.3, 0.1, 0.02];

/** From 0 up to 1, and unrelated to what `math.random` gives for the same seed. */
function fractions(seed: number): () => number {
  const random = createRandom(createRandom(seed)());
  return () => random() / 2 ** 32;
}

const pick = <T>(items: readonly T[], fraction: number): T => items[Math.floor(fraction * items.length)] as T;

export function randomPlan(seed: number): Plan {
  const random = fractions(seed);
  const restlessness = pick(RESTLESSNESS, random());
  return {
    seed,
    choose: (options) =>
      pick(random() < restlessness ? options : options.filter(({ cost }) => cost === 0), random()).actor,
  };
}

/**
 * Probabilistic concurrency testing (Burckhardt and others): the thread of the highest random priority runs, and at
 * `changes` random steps out of `length` it drops below all the others.
 */
export function priorityPlan(seed: number, changes: number, length: number): Plan {
  const random = fractions(seed);
  const drops = new Set(Array.from({ length: Math.min(changes, length) }, () => Math.floor(random() * length)));
  const priorities = new Map<number, number>();
  const priorityOf = ({ actor }: Option): number => {
    if (!priorities.has(actor)) priorities.set(actor, random());
    return priorities.get(actor) as number;
  };
  let last: number | undefined;
  return {
    seed,
    choose(options, index) {
      const fair = options[0] as Option;
      // Strict priorities could starve a thread for ever.
      if (index > 4 * length) return fair.actor;
      const hasYielded = options.some(({ actor, cost }) => actor === last && cost > 0);
      if (last !== undefined && (hasYielded || drops.has(index))) priorities.set(last, -index);
      last = options.reduce((best, next) => (priorityOf(next) > priorityOf(best) ? next : best), fair).actor;
      // The next timer is another one.
      if (isTimer(last)) priorities.delete(last);
      return last;
    },
  };
}

export function sampling(firstSeed: number, planFor: (seed: number) => Plan): Strategy {
  let seed = firstSeed;
  return { next: () => planFor(seed++), learn: () => {} };
}
