/**
 * Random plans for programs that pass messages (after Groce and others' swarm testing). A protocol's bugs need a few
 * mishaps in a run that otherwise gets on, and an even chance of each gives only chaos. So a run has odds of its own for
 * each place in the code: of the answers of `choose` there, and of a thread being held up there while the others and the
 * timers go on. One run may then lose only acknowledgements, and stall every new leader. Mishaps are also confined to a
 * part of the run, as the damage mostly shows only once things work again.
 */
import { isTimer, type Option } from '../run/fairness.js';
import { mix, type Plan, type Step } from './plan.js';
import { fractions, pick } from './sampling.js';

/** The share of places that hold threads up, and how likely each of those is to; or one rate for all places. */
const HOLDING = { shares: [0, 0.1, 0.2, 0.4, 0.4], rates: [0.2, 0.5, 1], evenRates: [0, 0, 0, 0, 0.03, 0.15] };
/** For how many timers a thread is held up, at most. With 0 it only lets all the others go first. */
const HOLDING_TIMERS = [0, 2, 2, 4];
/** The same as `HOLDING`, for `choose` straying from its first answer. */
const STRAYING = { shares: [0.25, 0.5, 1], rates: [0.15, 0.5, 1], evenRates: [0, 0, 0, 0, 0.5] };
/** How likely it is that a thread which could go on gives way. */
const SWITCH_RATES = [0, 0, 0.1, 0.5];
const FAULT_RATES = [0, 0, 0.003, 0.02];
/** The latest start of the mishaps and their longest time, as parts of a typical run. */
const WINDOW = { starts: [0, 0.3], lengths: [0.3, 0.7, Infinity] };

/** How likely a mishap is at each place. */
function ratesOf(seed: number, { shares, rates, evenRates }: typeof HOLDING): (place: number) => number {
  const draw = fractions(seed);
  const [share, evenRate] = [pick(shares, draw()), pick(evenRates, draw())];
  const fraction = (place: number, salt: number): number => (mix(mix(seed, place), salt) >>> 0) / 2 ** 32;
  return (place) => evenRate || (fraction(place, 1) < share ? pick(rates, fraction(place, 2)) : 0);
}

/** A place of `choose` is its call, or that in one thread, or that in every other round of a loop. */
function answering(seed: number, random: () => number): (count: number, site: number, actor: number) => number {
  const rateAt = ratesOf(seed, STRAYING);
  const draw = fractions(~seed);
  const [kind, hasFavourites] = [pick(['call', 'thread', 'round'], draw()), draw() < 0.4];
  const lastCalls = new Map<number, { readonly site: number; readonly round: number }>();
  return (count, site, actor) => {
    const last = lastCalls.get(actor);
    const round = last?.site === site ? 1 - last.round : 0;
    lastCalls.set(actor, { site, round });
    const place = mix(site, kind === 'thread' ? actor : kind === 'round' ? round : 0);
    if (random() >= rateAt(place)) return 0;
    return hasFavourites ? 1 + ((mix(place, seed) >>> 4) % (count - 1)) : Math.floor(random() * count);
  };
}

/**
 * Runs with the same seed for their `odds` differ in their luck. `length` is the number of choices in a typical run. A
 * `chaotic` share of odds has mishaps throughout, with an even chance of each answer.
 */
export function swarmPlan(seed: number, odds: number, length: number, chaotic: number): Plan {
  const random = fractions(seed);
  const draw = fractions(mix(odds, 1));
  const [switchRate, faultRate] = [pick(SWITCH_RATES, draw()), pick(FAULT_RATES, draw())];
  const start = pick(WINDOW.starts, draw()) * random() * length;
  const end = start + pick(WINDOW.lengths, draw()) * (0.1 + random()) * length;
  const mostTimers = pick(HOLDING_TIMERS, draw());
  const [holdingRateAt, answer] = [ratesOf(mix(odds, 2), HOLDING), answering(mix(odds, 3), random)];
  /** Those that are held up, each with the timers that are yet to fire meanwhile. */
  const held = new Map<number, number>();
  let running = 0;

  function choose(options: readonly Option[], last: Step | undefined): number {
    if (last && !isTimer(last.actor) && random() < holdingRateAt(last.stackHash))
      held.set(last.actor, Math.floor(random() * (mostTimers + 1)));
    const free = options.filter(({ actor }) => !isTimer(actor) && !held.has(actor));
    if (free.length > 0) {
      const unhindered = random() < switchRate ? [] : free.filter(({ cost }) => cost === 0);
      return pick(unhindered.length > 0 ? unhindered : free, random()).actor;
    }
    const timers = options.filter(({ actor }) => isTimer(actor));
    const due = options.filter(({ actor }) => !isTimer(actor) && (timers.length === 0 || held.get(actor) === 0));
    if (due.length === 0) for (const [actor, left] of held) held.set(actor, Math.max(0, left - 1));
    const { actor } = pick(due.length > 0 ? due : timers, random());
    held.delete(actor);
    return actor;
  }

  const isChaotic = draw() < chaotic;
  const hasMishaps = (serial: number): boolean => isChaotic || (serial >= start && serial < end);
  return {
    seed,
    choose(options, serial, steps) {
      // To hold threads up for ever would be unfair.
      if (serial > 8 * length + 500) return (options[0] as Option).actor;
      running = choose(options, hasMishaps(serial) ? steps.at(-1) : undefined);
      return running;
    },
    decide(kind, count, serial, site) {
      if (kind !== 'value') return random() < faultRate ? 1 + Math.floor(random() * (count - 1)) : 0;
      if (isChaotic) return Math.floor(random() * count);
      return hasMishaps(serial) ? answer(count, site, running) : 0;
    },
  };
}
