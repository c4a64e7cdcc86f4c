import type { Option } from './fairness.js';
import { type Plan, type Subject, Trial } from './trial.js';
import { type Finding, isSameFinding } from './verdict.js';

const MOST_ATTEMPTS = 2000;
const MOST_STEPS = 1_000_000;

/** An actor takes so many steps in a row. */
export type Stretch = readonly [actor: number, steps: number];

export function stretchesOf({ steps }: Trial): Stretch[] {
  const stretches: [number, number][] = [];
  for (const { actor } of steps) {
    const last = stretches.at(-1);
    if (last?.[0] === actor) last[1]++;
    else stretches.push([actor, 1]);
  }
  return stretches;
}

/** Follows the stretches as far as their actors are ready, and then the default schedule. */
export function following(stretches: readonly Stretch[], seed: number): Plan {
  let at = 0;
  let taken = 0;
  return {
    seed,
    choose(options) {
      for (let stretch = stretches[at]; stretch; stretch = stretches[++at]) {
        const [wanted, steps] = stretch;
        if (taken++ < steps && options.some(({ actor }) => actor === wanted)) return wanted;
        taken = 0;
      }
      return (options[0] as Option).actor;
    },
  };
}

/** Schedules that are a little simpler, the boldest first. */
function* simplifications(stretches: readonly Stretch[]): Generator<Stretch[], void> {
  for (let length = 0; length < stretches.length; length = 2 * length + 1) yield stretches.slice(0, length);
  for (let size = stretches.length >> 1; size > 1; size >>= 1) {
    for (let at = 0; at < stretches.length; at += size) yield stretches.toSpliced(at, size);
  }
  for (const [at, [actor, steps]] of stretches.entries()) {
    const next = stretches.findIndex(([other], index) => index > at && other === actor);
    const both: Stretch = [actor, steps + (stretches[next]?.[1] ?? 0)];
    if (next >= 0) yield stretches.with(at, both).toSpliced(next, 1);
    yield (next >= 0 ? stretches.with(next, both) : stretches).toSpliced(at, 1);
    if (next < 0) yield stretches.with(at, [actor, Infinity]);
  }
}

const preemptionsIn = ({ steps }: Trial): number => steps.reduce((sum, { cost }) => sum + cost, 0);

const isSimpler = (a: Trial, b: Trial): boolean =>
  (preemptionsIn(a) - preemptionsIn(b) ||
    stretchesOf(a).length - stretchesOf(b).length ||
    a.steps.length - b.steps.length) < 0;

/** A run with the same failure, and with as few pre-emptions, switches and steps as a bounded effort finds. */
export async function shrink(subject: Subject, failed: Trial, seed: number): Promise<Trial> {
  const finding = failed.finding as Finding;
  const effort = { attempts: 0, steps: 0 };
  let best = failed;
  for (let hasImproved = true; hasImproved; ) {
    hasImproved = false;
    for (const stretches of simplifications(stretchesOf(best))) {
      const trial = await new Trial(subject, following(stretches, seed)).run();
      effort.steps += trial.length;
      if (trial.isOutOfTime || ++effort.attempts > MOST_ATTEMPTS || effort.steps > MOST_STEPS) return best;
      hasImproved = isSameFinding(finding, trial.finding) && isSimpler(trial, best);
      if (!hasImproved) continue;
      best = trial;
      break;
    }
  }
  return best;
}
