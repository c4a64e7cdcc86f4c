/** What the host may ask for, and the checks on it: a mistake is a `TypeError` that names the option. */
import systemModules from 'virtual:system-modules';
import type { Mount } from '../fs/host-volume.js';
import type { Inspector } from '../kernel/core.js';
import type { Engine } from '../kernel/engine.js';
import { CALL_LIMITS, DEFAULT_LIMITS, type Limits } from '../kernel/limits.js';
import { CLOCK_KINDS, type ClockKind } from '../kernel/scheduling/clock.js';
import { IOMMU_KINDS, isSpaceSize } from '../objects/device/iommu.js';
import { SYSTEMS, type SystemName } from '../objects/posix/registry.js';
import type { Budget } from '../objects/task/call.js';
import { POLICY_ACTIONS, POLICY_CONDITIONS, type PolicyAction, type PolicyCondition } from '../objects/task/policy.js';
import { isTimeZone } from '../syscalls/time-zone.js';
import type { ModuleDefinition } from './calls/modules.js';
import type { ClassDefinition } from './calls/objects.js';
import { isPlainObject, type ValueOptions } from './calls/values.js';
import type { DeviceOptions } from './devices.js';
import type { Input } from './stdio.js';

export interface KernelOptions {
  /** Seeds every `math.random`. Without one, each kernel gets its own. */
  readonly seed?: number | undefined;
  /** The virtual clock skips the time in which nothing runs, and the manual one moves only by `advance`. The default is `real`. */
  readonly clock?: ClockKind | undefined;
  /** The default is fengari. */
  readonly engine?: Engine | undefined;
  /** As for XState's `createActor`. It hears of every actor in the kernel. */
  readonly inspect?: Inspector | undefined;
  /** The default for each job's `system`. */
  readonly system?: SystemName | undefined;
}

export interface JobOptions {
  readonly limits?: { readonly [Name in keyof Limits]?: number | undefined } | undefined;
  /** Files in memory, by path. The job gets its own copy. */
  readonly files?: Readonly<Record<string, string | Uint8Array>> | undefined;
  /** Host directories, by the path at which the job sees them. */
  readonly mounts?: Readonly<Record<string, Mount>> | undefined;
  /** What `require` finds, by name. */
  readonly modules?: Readonly<Record<string, ModuleDefinition | object>> | undefined;
  /** The classes whose instances cross as references, with the members that Lua may use. */
  readonly classes?: readonly ClassDefinition[] | undefined;
  readonly values?: ValueOptions | undefined;
  /** The system modules that the job may use. By default it may use all. */
  readonly libraries?: readonly string[] | undefined;
  /** Devices that the host plays, by the name that `zx.device.open` takes. */
  readonly devices?: Readonly<Record<string, DeviceOptions>> | undefined;
  /** Rules that the job's programs cannot change. */
  readonly policy?: { readonly [Condition in PolicyCondition]?: PolicyAction } | undefined;
  /** Adds that system's globals, environment and conventions, so that its own programs run. */
  readonly system?: SystemName | undefined;
  /** For `os.date` and `os.time`, as `Intl` names it. The default is UTC. */
  readonly timeZone?: string | undefined;
}

export interface ProcessOptions {
  /** Lua source. Give this or `path`. */
  readonly source?: string | Uint8Array | undefined;
  /** A program among the job's files. */
  readonly path?: string | undefined;
  /** The process's name; with `source`, also the name that errors show. */
  readonly name?: string | undefined;
  /** They arrive as `...` and in `arg`. */
  readonly args?: readonly unknown[] | undefined;
  readonly env?: Readonly<Record<string, string>> | undefined;
  /** The working directory. The default is `/`. */
  readonly cwd?: string | undefined;
  readonly stdin?: Input | undefined;
  /** Gets all that the program writes, from its first instruction on, as a subscriber of `stdout$` and `stderr$` does. */
  readonly output?: ((text: string, stream: 'stdout' | 'stderr') => void) | undefined;
  /** Added to the program's globals, as the members of a module are to that. */
  readonly globals?: ModuleDefinition | object | undefined;
}

export interface SpawnOptions extends JobOptions, ProcessOptions {}

export interface InstanceOptions extends ProcessOptions {
  /** For each call, and for the main chunk. */
  readonly budget?: Budget | undefined;
}

export interface LoadOptions extends JobOptions, InstanceOptions {}

/** A call of a host function that was under way when its script was saved. */
export interface InterruptedCall {
  /** As errors name it: `charge`, `db.get`, `Door.open`. */
  readonly name: string;
  readonly args: unknown[];
  /** For a member of a listed class, the object, unless that has come back revoked. */
  readonly object?: object;
}

/** An image brings no authority and no limits: it has only these. */
export interface RestoreOptions
  extends Omit<JobOptions, 'files' | 'system'>,
    Pick<InstanceOptions, 'globals' | 'budget' | 'stdin' | 'output'> {
  /** Reseeds `math.random`. Without it, the sequence goes on. */
  readonly seed?: number | undefined;
  /** Answers as the host function would have. Without it, the call raises an error. */
  readonly resume?: ((call: InterruptedCall) => unknown) | undefined;
}

/** Throws unless the value will do. `name` is the option's full name. */
export type Check = (value: unknown, name: string) => void;

function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 40));
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'an array' : 'an object';
  return typeof value === 'function' ? 'a function' : String(value);
}

export const must =
  (expected: string, test: (value: unknown) => boolean): Check =>
  (value, name) => {
    if (!test(value)) throw new TypeError(`${name} must be ${expected}, not ${show(value)}`);
  };

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
const hasMethod =
  (method: string) =>
  (value: unknown): boolean =>
    isObject(value) && typeof value[method] === 'function';
const isData = (value: unknown): boolean => typeof value === 'string' || ArrayBuffer.isView(value);

export const mustBeOneOf = (names: readonly string[]): Check =>
  must(`one of ${names.join(', ')}`, (value) => names.includes(value as string));

const object = must('an object', isObject);
export const boolean = must('a boolean', (value) => typeof value === 'boolean');
export const string = must('a string', (value) => typeof value === 'string');
export const data = must('a string or a Uint8Array', isData);
const limit = must('a positive number', (value) => typeof value === 'number' && value > 0);
const spaceSize = must(
  'a multiple of 4096 from 8 KiB to 256 MiB',
  (value) => typeof value === 'number' && isSpaceSize(value),
);

const array = must('an array', Array.isArray);
// The methods of a class are not its instances' own, so they would be missing without a word.
const members: Check = (value, name) => {
  object(value, name);
  if (!isPlainObject(value)) throw new TypeError(`${name} must be a plain object, not an instance of a class`);
};

const eachItem =
  (check: Check, most = Infinity): Check =>
  (value, name) => {
    array(value, name);
    if ((value as unknown[]).length > most) throw new TypeError(`${name} must have at most ${most} items`);
    for (const [at, item] of (value as unknown[]).entries()) check(item, `${name}[${at}]`);
  };

const eachValue =
  (check: Check): Check =>
  (value, name) => {
    object(value, name);
    for (const [key, item] of Object.entries(value as object)) check(item, `${name}[${JSON.stringify(key)}]`);
  };

/** An object with these optional fields, and no others. */
export const fields =
  (checks: Readonly<Record<string, Check>>): Check =>
  (value, name) => {
    object(value, name);
    for (const [key, item] of Object.entries(value as object)) {
      const check = Object.hasOwn(checks, key) ? checks[key] : undefined;
      if (!check) throw new TypeError(`${name} has no "${key}"; it takes ${Object.keys(checks).join(', ')}`);
      if (item !== undefined) check(item, `${name}.${key}`);
    }
  };

const sameFor = (names: readonly string[], check: Check): Check =>
  fields(Object.fromEntries(names.map((name) => [name, check])));

const aClass = must('a class', (value) => typeof value === 'function' && isObject(value.prototype));
const memberNames = eachItem(string);
const aFunction = must('a function', (value) => typeof value === 'function');
const classFields = fields({
  class: aClass,
  methods: memberNames,
  get: memberNames,
  set: memberNames,
  name: string,
  save: aFunction,
  restore: aFunction,
});

const classDefinition: Check = (value, name) => {
  classFields(value, name);
  aClass((value as ClassDefinition).class, `${name}.class`);
};

export const KERNEL_CHECKS = {
  seed: must('an integer', Number.isSafeInteger),
  clock: mustBeOneOf(CLOCK_KINDS),
  engine: must('an engine, such as `await wasmEngine()`', hasMethod('createHeap')),
  inspect: must('a function or an observer', (value) => typeof value === 'function' || isObject(value)),
  system: mustBeOneOf(SYSTEMS),
} satisfies Record<keyof KernelOptions, Check>;

export const JOB_CHECKS = {
  limits: sameFor(Object.keys(DEFAULT_LIMITS), limit),
  files: eachValue(data),
  mounts: eachValue(must('a mount, such as `hostDirectory(path)`', hasMethod('stat'))),
  modules: eachValue(members),
  classes: eachItem(classDefinition, CALL_LIMITS.classes),
  values: fields({ functions: boolean, maps: boolean, null: mustBeOneOf(['null', 'nil']) }),
  libraries: eachItem(mustBeOneOf(systemModules)),
  devices: eachValue(fields({ iommu: mustBeOneOf(IOMMU_KINDS), aspaceSize: spaceSize })),
  policy: sameFor(POLICY_CONDITIONS, mustBeOneOf(POLICY_ACTIONS)),
  system: mustBeOneOf(SYSTEMS),
  timeZone: must(
    'the name of a time zone, such as "Europe/Berlin"',
    (value) => typeof value === 'string' && isTimeZone(value),
  ),
} satisfies Record<keyof JobOptions, Check>;

export const PROCESS_CHECKS = {
  source: data,
  path: string,
  name: string,
  args: array,
  globals: members,
  env: eachValue(string),
  cwd: string,
  stdin: must('a string, a Uint8Array or an Observable', (value) => isData(value) || hasMethod('subscribe')(value)),
  output: aFunction,
} satisfies Record<keyof ProcessOptions, Check>;

const BUDGET_CHECKS = { instructions: limit, burst: limit, cpu: limit, seconds: limit } satisfies Record<
  keyof Budget,
  Check
>;

export const INSTANCE_CHECKS = { ...PROCESS_CHECKS, budget: fields(BUDGET_CHECKS) };

const { files: _files, system: _system, ...RESTORED_JOB_CHECKS } = JOB_CHECKS;
const { globals, budget, stdin, output } = INSTANCE_CHECKS;

export const RESTORE_CHECKS = {
  ...RESTORED_JOB_CHECKS,
  globals,
  budget,
  stdin,
  output,
  seed: KERNEL_CHECKS.seed,
  resume: aFunction,
} satisfies Record<keyof RestoreOptions, Check>;

export const checkImage = must('a Uint8Array', (value) => value instanceof Uint8Array);

export const CALL_CHECKS = {
  ...BUDGET_CHECKS,
  signal: must('an AbortSignal', hasMethod('addEventListener')),
  context: () => {},
  results: mustBeOneOf(['first', 'all']),
};

export function checkProgram({ source, path }: ProcessOptions): void {
  if ((source === undefined) === (path === undefined))
    throw new TypeError('options must have exactly one of source and path');
}
