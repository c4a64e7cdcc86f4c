import type { Instance } from '../../host/instance.js';
import {
  boolean,
  type Check,
  checkImage,
  checkProgram,
  fields,
  INSTANCE_CHECKS,
  JOB_CHECKS,
  type JobOptions,
  KERNEL_CHECKS,
  type KernelOptions,
  type LoadOptions,
  must,
  mustBeOneOf,
  PROCESS_CHECKS,
  type RestoreOptions,
} from '../../host/options.js';
import { ALLOWANCES, type Allowed } from './verdict.js';

export const STRATEGIES = ['auto', 'exhaustive', 'random', 'pct'] as const;
export type StrategyName = (typeof STRATEGIES)[number];

export const FAULTS = ['kill', 'delay', 'clock', 'host-error'] as const;
export type Fault = (typeof FAULTS)[number];

export const DEFAULTS = {
  preemptions: 2,
  runs: { auto: 10_000, exhaustive: 5000, random: 1000, pct: 1000 },
  steps: 1_000_000,
  /** With neither `runs` nor `timeout`, a search stops after so many steps in all, or so many seconds. */
  effort: 4_000_000,
  seconds: 25,
  /** In seconds, for `auto`. */
  earlyTimers: 60,
};

export interface CheckProgress {
  readonly runs: number;
  /** For an exhaustive search, the schedules that it knows of and has not yet run. */
  readonly waiting?: number;
}

export interface CheckOptions extends Omit<LoadOptions, 'modules' | 'stdin'>, Pick<KernelOptions, 'engine'> {
  /** Give a function if the modules keep state: it is called for each run. */
  readonly modules?: JobOptions['modules'] | (() => JobOptions['modules']);
  readonly stdin?: string | Uint8Array | undefined;
  /** In place of `source` or `path`: each run starts by restoring it. */
  readonly image?: Uint8Array | undefined;
  readonly resume?: RestoreOptions['resume'];
  /** The default is `auto`, which shares its runs among the others. */
  readonly strategy?: StrategyName | undefined;
  /** The most runs to make. */
  readonly runs?: number | undefined;
  /** `random` and `pct` use this seed for the first run, the next for the second, and so on. The default is 0. */
  readonly seed?: number | undefined;
  /** The most pre-emptions in a run, but for `random`. The default is 2, which the random runs of `auto` may exceed. */
  readonly preemptions?: number | undefined;
  /** False turns partial-order reduction off. */
  readonly reduce?: boolean | undefined;
  /** Whether a timer may fire while threads are ready, or by how many seconds in a run. For `auto` the default is 60. */
  readonly earlyTimers?: boolean | number | undefined;
  /** Each may strike once in a run. */
  readonly faults?: readonly Fault[] | undefined;
  /** Plays the host's side, anew in each run. Its throw is a failure. If it calls the script, that is an instance. */
  readonly host?: ((script: Instance) => unknown) | undefined;
  /** True also pre-empts threads that share a heap between the instructions of one line, as `auto` does. */
  readonly withinLines?: boolean | undefined;
  /** A run with more steps is a livelock. */
  readonly steps?: number | undefined;
  /** Real seconds for the whole search. The default is 25, unless `runs` is given. */
  readonly timeout?: number | undefined;
  /** What is not to count as a failure. */
  readonly allow?: readonly Allowed[] | undefined;
  /** Called after each run. */
  readonly onProgress?: ((progress: CheckProgress) => void) | undefined;
}

const isCount = (value: unknown): value is number => Number.isSafeInteger(value) || value === Infinity;
const positiveCount = must('a positive integer', (value) => isCount(value) && value > 0);
const aFunction = must('a function', (value) => typeof value === 'function');
const listOf =
  (names: readonly string[]): Check =>
  (value, name) => {
    must(`an array of ${names.slice(0, -1).join(', ')} and ${names.at(-1)}`, Array.isArray)(value, name);
    for (const [index, item] of (value as unknown[]).entries()) mustBeOneOf(names)(item, `${name}[${index}]`);
  };

const SEARCH_CHECKS = {
  engine: KERNEL_CHECKS.engine,
  seed: KERNEL_CHECKS.seed,
  strategy: mustBeOneOf(STRATEGIES),
  runs: positiveCount,
  preemptions: must('an integer from 0 up', (value) => isCount(value) && value >= 0),
  reduce: boolean,
  earlyTimers: must(
    'a boolean or a number from 0 up',
    (value) => typeof value === 'boolean' || (typeof value === 'number' && value >= 0),
  ),
  faults: listOf(FAULTS),
  host: aFunction,
  withinLines: boolean,
  steps: positiveCount,
  timeout: must('a positive number', (value) => typeof value === 'number' && value > 0),
  allow: listOf(ALLOWANCES),
  onProgress: aFunction,
  image: checkImage,
};

const checkFields = fields({
  ...INSTANCE_CHECKS,
  ...JOB_CHECKS,
  ...SEARCH_CHECKS,
  stdin: PROCESS_CHECKS.source,
  resume: aFunction,
  modules: (value, name) => typeof value === 'function' || JOB_CHECKS.modules(value, name),
});

const ONLY_FOR_PROGRAMS = ['source', 'path', 'name', 'args', 'cwd', 'files', 'system'] as const;

export function checkOptions(options: CheckOptions): void {
  checkFields(options, 'options');
  const misplaced = (options.image ? ONLY_FOR_PROGRAMS : ['resume' as const]).find(
    (name) => options[name] !== undefined,
  );
  if (misplaced)
    throw new TypeError(`options.${misplaced} cannot be given ${options.image ? 'with' : 'without'} options.image`);
  if (!options.image) checkProgram(options);
  if (options.budget && !options.host && !options.image)
    throw new TypeError('options.budget is for calls, which only options.host can make');
  for (const [path, { writable }] of Object.entries(options.mounts ?? {})) {
    if (writable)
      throw new TypeError(`the mount at ${path} must be read-only: each run would see what the last one wrote`);
  }
}

/** For one run. A limit on seconds would be one more timer to race, so it is left to the search as a whole. */
export function spawnOptionsOf(options: CheckOptions): LoadOptions {
  const modules = typeof options.modules === 'function' ? options.modules() : options.modules;
  if (modules !== undefined) JOB_CHECKS.modules(modules, 'options.modules()');
  const own = Object.entries(options).filter(([name]) => !(name in SEARCH_CHECKS));
  return { ...Object.fromEntries(own), modules, stdin: undefined, limits: { ...options.limits, seconds: undefined } };
}
