/** Plans in which a run depends on its seed alone, so that ranges of seeds can be given to separate jobs. */
import { createRandom } from '../../../kernel/random.js';
import { isTimer, type Option } from '../run/fairness.js';
import { mix, type Plan, type Step } from './plan.js';

/** How likely a step is to be open to a pre-emption. Each run has one of these, as bugs differ in what they need. */
const PREEMPTION_RATES = [1, 0.3, 0.1, 0.02];
/** The same for a chance of a fault, or of a jump of time. */
const FAULT_RATES = [0.5, 0.15, 0.04, 0.01];
/** One of so many places holds threads back. */
const BARRIER_SPACINGS = [3, 6, 12, 30];

/** From 0 up to 1, and unrelated to what `math.random` gives for the same seed. */
export function fractions(seed: number): () => number {
  const random = createRandom(createRandom(seed)());
  return () => random() / 2 ** 32;
}

export const pick = <T>(items: readonly T[], fraction: number): T => items[Math.floor(fraction * items.length)] as T;

function deciding(random: () => number): Plan['decide'] {
  const faultRate = pick(FAULT_RATES, random());
  return (kind, count) => {
    if (kind === 'value') return Math.floor(random() * count);
    return random() < faultRate ? 1 + Math.floor(random() * (count - 1)) : 0;
  };
}

export function randomPlan(seed: number): Plan {
  const random = fractions(seed);
  const preemptionRate = pick(PREEMPTION_RATES, random());
  return {
    seed,
    decide: deciding(random),
    choose: (options) =>
      pick(random() < preemptionRate ? options : options.filter(({ cost }) => cost === 0), random()).actor,
  };
}

/** The thread of the highest random priority runs. Where `drops` says so, it goes below all the others. */
function byPriority(
  seed: number,
  random: () => number,
  length: number,
  drops: (serial: number, last: Step) => boolean,
): Plan {
  const priorities = new Map<number, number>();
  const priorityOf = ({ actor }: Option): number => {
    if (!priorities.has(actor)) priorities.set(actor, random());
    return priorities.get(actor) as number;
  };
  return {
    seed,
    decide: deciding(random),
    choose(options, serial, steps) {
      const last = steps.at(-1);
      const fair = options[0] as Option;
      // Strict priorities could starve a thread for ever.
      if (serial > 4 * length) return fair.actor;
      const hasYielded = options.some(({ actor, cost }) => actor === last?.actor && cost > 0);
      if (last && !isTimer(last.actor) && (hasYielded || drops(serial, last))) priorities.set(last.actor, -serial);
      const { actor } = options.reduce((best, next) => (priorityOf(next) > priorityOf(best) ? next : best), fair);
      // The next timer is another one.
      if (isTimer(actor)) priorities.delete(actor);
      return actor;
    },
  };
}

/** Probabilistic concurrency testing (Burckhardt and others): priorities change at so many random choices of `length`. */
export function priorityPlan(seed: number, changes: number, length: number): Plan {
  const random = fractions(seed);
  const drops = new Set(Array.from({ length: Math.min(changes, length) }, () => Math.floor(random() * length)));
  return byPriority(seed, random, length, (serial) => drops.has(serial));
}

/**
 * The same, with changes at a place in the code, or else at random ones. They hold back every thread that comes there,
 * however many.
 */
export function barrierPlan(seed: number, length: number, barrier?: number): Plan {
  const random = fractions(seed);
  const spacing = pick(BARRIER_SPACINGS, random());
  return byPriority(seed, random, length, (_, { stackHash }) =>
    barrier === undefined ? (mix(stackHash, seed) >>> 4) % spacing === 0 : stackHash === barrier,
  );
}

/** The places at which several threads stopped, those with the most first. */
export function barrierCandidates(steps: readonly Step[]): number[] {
  const visitors = new Map<number, Set<number>>();
  for (const { stackHash, actor } of steps)
    visitors.set(stackHash, (visitors.get(stackHash) ?? new Set<number>()).add(actor));
  const crowded = [...visitors].filter(([, { size }]) => size > 1);
  return crowded.sort(([, a], [, b]) => b.size - a.size).map(([stackHash]) => stackHash);
}
