/**
 * Dynamic partial-order reduction: which other choices in a run could lead anywhere new. Two steps conflict if their
 * footprints do. They race if they belong to different actors and nothing else forces their order, which vector clocks
 * tell. Swapping steps that do not conflict changes nothing, so the search need only reverse the races.
 */
import { isTimer } from '../run/fairness.js';
import type { Step } from '../strategies/plan.js';

/** For each actor, by its number, the index of its latest step that must come before; or -1. */
type VectorClock = Int32Array;

interface Actor {
  /** All timers are one actor here. */
  readonly id: number;
  readonly number: number;
  /** The indexes of its steps, except for attempts: steps that only began to wait. */
  readonly history: number[];
  /** What its next step comes after, before that step's own conflicts are known. */
  nextClock: VectorClock;
  /** The latest step at which it was an option. */
  lastReady: number;
  /** After an attempt, the step that has woken it; -1 until one has. */
  waker: number | undefined;
}

/** Two steps that conflict, of which the later might have come first. */
export interface Race {
  /** The index of the earlier. */
  readonly index: number;
  /** The actor of the later. */
  readonly actor: number;
  /** The actors that can begin a schedule from the earlier step on in which the later comes first, its own foremost. */
  initials(): number[];
}

function mergeClock(to: VectorClock, from: VectorClock): void {
  for (let at = 0; at < to.length; at++) to[at] = Math.max(to[at] as number, from[at] as number);
}

/** The first of some ascending numbers that is greater than `least`. */
function firstAfter(numbers: readonly number[], least: number): number | undefined {
  let [low, high] = [0, numbers.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((numbers[middle] as number) > least) high = middle;
    else low = middle + 1;
  }
  return numbers[low];
}

/** The order in which a run's steps must come, worked out a step at a time. */
class HappensBefore {
  readonly #byId: Map<number, Actor>;
  readonly #actors: Actor[];
  readonly #clocks: VectorClock[] = [];

  constructor(
    private readonly steps: readonly Step[],
    private readonly isBounded: boolean,
  ) {
    const ids = new Set([-1]);
    for (const { options } of steps) for (const { actor } of options) ids.add(Math.max(actor, -1));
    const nextClock = new Int32Array(ids.size).fill(-1);
    this.#actors = [...ids].map((id, number) => ({
      id,
      number,
      history: [],
      nextClock,
      lastReady: -2,
      waker: undefined,
    }));
    this.#byId = new Map(this.#actors.map((actor) => [actor.id, actor]));
  }

  /** Adds the next step. With `onRace`, reports the earlier ones that it races with. */
  add(index: number, onRace: ((race: Race) => void) | undefined): void {
    const { footprint } = this.steps[index] as Step;
    const actor = this.#actorOf(index);
    this.#noteWakeUps(index);
    // A thread that has got what it waited for depends on the sender alone, whoever woke it.
    if (!footprint.isAttempt && footprint.cause === undefined) this.#follow(actor, actor.waker ?? -1);
    const clock = actor.nextClock.slice();
    const rivals = this.#rivalsOf(actor, index, this.isBounded && onRace !== undefined);
    for (const rival of rivals) mergeClock(clock, this.#clockOf(rival));
    // Merged only after the rivals are found: in another order it would have taken an earlier message, so it still races.
    if (footprint.cause !== undefined && footprint.cause < index) mergeClock(clock, this.#clockOf(footprint.cause));
    clock[actor.number] = index;
    this.#clocks.push(clock);
    for (const rival of onRace ? rivals : []) {
      if (!this.isBounded && rivals.some((other) => other !== rival && this.#precedes(rival, other))) continue;
      onRace?.({ index: rival, actor: actor.id, initials: () => this.#initials(rival, index) });
    }
    actor.waker = footprint.isAttempt ? -1 : undefined;
    if (footprint.isAttempt) return;
    actor.nextClock = clock;
    actor.history.push(index);
  }

  #actorOf(index: number): Actor {
    return this.#byId.get(Math.max((this.steps[index] as Step).actor, -1)) as Actor;
  }

  #clockOf(index: number): VectorClock {
    return this.#clocks[index] as VectorClock;
  }

  #precedes(earlier: number, later: number): boolean {
    return (this.#clockOf(later)[this.#actorOf(earlier).number] as number) >= earlier;
  }

  #follow(actor: Actor, index: number): void {
    if (index < 0) return;
    actor.nextClock = actor.nextClock.slice();
    mergeClock(actor.nextClock, this.#clockOf(index));
  }

  /** The step before has woken or started whoever is newly ready. */
  #noteWakeUps(index: number): void {
    for (const { actor: id } of (this.steps[index] as Step).options) {
      if (isTimer(id)) continue;
      const ready = this.#byId.get(id) as Actor;
      const isNew = ready.lastReady !== index - 1;
      if (isNew && ready.waker !== undefined) ready.waker = index - 1;
      else if (isNew) this.#follow(ready, index - 1);
      ready.lastReady = index;
    }
  }

  /** The earlier steps that conflict with this one, and that its actor's own past does not order before it. */
  #rivalsOf(actor: Actor, index: number, isThorough: boolean): number[] {
    const { footprint } = this.steps[index] as Step;
    const previous = actor.history.at(-1) ?? -1;
    const rivals: number[] = [];
    for (const { history, number } of this.#actors) {
      for (let at = number === actor.number ? -1 : history.length - 1; at >= 0; at--) {
        const other = history[at] as number;
        if (other <= (actor.nextClock[number] as number)) break;
        if (!footprint.conflictsWith((this.steps[other] as Step).footprint)) continue;
        rivals.push(other);
        // While the actor stood still, each such step was in turn the latest to race with it.
        if (other < previous || !isThorough) break;
      }
    }
    return rivals;
  }

  /**
   * To reverse the race, run the steps between the two that do not depend on the earlier, and then the later. This gives
   * the actors whose first step in that sequence depends on no other in it.
   */
  #initials(earlier: number, later: number): number[] {
    const own = this.#actorOf(later);
    const firsts = [firstAfter(own.history, earlier) ?? later];
    for (const other of this.#actors) {
      const first = other === own ? undefined : firstAfter(other.history, earlier);
      if (first !== undefined && !this.#precedes(earlier, first)) firsts.push(first);
    }
    const isInitial = (first: number): boolean =>
      firsts.every((other) => other >= first || !this.#precedes(other, first));
    return firsts.filter(isInitial).map((first) => this.#actorOf(first).id);
  }
}

/**
 * Reports the races of each step from `first` on. Two steps that a third also orders are left to a later run, in which
 * that one has moved; but not under a bound, which may forbid that run.
 */
export function findRaces(
  steps: readonly Step[],
  first: number,
  isBounded: boolean,
  onRace: (race: Race) => void,
): void {
  const order = new HappensBefore(steps, isBounded);
  for (let index = 0; index < steps.length; index++) order.add(index, index >= first ? onRace : undefined);
}
