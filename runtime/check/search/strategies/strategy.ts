/** Which run comes next. `auto` takes turns among all the kinds of plan. */

import { type CheckOptions, DEFAULTS, type StrategyName } from '../options.js';
import { DEFAULT_OUTLINE, following } from '../report/shrink.js';
import { CycleCandidates } from '../run/cycles.js';
import { Trial } from '../run/trial.js';
import type { SearchSetup } from '../setup.js';
import { Exhaustive } from './exhaustive.js';
import { Guided, STYLES } from './guided.js';
import type { Plan, Reduction } from './plan.js';
import { barrierCandidates, barrierPlan, priorityPlan, randomPlan } from './sampling.js';

/** Once the exhaustive search is over, `auto` makes up to so many random runs in all, for what lies beyond it. */
const SAMPLES = 600;
/** With so many schedules waiting, the exhaustive search will not end, and gets a smaller share of the runs. */
const HUGE_BACKLOG = 10_000;
/** How many guided runs go with each other run, by what the program's threads do and by the backlog. */
const GUIDED_PER_TURN = { messages: { small: 0.25, large: 15 }, data: { small: 0.1, large: 0.25 } };
const LARGE_BACKLOG = 2000;
/** Shallow bugs come first: there is at most one guided run to a turn for each so many turns that have passed. */
const TURNS_BEFORE_GUIDING = 8;
const MOST_DATA_SHARE = 0.2;
/** With no bound given, `auto` tries for every schedule unless it knows of more than these. */
const MOST_UNBOUNDED = 3000;

export class Strategy {
  /** Undefined for `random` and `pct`. */
  exhaustive: Exhaustive | undefined;
  /** The runs made with a seed of their own. */
  samples = 0;
  usedRandom = false;
  hasSharedHeap = false;
  #cycleCandidates = new CycleCandidates();
  readonly #calm = new Guided(STYLES.calm);
  readonly #rough = new Guided(STYLES.rough);
  /** The one that gave the last guided run. */
  #guided = this.#calm;
  #guidedRuns = 0;
  /** How many guided runs are to come before the next turn. */
  #guidedDue = 0;
  /** The other random runs. */
  #unguided = 0;
  /** Whether few of its steps use shared data, so that guided runs may pass over those. */
  #passesMessages = false;
  #turn = 0;
  /** The places in the code, by the hash of their stacks, that have not yet been tried as a barrier. */
  #barriers: number[] = [];
  /** The choices in a run under the default schedule. */
  #length: number | undefined;

  constructor(
    private readonly options: CheckOptions,
    public setup: SearchSetup,
  ) {
    this.#restart();
  }

  get #name(): StrategyName {
    return this.options.strategy ?? 'auto';
  }

  /** The next trial, which the caller runs. Undefined when there is nothing left to try. */
  async next(): Promise<Trial | undefined> {
    const { exhaustive } = this;
    if (!exhaustive) return this.#sampleByName();
    if (this.#guidedDue >= 1 && this.#length !== undefined) return this.#guide();
    this.#guidedDue += this.#guidedPerTurn(exhaustive);
    const share = exhaustive.waiting > HUGE_BACKLOG ? 8 : 2;
    const isSystematic = this.#name === 'exhaustive' || this.#length === undefined || ++this.#turn % share === 0;
    const plan = isSystematic ? exhaustive.next() : undefined;
    if (plan || this.#name === 'exhaustive') return plan && new Trial(this.setup, plan);
    const cycle = this.#turn % 8 === 1 || exhaustive.waiting === 0 ? this.#cycleCandidates.next() : undefined;
    if (cycle) return new Trial(this.setup, cycle);
    return exhaustive.waiting > 0 || this.#wantsSamples(exhaustive) ? this.#sample() : undefined;
  }

  /** Takes the run that `next` gave last. If that changed what is known of the program, the exhaustive search starts again. */
  learn(trial: Trial): void {
    const { newFacts, steps, choices, plan, setup } = trial;
    this.usedRandom ||= trial.usedRandom;
    this.hasSharedHeap ||= trial.hasSharedHeap;
    if (trial.features) this.#guided.learn(trial.features.found, choices, plan.seed);
    if (newFacts && this.exhaustive) {
      this.setup = { ...this.setup, ...newFacts };
      this.#restart();
      return;
    }
    if (newFacts?.isInstance && !setup.isInstance) {
      // The run counted for nothing, so its seed is used again.
      this.setup = { ...setup, isInstance: true };
      this.samples--;
    }
    if (plan.reduction !== undefined) {
      this.exhaustive?.learn(steps, choices);
      // One run would not show that the host's functions keep state from run to run.
      if (this.exhaustive?.runs === 1 && this.exhaustive.waiting === 0 && trial.hasCalledHost)
        this.exhaustive.repeat(choices);
      if (this.#length === undefined) {
        this.#barriers = barrierCandidates(steps);
        this.#passesMessages = trial.dataShare < MOST_DATA_SHARE;
        this.#length = choices.length;
      }
      if (this.#needsBound) this.exhaustive = this.#createExhaustive('bounded');
    }
    const isPlain = plan.cycleStart === undefined && !trial.features && setup === this.setup;
    if (this.#name === 'auto' && isPlain) this.#cycleCandidates.learn(steps, choices, plan.seed);
  }

  #restart(): void {
    if (this.#name === 'random' || this.#name === 'pct') return;
    this.exhaustive = this.#createExhaustive(this.options.reduce === false ? 'none' : 'free');
    this.#cycleCandidates = new CycleCandidates();
    this.#length = undefined;
  }

  #createExhaustive(reduction: Reduction): Exhaustive {
    const { preemptions, seed = 0 } = this.options;
    const isOpenEnded = reduction === 'free' && this.#name === 'auto';
    return new Exhaustive(preemptions ?? (isOpenEnded ? Infinity : DEFAULTS.preemptions), reduction, seed);
  }

  /** The free reduction makes far fewer runs, so it goes first, for as long as it is allowed and likely to end. */
  get #needsBound(): boolean {
    const { reduction, hitBound, preemptions, runs, waiting } = this.exhaustive as Exhaustive;
    if (reduction !== 'free' || this.options.preemptions !== undefined) return reduction === 'free' && hitBound;
    return hitBound || (preemptions > DEFAULTS.preemptions && runs + waiting > MOST_UNBOUNDED);
  }

  /** Whether random runs could show anything that the exhaustive search has not. */
  #wantsSamples({ hitBound, overflowed }: Exhaustive): boolean {
    const { runs, preemptions } = this.options;
    const { followsData, splitsLines } = this.setup;
    const hasWholeLines = this.hasSharedHeap && !followsData && !splitsLines;
    const hasMore = (hitBound && preemptions === undefined) || overflowed || this.usedRandom || hasWholeLines;
    return hasMore && (runs !== undefined || this.samples < SAMPLES);
  }

  /** The further an exhaustive search is from its end, the more of the runs go to those that look for deep bugs. */
  #guidedPerTurn(exhaustive: Exhaustive): number {
    const { waiting } = exhaustive;
    if (this.#turn < TURNS_BEFORE_GUIDING || (waiting === 0 && !this.#wantsSamples(exhaustive))) return 0;
    const share =
      GUIDED_PER_TURN[this.#passesMessages ? 'messages' : 'data'][waiting > LARGE_BACKLOG ? 'large' : 'small'];
    return Math.min(share, this.#turn / TURNS_BEFORE_GUIDING);
  }

  #guide(): Trial {
    this.#guidedDue--;
    this.#guided = ++this.#guidedRuns % 3 === 0 ? this.#rough : this.#calm;
    const plan = this.#guided.next(this.#nextSeed(), this.#length as number);
    return new Trial({ ...this.setup, isCoarse: this.#passesMessages }, plan);
  }

  #nextSeed(): number {
    return (this.options.seed ?? 0) + ++this.samples;
  }

  #sample(): Trial {
    const { setup } = this;
    const number = this.#unguided++;
    const seed = this.#nextSeed();
    const length = this.#length as number;
    const plans: (() => Plan)[] = [
      () => barrierPlan(seed, length, this.#barriers.shift()),
      () => randomPlan(seed),
      () => barrierPlan(seed, length, this.#barriers.shift()),
      () => priorityPlan(seed, 1 + ((number >> 2) % 4), length),
    ];
    // Where the engine cannot tell what is shared, some runs split every line.
    const splitsLines = !setup.followsData && number % 8 === 1;
    return new Trial(splitsLines ? { ...setup, splitsLines } : setup, (plans[number % plans.length] as () => Plan)());
  }

  /** What these learn of the program comes from the default schedule alone, and so is the same for every seed. */
  async #sampleByName(): Promise<Trial> {
    while (this.#length === undefined) {
      const { newFacts, choices, isOutOfTime } = await new Trial(
        this.setup,
        following(DEFAULT_OUTLINE, { seed: 0 }),
      ).run();
      if (newFacts && !isOutOfTime) this.setup = { ...this.setup, ...newFacts };
      else this.#length = choices.length;
    }
    const { preemptions = DEFAULTS.preemptions, seed: first = 0 } = this.options;
    const seed = first + this.samples++;
    return new Trial(
      this.setup,
      this.#name === 'random' ? randomPlan(seed) : priorityPlan(seed, preemptions, this.#length),
    );
  }
}
