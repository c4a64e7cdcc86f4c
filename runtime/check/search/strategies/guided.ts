/**
 * Steers random runs toward what is rare, as a fuzzer does. A deep bug lies behind several unusual events, so odds that
 * have led to one are worth trying again. This counts the runs that take each path through the program's code, keeps the
 * odds of one such run for each, and uses those of the rare paths most.
 */
import type { Plan } from './plan.js';
import { fractions } from './sampling.js';
import { swarmPlan } from './swarm.js';

/** The share of runs that have new odds. */
const FRESH_SHARE = 0.33;
const MOST_PATHS = 5000;

interface Path {
  /** The runs that have taken it, and those that have used its odds. */
  visits: number;
  odds: number;
}

export class Guided {
  readonly #paths = new Map<number, Path>();
  /** The choices in a run, on a moving average. */
  #length: number | undefined;
  #last: { readonly odds: number; readonly random: () => number } | undefined;

  /** `usualLength` is a guess at the number of choices in a run. */
  next(seed: number, usualLength: number): Plan {
    const random = fractions(~seed);
    const rare = random() < FRESH_SHARE ? undefined : this.#pickRare(random);
    const odds = rare?.odds ?? seed;
    if (rare) rare.visits++;
    this.#last = { odds, random };
    return swarmPlan(seed, odds, this.#length ?? usualLength);
  }

  /** From the run of the last plan: the hashes of its paths, and how many choices it had. */
  learn(paths: ReadonlySet<number>, length: number): void {
    if (!this.#last) return;
    const { odds, random } = this.#last;
    this.#length = 0.95 * (this.#length ?? length) + 0.05 * length;
    for (const hash of paths) {
      const known = this.#paths.get(hash);
      if (!known && this.#paths.size < MOST_PATHS) this.#paths.set(hash, { visits: 1, odds });
      // Odds that often lead there get many chances to take the place of those that did so once by luck.
      else if (known && random() * ++known.visits < 2) known.odds = odds;
    }
  }

  #pickRare(random: () => number): Path | undefined {
    let total = 0;
    let picked: Path | undefined;
    for (const path of this.#paths.values()) {
      total += 1 / path.visits;
      if (random() * total < 1 / path.visits) picked = path;
    }
    return picked;
  }
}
