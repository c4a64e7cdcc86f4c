import {
  checkProgram,
  fields,
  JOB_CHECKS,
  type JobOptions,
  KERNEL_CHECKS,
  type KernelOptions,
  must,
  mustBeOneOf,
  PROCESS_CHECKS,
  type SpawnOptions,
} from '../../host/options.js';
import { ALLOWANCES, type Allowed } from './verdict.js';

export const STRATEGIES = ['exhaustive', 'random', 'pct'] as const;
export type StrategyName = (typeof STRATEGIES)[number];

export const DEFAULTS = { preemptions: 2, exhaustiveRuns: 5000, sampledRuns: 1000, steps: 1_000_000 };

export interface CheckProgress {
  readonly runs: number;
  /** For an exhaustive search, the schedules that it knows of and has not yet run. */
  readonly waiting?: number;
}

export interface CheckOptions extends Omit<SpawnOptions, 'modules' | 'stdin'>, Pick<KernelOptions, 'engine'> {
  /** Give a function if the modules keep state: it is called for each run. */
  readonly modules?: JobOptions['modules'] | (() => JobOptions['modules']);
  readonly stdin?: string | Uint8Array | undefined;
  /** The default is `exhaustive`. */
  readonly strategy?: StrategyName | undefined;
  /** The most runs to make. */
  readonly runs?: number | undefined;
  /** `random` and `pct` use this seed for the first run, the next for the second, and so on. The default is 0. */
  readonly seed?: number | undefined;
  /** The most pre-emptions in a run, for `exhaustive` and `pct`. The default is 2. */
  readonly preemptions?: number | undefined;
  /** False turns partial-order reduction off. */
  readonly reduce?: boolean | undefined;
  /** False lets a timer fire only when no thread is ready, as on the virtual clock. */
  readonly earlyTimers?: boolean | undefined;
  /** True also pre-empts threads that share a heap between the instructions of one line. */
  readonly withinLines?: boolean | undefined;
  /** A run with more steps is a livelock. */
  readonly steps?: number | undefined;
  /** Real seconds for the whole search. */
  readonly timeout?: number | undefined;
  /** What is not to count as a failure. */
  readonly allow?: readonly Allowed[] | undefined;
  /** Called after each run. */
  readonly onProgress?: ((progress: CheckProgress) => void) | undefined;
}

const isCount = (value: unknown): value is number => Number.isSafeInteger(value) || value === Infinity;
const positiveCount = must('a positive integer', (value) => isCount(value) && value > 0);
const boolean = must('a boolean', (value) => typeof value === 'boolean');

const SEARCH_CHECKS = {
  engine: KERNEL_CHECKS.engine,
  seed: KERNEL_CHECKS.seed,
  strategy: mustBeOneOf(STRATEGIES),
  runs: positiveCount,
  preemptions: must('an integer from 0 up', (value) => isCount(value) && value >= 0),
  reduce: boolean,
  earlyTimers: boolean,
  withinLines: boolean,
  steps: positiveCount,
  timeout: must('a positive number', (value) => typeof value === 'number' && value > 0),
  allow: must(
    `an array of ${ALLOWANCES.join(' and ')}`,
    (value) => Array.isArray(value) && value.every((name) => ALLOWANCES.includes(name)),
  ),
  onProgress: must('a function', (value) => typeof value === 'function'),
};

const checkFields = fields({
  ...PROCESS_CHECKS,
  ...JOB_CHECKS,
  ...SEARCH_CHECKS,
  stdin: PROCESS_CHECKS.source,
  modules: (value, name) => typeof value === 'function' || JOB_CHECKS.modules(value, name),
});

export function checkOptions(options: CheckOptions): void {
  checkFields(options, 'options');
  checkProgram(options);
  for (const [path, { writable }] of Object.entries(options.mounts ?? {})) {
    if (writable)
      throw new TypeError(`the mount at ${path} must be read-only: each run would see what the last one wrote`);
  }
}

/** For one run. A limit on seconds would be one more timer to race, so it is left to the search as a whole. */
export function spawnOptionsOf(options: CheckOptions): SpawnOptions {
  const modules = typeof options.modules === 'function' ? options.modules() : options.modules;
  if (modules !== undefined) JOB_CHECKS.modules(modules, 'options.modules()');
  const own = Object.entries(options).filter(([name]) => !(name in SEARCH_CHECKS));
  return { ...Object.fromEntries(own), modules, stdin: undefined, limits: { ...options.limits, seconds: undefined } };
}
