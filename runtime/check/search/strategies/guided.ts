/**
 * Steers random runs toward what is rare, as a fuzzer does. A deep bug lies behind several unusual events, so a run that has
 * met one is worth building on. This counts the runs that show each of the `Features`, and keeps one such run for each.
 * A new run mostly takes the odds of a rare feature's run, and may also follow that run up to the feature.
 */
import type { Option } from '../run/fairness.js';
import type { Choice, Plan } from './plan.js';
import { fractions } from './sampling.js';
import { swarmPlan } from './swarm.js';

/** The share of runs that start afresh, and of those that follow a run, the share with new odds. */
const SHARES = { fresh: 0.25, newOdds: 0.3 };

export interface Style {
  /** The share of new odds that are chaotic, and of the other runs, the share that follow one. */
  readonly chaotic: number;
  readonly following: number;
  readonly features: NonNullable<Plan['features']>;
}

/** Chaos shows the most features, and would crowd out the rest. So each style has its own count of them. */
export const STYLES = {
  /** For bugs that need the program to work before and after a few mishaps, such as over several elections. */
  calm: { chaotic: 0, following: 0, features: 'paths' },
  /** For those that need many mishaps in a short run, such as in one round of consensus. */
  rough: { chaotic: 0.5, following: 0.6, features: 'paths and orders' },
} as const satisfies Record<string, Style>;

/** By how many choices at most a run turns off before the feature. */
const MOST_LEAD = 20;
const MOST_FEATURES = 5000;

/** A run that has shown a feature after `serial` choices. */
interface Example {
  readonly seed: number;
  readonly odds: number;
  readonly answers: Int32Array;
  readonly serial: number;
}

interface Feature {
  /** The runs that have shown it, and those that have built on it. */
  visits: number;
  example: Example;
}

function following({ seed, answers }: Example, turn: number, rest: Plan): Plan {
  return {
    ...rest,
    seed,
    choose: (options, serial, steps) =>
      serial < turn ? (answers[serial] ?? (options[0] as Option).actor) : rest.choose(options, serial, steps),
    decide: (kind, count, serial, site) =>
      serial < turn ? Math.max(0, answers[serial] ?? 0) : rest.decide(kind, count, serial, site),
  };
}

export class Guided {
  readonly #features = new Map<number, Feature>();
  /** The choices in a run, on a moving average. */
  #length: number | undefined;
  /** Those of the last plan. */
  #odds = 0;
  #random = fractions(0);

  constructor(private readonly style: Style) {}

  /** `usualLength` is a guess at the number of choices in a run. */
  next(seed: number, usualLength: number): Plan {
    const random = fractions(~seed);
    const rare = random() < SHARES.fresh ? undefined : this.#pickRare(random);
    const follows = random() < this.style.following;
    this.#random = random;
    this.#odds = !rare || (follows && random() < SHARES.newOdds) ? seed : rare.odds;
    const { chaotic, features } = this.style;
    const plan = { ...swarmPlan(seed, this.#odds, this.#length ?? usualLength, chaotic), features };
    if (!rare || !follows) return plan;
    return following(rare, rare.serial - (random() < 0.5 ? 0 : Math.floor(random() * MOST_LEAD)), plan);
  }

  /** From the run of the last plan. */
  learn(found: ReadonlyMap<number, number>, choices: readonly Choice[], seed: number): void {
    this.#length = 0.95 * (this.#length ?? choices.length) + 0.05 * choices.length;
    let answers: Int32Array | undefined;
    for (const [hash, serial] of found) {
      const known = this.#features.get(hash);
      // Odds that often lead there get many chances to take the place of those that did so once by luck.
      if (known ? this.#random() * ++known.visits >= 2 : this.#features.size >= MOST_FEATURES) continue;
      answers ??= Int32Array.from(choices, ({ answer }) => answer);
      this.#features.set(hash, { visits: known?.visits ?? 1, example: { seed, odds: this.#odds, answers, serial } });
    }
  }

  /** Picks a feature with a weight of 1 / visits, and counts that as another visit. */
  #pickRare(random: () => number): Example | undefined {
    let left = 0;
    for (const { visits } of this.#features.values()) left += 1 / visits;
    left *= random();
    for (const feature of this.#features.values()) {
      left -= 1 / feature.visits;
      if (left > 0) continue;
      feature.visits++;
      return feature.example;
    }
    return undefined;
  }
}
