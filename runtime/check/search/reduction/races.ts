/** Dynamic partial-order reduction: which other choices in a run could lead anywhere new. */
import { isTimer } from '../run/fairness.js';
import type { Step } from '../strategies/plan.js';
import { Footprint } from './footprint.js';

/** For each actor, by its number, the index of its latest step that must come before; or -1. */
type VectorClock = Int32Array;

interface Actor {
  /** All timers are one actor here. */
  readonly id: number;
  readonly number: number;
  /** The indexes of its steps. */
  readonly history: number[];
  nextClock: VectorClock;
  lastReady: number;
}

function mergeClock(to: VectorClock, from: VectorClock): void {
  for (let at = 0; at < to.length; at++) to[at] = Math.max(to[at] as number, from[at] as number);
}

function actorsIn(steps: readonly Step[]): Map<number, Actor> {
  const ids = new Set([-1]);
  for (const { options } of steps) for (const { actor } of options) ids.add(Math.max(actor, -1));
  const none = new Int32Array(ids.size).fill(-1);
  return new Map([...ids].map((id, number) => [id, { id, number, history: [], nextClock: none, lastReady: -2 }]));
}

/**
 * Calls `onRace` with each step that conflicts with a later one, from `first` on, which might have come before it; and
 * with the later step's actor. A thread that could have moved and never did counts as touching everything.
 */
export function findRaces(steps: readonly Step[], first: number, onRace: (index: number, actor: number) => void): void {
  const byId = actorsIn(steps);
  const actors = [...byId.values()];
  const clocks: VectorClock[] = [];

  function follow(actor: Actor, footprint: Footprint, isNew: boolean): VectorClock {
    const known = actor.nextClock;
    const previous = actor.history.at(-1) ?? -1;
    const causes = known.slice();
    for (let other = actors.length - 1; other >= 0; other--) {
      const { history } = actors[other] as Actor;
      for (let at = other === actor.number ? -1 : history.length - 1; at >= 0; at--) {
        const index = history[at] as number;
        if (index <= (known[other] as number)) break;
        if (!footprint.conflictsWith((steps[index] as Step).footprint)) continue;
        if (index > (causes[other] as number)) mergeClock(causes, clocks[index] as VectorClock);
        if (isNew) onRace(index, actor.id);
        // While the actor stood still, each such step was in turn the latest to race with it.
        if (index < previous || !isNew) break;
      }
    }
    return causes;
  }

  for (const [index, step] of steps.entries()) {
    for (const option of step.options) {
      if (isTimer(option.actor)) continue;
      const ready = byId.get(option.actor) as Actor;
      // The step before has woken or started it.
      if (index > 0 && ready.lastReady !== index - 1) {
        ready.nextClock = ready.nextClock.slice();
        mergeClock(ready.nextClock, clocks[index - 1] as VectorClock);
      }
      ready.lastReady = index;
    }
    const actor = byId.get(Math.max(step.actor, -1)) as Actor;
    actor.nextClock = follow(actor, step.footprint, index >= first);
    actor.nextClock[actor.number] = index;
    clocks.push(actor.nextClock);
    actor.history.push(index);
  }
  for (const actor of actors) {
    if (actor.lastReady >= 0 && steps[actor.lastReady]?.actor !== actor.id) follow(actor, Footprint.global(), true);
  }
}
