/**
 * The checker runs a program again and again under different schedules, until a run fails.
 * - `strategies/` decides which schedule to try next, and gives it as a `Plan`.
 * - `run/` makes one run of a plan, a `Trial`. A `Stepper` moves its kernel by the smallest steps that threads could
 *   notice, and `Fairness` says what may go next. `Properties` and `CycleDetector` find the failures that do not end
 *   the program. `HostArrivals` makes the host's calls and answers steps too.
 * - `reduction/` works out which steps commute, so that only one order of them is tried.
 * - `report/` shrinks a failing run and describes it as a `Story`, or says what a search without a failure covered.
 */

import { isImageOfInstance } from '../../host/images/restore.js';
import { DEFAULT_ENGINE } from '../../host/runtime.js';
import { requireImages } from '../../host/saving.js';
import { toBytes } from '../../kernel/bytes.js';
import { TimeSlicer } from '../time-slicer.js';
import { type CheckOptions, checkOptions, DEFAULTS, spawnOptionsOf } from './options.js';
import { type Coverage, coverageOf, type Tally } from './report/coverage.js';
import { explain, type Failure } from './report/explain.js';
import { DEFAULT_OUTLINE, following } from './report/shrink.js';
import { awaitPendingCalls } from './run/host-side.js';
import { Trial } from './run/trial.js';
import type { SearchSetup } from './setup.js';
import { Strategy } from './strategies/strategy.js';
import type { Finding } from './verdict.js';

export interface CheckResult extends Coverage {
  readonly ok: boolean;
  /** Those of the search. Shrinking makes more. */
  readonly runs: number;
  readonly failure?: Failure;
}

/** What the command line and the kernel's own model checks may set, and others may not. */
export type CheckInternals = Partial<Pick<SearchSetup, 'input' | 'watch'>>;

const secondsOf = ({ timeout, limits }: CheckOptions): number | undefined =>
  timeout === undefined ? limits?.seconds : Math.min(timeout, limits?.seconds ?? Infinity);

async function search(options: CheckOptions, setup: SearchSetup): Promise<CheckResult> {
  const strategy = new Strategy(options, setup);
  const most = options.runs ?? DEFAULTS.runs[options.strategy ?? 'auto'];
  const mostSteps = options.runs === undefined && secondsOf(options) === undefined ? DEFAULTS.effort : Infinity;
  const tally: Tally = {
    runs: 0,
    steps: 0,
    seconds: secondsOf(options) ?? DEFAULTS.seconds,
    isOutOfTime: false,
    hadLateChoices: false,
    hostGaps: new Set(),
    hadFarTimer: false,
    hadChoices: false,
    hasMeasuredTime: false,
    hadOverlappingCalls: false,
    hasLostProperties: false,
  };
  const fail = async (trial: Trial, finding: Finding): Promise<CheckResult> => {
    const failure = await explain(trial, finding);
    return { ok: false, runs: tally.runs, exhausted: false, covered: [], unchecked: [], advice: [], failure };
  };
  while (tally.runs < most && tally.steps < mostSteps) {
    const trial = await (await strategy.next())?.run();
    if (!trial) break;
    if (trial.isOutOfTime && !trial.finding) {
      const finding = {
        kind: 'timeout',
        message: 'timeout: the time was up before the first run had ended (the option timeout gives more)',
      } as const;
      if (tally.runs === 0) return fail(trial, finding);
      tally.isOutOfTime = true;
      break;
    }
    // A run that was given up for an instance has checked nothing.
    if (trial.setup.isInstance || !trial.newFacts?.isInstance) tally.runs++;
    if (trial.finding) return fail(trial, trial.finding);
    tally.steps += trial.length;
    tally.hadLateChoices ||= trial.hadLateChoices;
    for (const gap of trial.hostGaps) tally.hostGaps.add(gap);
    tally.hadFarTimer ||= trial.hadFarTimer;
    tally.hadChoices ||= trial.choices.length > 0;
    tally.hasMeasuredTime ||= trial.hasMeasuredTime;
    tally.hadOverlappingCalls ||= trial.hadOverlappingCalls;
    tally.hasLostProperties ||= trial.hasLostProperties;
    strategy.learn(trial);
    options.onProgress?.({ runs: tally.runs, ...(strategy.exhaustive && { waiting: strategy.exhaustive.waiting }) });
  }
  return { ok: true, runs: tally.runs, ...coverageOf(options, tally, strategy) };
}

/**
 * The host's side may be written for an instance or for a script. One run as an instance shows which: if the host calls
 * nothing in it, the search starts with a script, and changes over if the host calls that after all.
 */
async function withKindOfProgram(setup: SearchSetup, seed = 0): Promise<SearchSetup> {
  if (!setup.host || setup.isInstance || setup.image) return setup;
  const probe = new Trial({ ...setup, isInstance: true, isProbe: true }, following(DEFAULT_OUTLINE, { seed }));
  return { ...setup, isInstance: (await probe.run()).suitsInstance };
}

function setupOf(options: CheckOptions, timeSlicer: TimeSlicer): SearchSetup {
  const { strategy = 'auto', engine = DEFAULT_ENGINE, reduce = true, withinLines, image } = options;
  if (image) requireImages(engine, 'foreign');
  const isInstance = image ? isImageOfInstance(image) : options.budget !== undefined;
  const host = options.host ?? (isInstance ? awaitPendingCalls : undefined);
  const isAuto = strategy === 'auto';
  const { earlyTimers = isAuto ? DEFAULTS.earlyTimers : true } = options;
  const followsData = engine.takesMonitor === true && reduce && (isAuto || strategy === 'exhaustive');
  return {
    options: () => spawnOptionsOf(options),
    input: () => toBytes(options.stdin ?? ''),
    engine,
    host,
    followsData,
    isCoarse: false,
    splitsLines: withinLines ?? (isAuto && followsData),
    slack: earlyTimers === true ? Infinity : Number(earlyTimers),
    pauses: isAuto,
    faults: options.faults ?? [],
    bound: (isAuto ? options.preemptions : undefined) ?? Infinity,
    allow: options.allow ?? [],
    steps: options.steps ?? DEFAULTS.steps,
    deadline:
      performance.now() + 1000 * (secondsOf(options) ?? (options.runs === undefined ? DEFAULTS.seconds : Infinity)),
    timeSlicer,
    files: new Map(),
    sharedInstructions: new Set(),
    hasStart: false,
    // A fault strikes where a thread waits, or between a message and its arrival.
    introspects: options.faults?.some((fault) => fault !== 'host-error') === true,
    stallingFunctions: new Set(),
    hostPause: 0,
    isInstance,
    image,
  };
}

export async function checkWith(options: CheckOptions, internals: CheckInternals): Promise<CheckResult> {
  checkOptions(options);
  const timeSlicer = new TimeSlicer();
  try {
    return await search(
      options,
      await withKindOfProgram({ ...setupOf(options, timeSlicer), ...internals }, options.seed),
    );
  } finally {
    timeSlicer.dispose();
  }
}

/** Runs a program again and again, under different schedules, until one fails. */
export const check = (options: CheckOptions): Promise<CheckResult> => checkWith(options, {});
