import type { Option } from '../run/fairness.js';
import { Trial } from '../run/trial.js';
import type { Choice, Decision, Plan } from '../strategies/plan.js';
import { type Finding, isSameFinding } from '../verdict.js';

const MOST_ATTEMPTS = 1500;
const MOST_STEPS = 150_000;
const MOST_LONE_SWITCHES = 12;
const SPARE_MILLISECONDS = 3000;

/** An actor is chosen so many times in a row. */
type Stretch = readonly [actor: number, choices: number];

/** A run's choices, in a form that still makes sense when parts are left out. */
export interface Outline {
  readonly stretches: readonly Stretch[];
  readonly decisions: readonly Pick<Choice, 'kind' | 'answer'>[];
}

export const DEFAULT_OUTLINE: Outline = { stretches: [], decisions: [] };

export function outlineOf({ choices }: Trial): Outline {
  const stretches: [number, number][] = [];
  for (const { kind, answer } of choices) {
    const last = stretches.at(-1);
    if (kind !== 'actor') continue;
    if (last?.[0] === answer) last[1]++;
    else stretches.push([answer, 1]);
  }
  return { stretches, decisions: choices.filter(({ kind }) => kind !== 'actor') };
}

/** Follows the stretches as far as their actors are ready, and then the default schedule. */
export function following({ stretches, decisions }: Outline, like: Pick<Plan, 'seed' | 'cycleStart'>): Plan {
  let at = 0;
  let taken = 0;
  const next = new Map<Decision, number>();
  return {
    seed: like.seed,
    cycleStart: like.cycleStart,
    choose(options) {
      for (let stretch = stretches[at]; stretch; stretch = stretches[++at]) {
        const [wanted, count] = stretch;
        if (taken++ < count && options.some(({ actor }) => actor === wanted)) return wanted;
        taken = 0;
      }
      return (options[0] as Option).actor;
    },
    decide(kind) {
      let index = next.get(kind) ?? 0;
      while (index < decisions.length && decisions[index]?.kind !== kind) index++;
      next.set(kind, index + 1);
      return decisions[index]?.answer ?? 0;
    },
  };
}

/** Schedules that are a little simpler, the boldest first. */
function* simplerSchedules(stretches: readonly Stretch[]): Generator<Stretch[], void> {
  for (let length = 0; length < stretches.length; length = 2 * length + 1) yield stretches.slice(0, length);
  // An actor that is left out runs when nobody else can, which is how a bystander leaves the story.
  const actors = new Set(stretches.map(([actor]) => actor));
  for (const bystander of actors) yield stretches.filter(([actor]) => actor !== bystander);
  // One of the switches may be enough by itself, once the first actor has set the scene.
  const taken = new Map<number, number>();
  for (const [at, [actor, count]] of stretches.slice(0, MOST_LONE_SWITCHES).entries()) {
    taken.set(actor, (taken.get(actor) ?? 0) + count);
    const [first, next] = [stretches[0] as Stretch, stretches[at + 1]];
    if (next && actor !== first[0])
      yield [
        [first[0], Infinity],
        [actor, taken.get(actor) as number],
        [next[0], Infinity],
      ];
  }
  for (let size = stretches.length >> 1; size > 1; size >>= 1) {
    for (let at = 0; at < stretches.length; at += size) yield stretches.toSpliced(at, size);
  }
  for (const [at, [actor, count]] of stretches.entries()) {
    const next = stretches.findIndex(([other], index) => index > at && other === actor);
    const both: Stretch = [actor, count + (stretches[next]?.[1] ?? 0)];
    if (next >= 0) yield stretches.with(at, both).toSpliced(next, 1);
    yield (next >= 0 ? stretches.with(next, both) : stretches).toSpliced(at, 1);
    yield stretches.with(at, [actor, Infinity]);
    if (next >= 0) yield stretches.toSpliced(at, 1);
  }
}

function* simplifications({ stretches, decisions }: Outline): Generator<Outline, void> {
  for (const [at, { kind, answer }] of decisions.entries()) {
    for (const less of new Set([0, answer - 1])) {
      if (answer > 0) yield { stretches, decisions: decisions.with(at, { kind, answer: less }) };
    }
  }
  for (const simpler of simplerSchedules(stretches)) yield { stretches: simpler, decisions };
}

/** What makes a run hard to follow, the worst first. */
function complexityOf(trial: Trial): number[] {
  const sum = (of: (choice: Choice) => number): number => trial.choices.reduce((total, each) => total + of(each), 0);
  return [
    sum(({ kind, answer }) => (kind === 'actor' || kind === 'value' ? 0 : answer)),
    sum(({ cost }) => cost),
    trial.steps.filter(({ actor }, index) => actor !== trial.steps[index - 1]?.actor).length,
    trial.steps.length,
  ];
}

function isSimpler(a: Trial, b: Trial): boolean {
  const others = complexityOf(b);
  const differences = complexityOf(a).map((figure, at) => figure - (others[at] as number));
  return (differences.find((difference) => difference !== 0) ?? 0) < 0;
}

/** A run with the same failure, and with as few faults, pre-emptions and switches as a bounded effort finds. */
export async function shrink(failed: Trial): Promise<Trial> {
  const finding = failed.finding as Finding;
  const effort = { attempts: 0, steps: 0 };
  // A failure that comes just before the time is up is worth a little more.
  const deadline = Math.max(failed.setup.deadline, performance.now() + SPARE_MILLISECONDS);
  let best = failed;
  // Those that have failed to help are passed over until the rest have been tried.
  for (let first = 0, hasImproved = false; ; ) {
    const outlines = [...simplifications(outlineOf(best))];
    // A schedule in which some thread spins would use up the effort.
    const steps = finding.lastReportedStep === undefined ? 2 * best.length + 100 : Infinity;
    const setup = { ...failed.setup, deadline, steps: Math.min(steps, failed.setup.steps) };
    let simpler: Trial | undefined;
    for (; first < outlines.length && !simpler; first++) {
      const trial = await new Trial(setup, following(outlines[first] as Outline, { seed: failed.plan.seed })).run();
      effort.steps += trial.length;
      if (trial.isOutOfTime || ++effort.attempts > MOST_ATTEMPTS || effort.steps > MOST_STEPS) return best;
      if (trial.length < setup.steps && isSameFinding(finding, trial.finding) && isSimpler(trial, best))
        simpler = trial;
    }
    if (!simpler && !hasImproved) return best;
    hasImproved = simpler !== undefined;
    first = simpler ? first - 1 : 0;
    best = simpler ?? best;
  }
}
