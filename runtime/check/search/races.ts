/** Dynamic partial-order reduction: which other choices in a run could lead anywhere new. */
import { isTimer } from './fairness.js';
import { Footprint } from './footprint.js';
import type { Step } from './trial.js';

/** For each actor, the index of its latest step that must come before. */
type Causes = ReadonlyMap<number, number>;

/** All timers are one actor here. */
const actorOf = (actor: number): number => (isTimer(actor) ? -1 : actor);

function join(a: Causes | undefined, b: Causes | undefined): Map<number, number> {
  const both = new Map(a);
  for (const [actor, index] of b ?? []) both.set(actor, Math.max(index, both.get(actor) ?? -1));
  return both;
}

/**
 * Calls `onRace` with each step that conflicts with a later one, from `first` on, which might have come before it; and
 * with the later step's actor. A thread that could have moved and never did counts as touching everything.
 */
export function findRaces(steps: readonly Step[], first: number, onRace: (index: number, actor: number) => void): void {
  const histories = new Map<number, number[]>();
  const causesOfNext = new Map<number, Causes>();
  const causesOf: Causes[] = [];
  const lastReady = new Map<number, number>();

  function follow(actor: number, footprint: Footprint, isNew: boolean): Map<number, number> {
    const known = causesOfNext.get(actor);
    const previous = histories.get(actor)?.at(-1) ?? -1;
    let causes = join(known, undefined);
    for (const [other, history] of histories) {
      if (other === actor) continue;
      let isLatest = true;
      for (let at = history.length - 1; at >= 0; at--) {
        const index = history[at] as number;
        if (index <= (known?.get(other) ?? -1)) break;
        if (!footprint.conflictsWith((steps[index] as Step).footprint)) continue;
        if (isLatest) causes = join(causes, causesOf[index]);
        if (isNew) onRace(index, actor);
        isLatest = false;
        // While the actor stood still, each such step was in turn the latest to race with it.
        if (index < previous || !isNew) break;
      }
    }
    return causes;
  }

  for (const [index, step] of steps.entries()) {
    const actor = actorOf(step.actor);
    for (const { actor: ready } of step.options) {
      // The step before has woken or started it.
      if (!isTimer(ready) && index > 0 && lastReady.get(ready) !== index - 1)
        causesOfNext.set(ready, join(causesOfNext.get(ready), causesOf[index - 1]));
      if (!isTimer(ready)) lastReady.set(ready, index);
    }
    const causes = follow(actor, step.footprint, index >= first).set(actor, index);
    causesOf.push(causes);
    causesOfNext.set(actor, causes);
    if (!histories.get(actor)?.push(index)) histories.set(actor, [index]);
  }
  for (const [actor, index] of lastReady) {
    if (steps[index]?.actor !== actor) follow(actor, Footprint.global(), true);
  }
}
