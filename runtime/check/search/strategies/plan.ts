/**
 * What a strategy decides in one run, and what it learns from it. In the search, an "actor" is anything that can take the
 * next step: a thread, a timer or the host. It has nothing to do with XState's actors.
 */

import type { Fault } from '../options.js';
import type { Footprint } from '../reduction/footprint.js';
import type { Option } from '../run/fairness.js';

/** What is decided besides who goes next: the answer of `choose`, a jump of time, or a fault. The default is 0. */
export type Decision = 'value' | 'pause' | Fault;

/** See `Exhaustive`. */
export type Reduction = 'none' | 'free' | 'bounded';

/** Choices and decisions are numbered together, from 0. A step with one option is no choice. */
export interface Plan {
  /** For `math.random`. */
  readonly seed: number;
  /** For an exhaustive search. With one, the steps have footprints. */
  readonly reduction?: Reduction;
  /** Which `Features` the run is to note. */
  readonly features?: 'paths' | 'paths and orders';
  /** From the choice of this number on, the run is expected to go round in a circle. */
  readonly cycleStart?: number | undefined;
  /** One of the options' actors. `steps` are those so far. */
  choose(options: readonly Option[], serial: number, steps: readonly Step[]): number;
  /** Less than `count`. For a value, `site` stands for the call of `choose` in the source. */
  decide(kind: Decision, count: number, serial: number, site: number): number;
}

export interface Choice {
  readonly kind: Decision | 'actor';
  readonly answer: number;
  readonly count: number;
  /** In pre-emptions. */
  readonly cost: number;
  /** The index of the step that it belongs to. */
  readonly step: number;
}

/** A syscall, a use of data that threads share, or the firing of a timer. */
export interface Step {
  readonly actor: number;
  readonly options: readonly Option[];
  /** The number of the first choice that was made for it or after it. */
  readonly serial: number;
  readonly footprint: Footprint;
  /** See `Fairness.isOrderSensitive`. */
  readonly isOrderSensitive: boolean;
  /** A hash of where the thread stood afterwards, callers included. */
  stackHash: number;
}

/** After so many choices in a run, the rest follows the default schedule. */
export const MOST_CHOICES = 10_000;
/** After the same answer so often in a row, a call of `choose` gets a random one, or a loop that waits for one answer would never end. */
const STEADY_CHOICES = 64;

/** The choices of one run. */
export class ChoiceLog {
  readonly choices: Choice[] = [];
  /** Once it is false, every choice takes its default and is not logged. */
  isOpen = true;
  hadLateChoices = false;
  #preemptions = 0;
  #values = 0;
  /** By site. */
  readonly #streaks = new Map<number, { answer: number; length: number }>();

  constructor(
    private readonly plan: Plan,
    /** The most pre-emptions. */
    private readonly bound: number,
  ) {}

  get isFull(): boolean {
    return this.choices.length >= MOST_CHOICES;
  }

  choose(options: readonly Option[], steps: readonly Step[]): Option {
    const fair = options[0] as Option;
    if (!this.#mayChoose(options.length)) return fair;
    const actor = this.plan.choose(options, this.choices.length, steps);
    const wanted = options.find((option) => option.actor === actor) ?? fair;
    const chosen = this.#preemptions + wanted.cost > this.bound ? fair : wanted;
    this.#add({ kind: 'actor', answer: chosen.actor, count: options.length, cost: chosen.cost, step: steps.length });
    return chosen;
  }

  decide(kind: Decision, count: number, step: number, site = 0): number {
    if (kind !== 'value') return this.#decide(kind, count, step, site);
    const streak = this.#streaks.get(site) ?? { answer: 0, length: 0 };
    const offset = streak.length >= STEADY_CHOICES ? mix(++this.#values, 0) >>> 1 : 0;
    const answer = (offset + this.#decide(kind, count, step, site)) % count;
    this.#streaks.set(site, { answer, length: answer === streak.answer ? streak.length + 1 : 1 });
    return answer;
  }

  #decide(kind: Decision, count: number, step: number, site: number): number {
    if (!this.#mayChoose(count)) return 0;
    const isAffordable = kind !== 'pause' || this.#preemptions < this.bound;
    const answer = isAffordable ? this.plan.decide(kind, count, this.choices.length, site) % count : 0;
    this.#add({ kind, answer, count, cost: kind === 'pause' && answer > 0 ? 1 : 0, step });
    return answer;
  }

  #mayChoose(count: number): boolean {
    this.hadLateChoices ||= this.isOpen && count > 1 && this.isFull;
    return this.isOpen && count > 1 && !this.isFull;
  }

  #add(choice: Choice): void {
    this.choices.push(choice);
    this.#preemptions += choice.cost;
  }
}

/** A hash of two 32-bit numbers. */
export function mix(state: number, word: number): number {
  const product = Math.imul(state ^ (state >>> 13) ^ word, 0x2c1b3c6d) + 0x3c6ef372;
  return Math.imul(product ^ (product >>> 15), 0x297a2d39) ^ (product >>> 7);
}
