import { DEFAULT_ENGINE } from '../../host/runtime.js';
import { toBytes } from '../../kernel/bytes.js';
import { Pace } from '../pace.js';
import { Exhaustive, type Strategy } from './exhaustive.js';
import { type CheckOptions, checkOptions, DEFAULTS, spawnOptionsOf } from './options.js';
import { priorityPlan, randomPlan, sampling } from './sampling.js';
import { following, shrink, stretchesOf } from './shrink.js';
import { type FailureStep, Story } from './story.js';
import { CHOICE_STEPS, type Subject, Trial } from './trial.js';
import { listUnchecked, type Tally } from './unchecked.js';
import { type FailureKind, type Finding, isSameFinding } from './verdict.js';

/** With neither `runs` nor `timeout`, a search of long runs stops after this many steps in all. */
const DEFAULT_EFFORT = 1_000_000;

export interface Failure {
  readonly kind: FailureKind;
  /** What went wrong, then the steps that lead to it. */
  readonly message: string;
  readonly steps: readonly FailureStep[];
  /** The seed of the failing run. */
  readonly seed: number;
  /** The failing run, for `replay`. */
  readonly trace: string;
}

export interface CheckResult {
  readonly ok: boolean;
  /** Those of the search. Shrinking makes more. */
  readonly runs: number;
  /** Whether every schedule within the bound on pre-emptions was covered. */
  readonly exhausted: boolean;
  /** What a search that found nothing did not look at, as phrases. */
  readonly unchecked: readonly string[];
  readonly failure?: Failure;
}

/** What the command line and the kernel's own model checks may set, and others may not. */
export type CheckInternals = Partial<Pick<Subject, 'input' | 'watch'>>;

async function chooseStrategy(options: CheckOptions, subject: Subject): Promise<Strategy> {
  const { strategy = 'exhaustive', preemptions = DEFAULTS.preemptions, reduce = true, seed = 0 } = options;
  if (strategy === 'exhaustive') return new Exhaustive(preemptions, reduce, seed);
  if (strategy === 'random') return sampling(seed, randomPlan);
  // The same for every range of seeds.
  const { steps } = await new Trial(subject, following([], 0)).run();
  return sampling(seed, (each) => priorityPlan(each, preemptions, steps.length));
}

/** Runs the failing schedule once more, to tell it and to record it. */
async function explain(subject: Subject, failed: Trial, found: Finding, seed: number): Promise<Failure> {
  const isEndless = !failed.finding || found.kind === 'livelock';
  const simplest = isEndless ? failed : await shrink(subject, failed, seed);
  const story = new Story();
  const lines: string[] = [];
  // An endless run is shown only for a while. Otherwise the time is what the search has left, and a little more.
  const steps = isEndless ? Math.min(subject.steps, CHOICE_STEPS) : subject.steps;
  const deadline = Math.max(subject.deadline, performance.now() + (isEndless ? 500 : 10_000));
  const told = await new Trial({ ...subject, steps, deadline }, following(stretchesOf(simplest), seed), {
    write: (line) => lines.push(line),
    onStep: (step, thread, call) => story.add(step, thread, call),
    ...(isEndless && { verdict: found }),
  }).run();
  const isRepeated = isEndless || isSameFinding(found, told.finding);
  const { kind, message } = isEndless || !isRepeated ? found : (told.finding as Finding);
  const heading = isRepeated ? 'steps:' : 'steps, which did not fail when they were run again:';
  return { kind, message: `${message}\n${heading}\n${story}`, steps: story.steps, seed, trace: lines.join('') };
}

async function search(options: CheckOptions, subject: Subject): Promise<CheckResult> {
  const strategy = await chooseStrategy(options, subject);
  const exhaustive = strategy instanceof Exhaustive ? strategy : undefined;
  const hasOwnEnd = options.runs !== undefined || subject.deadline < Infinity;
  const usual = exhaustive ? DEFAULTS.exhaustiveRuns : DEFAULTS.sampledRuns;
  const most = options.runs ?? usual;
  const tally: Tally = { runs: 0, steps: 0, isOutOfTime: false, hadLateChoices: false, hadSlowHost: false };
  const fail = async (trial: Trial, finding: Finding, seed: number): Promise<CheckResult> => {
    const failure = await explain(subject, trial, finding, seed);
    return { ok: false, runs: tally.runs, exhausted: false, unchecked: [], failure };
  };
  while (tally.runs < most && (hasOwnEnd || tally.steps < DEFAULT_EFFORT)) {
    const plan = strategy.next();
    if (!plan) break;
    const trial = await new Trial(subject, plan).run();
    if (trial.isOutOfTime && !trial.finding) {
      const finding = { kind: 'timeout', message: 'timeout: the time was up before the first run had ended' } as const;
      if (tally.runs === 0) return fail(trial, finding, plan.seed);
      tally.isOutOfTime = true;
      break;
    }
    tally.runs++;
    if (trial.finding) return fail(trial, trial.finding, plan.seed);
    tally.steps += trial.length;
    tally.hadLateChoices ||= trial.hadLateChoices;
    tally.hadSlowHost ||= trial.hadSlowHost;
    strategy.learn(trial);
    options.onProgress?.({ runs: tally.runs, ...(exhaustive && { waiting: exhaustive.waiting }) });
  }
  const { gaps, limits } = listUnchecked(options, tally, exhaustive);
  return { ok: true, runs: tally.runs, exhausted: gaps.length === 0, unchecked: [...gaps, ...limits] };
}

export async function checkWith(options: CheckOptions, internals: CheckInternals): Promise<CheckResult> {
  checkOptions(options);
  const seconds = Math.min(options.timeout ?? Infinity, options.limits?.seconds ?? Infinity);
  const pace = new Pace();
  try {
    return await search(options, {
      options: () => spawnOptionsOf(options),
      input: () => toBytes(options.stdin ?? ''),
      engine: options.engine ?? DEFAULT_ENGINE,
      earlyTimers: options.earlyTimers ?? true,
      withinLines: options.withinLines ?? false,
      allow: options.allow ?? [],
      steps: options.steps ?? DEFAULTS.steps,
      deadline: performance.now() + 1000 * seconds,
      pace,
      ...internals,
    });
  } finally {
    pace.dispose();
  }
}

/** Runs a program again and again, under different schedules, until one fails. */
export const check = (options: CheckOptions): Promise<CheckResult> => checkWith(options, {});
