/**
 * The kernel as a JavaScript program embeds it. `createKernel` checks options and presents a `Runtime`, in which each
 * top-level job is a `HostedJob`, and each process that the host starts a `Script` or an `Instance`. A job's `Crossing`
 * converts values both ways. The `CallClient` takes the host's calls to Lua, and host-call.ts takes Lua's calls of the
 * host's modules and objects. Streams, messages, sockets and devices have files of their own.
 */

import { filter, type Observable } from 'rxjs';
import type { ActorRefFrom } from 'xstate';
import type { jobMachine } from '../../machines/job.js';
import type { Fault, KernelEvent, Stamp } from '../kernel/events.js';
import { CALL_LIMITS } from '../kernel/limits.js';
import type { Devices } from './devices.js';
import { disposing } from './disposing.js';
import { type HostedJob, type Started, statsOf } from './hosted-job.js';
import { evaluateIn, type Instance, openInstance } from './instance.js';
import {
  checkImage,
  checkProgram,
  data,
  fields,
  INSTANCE_CHECKS,
  type InstanceOptions,
  JOB_CHECKS,
  type JobOptions,
  KERNEL_CHECKS,
  type KernelOptions,
  type LoadOptions,
  must,
  PROCESS_CHECKS,
  type ProcessOptions,
  RESTORE_CHECKS,
  type RestoreOptions,
  type SpawnOptions,
} from './options.js';
import { Runtime } from './runtime.js';
import { restoreScript } from './saving.js';
import type { ProcessState, Script, Stats } from './script.js';
import type { Sockets } from './sockets/host-sockets.js';

/** Processes that share limits, files and modules, and can see each other. It lasts until it is killed. */
export interface Job extends Sockets, Disposable {
  readonly actor: ActorRefFrom<typeof jobMachine>;
  readonly devices: Devices;
  spawn(options: ProcessOptions): Script;
  load(options: InstanceOptions): Promise<Instance>;
  /** As `Script.queueEvent`, to every process that is in the job now. */
  queueEvent(name: string, ...values: unknown[]): void;
  kill(): void;
  stats(): Stats;
}

export interface ProcessInfo extends Stats {
  readonly pid: number;
  readonly koid: number;
  readonly name: string;
  readonly state: ProcessState;
  /** The PID of the process that made it, or 0 if the host did. */
  readonly parent: number;
  /** The KoID of its job. */
  readonly job: number;
}

/** The figures of all jobs together, and what else the kernel holds. With no job left, only the totals are not 0. */
export interface KernelStats extends Stats {
  /** Kernel objects of every kind. */
  readonly objects: number;
  /** Subscriptions of waiting threads and of ports. */
  readonly waits: number;
  readonly timers: number;
}

export interface AdvanceOptions {
  /** The default is 10 million. */
  readonly instructions?: number | undefined;
}

export interface Kernel extends Disposable {
  /** Starts a program in a job of its own, which ends when the program does. */
  spawn(options: SpawnOptions): Script;
  /** Runs a main chunk in a job of its own, and keeps its functions to be called. Rejects with a `LuaError`. */
  load(options: LoadOptions): Promise<Instance>;
  /** Runs a chunk in a job of its own, and gives its first result. Rejects with a `LuaError`. */
  evaluate<Result = unknown>(
    source: string | Uint8Array,
    options?: Omit<LoadOptions, 'source' | 'path'>,
  ): Promise<Result>;
  /**
   * Goes on with a saved script, in a job of its own. It is an `Instance` if it was loaded. Rejects with an `ImageError`, or
   * with a `LuaError` if it does not fit in the limits.
   */
  restore<Restored extends Script = Instance>(image: Uint8Array, options?: RestoreOptions): Promise<Restored>;
  createJob(options?: JobOptions): Job;
  /**
   * Moves the manual clock. It fires the timers that fall due, in order, and runs what is ready until all wait or the
   * instructions are used. Jobs share those fairly.
   */
  advance(seconds: number, options?: AdvanceOptions): { readonly isIdle: boolean };
  readonly events$: Observable<KernelEvent>;
  /** Every exception but the notices for debuggers, whether or not a handler then deals with it. */
  readonly faults$: Observable<Fault & Stamp>;
  /** Those that have not terminated, by PID. */
  processes(): ProcessInfo[];
  stats(): KernelStats;
  /** Kills every job. After it, nothing of the kernel keeps the host alive. */
  dispose(): void;
}

const checkKernelOptions = fields(KERNEL_CHECKS);
const checkSeconds = must('a finite number from 0 up', (value) => Number.isFinite(value) && (value as number) >= 0);
const checkAdvanceOptions = fields({
  instructions: must('a finite positive number', (value) => Number.isFinite(value) && (value as number) > 0),
});
const checkJobOptions = fields(JOB_CHECKS);
const checkProcessOptions = fields(PROCESS_CHECKS);
const checkSpawnOptions = fields({ ...PROCESS_CHECKS, ...JOB_CHECKS });
const checkInstanceOptions = fields(INSTANCE_CHECKS);
export const checkRestoreOptions = fields(RESTORE_CHECKS);
export const checkLoadOptions = fields({ ...INSTANCE_CHECKS, ...JOB_CHECKS });

function checkSpawn(options: SpawnOptions): void {
  checkSpawnOptions(options, 'options');
  checkProgram(options);
}

function presentJob(runtime: Runtime, hosted: HostedJob): Job {
  return disposing<Omit<Job, keyof Disposable>>(() => hosted.kill(), {
    ...hosted.sockets,
    actor: hosted.job.actor as Job['actor'],
    devices: hosted.devices,
    spawn(options) {
      checkProcessOptions(options, 'options');
      checkProgram(options);
      return runtime.spawnIn(hosted, options, { ownsJob: false }).script;
    },
    async load(options) {
      checkInstanceOptions(options, 'options');
      checkProgram(options);
      return openInstance(runtime.spawnIn(hosted, options, { ownsJob: false, isInstance: true }), options);
    },
    queueEvent: (name, ...values) => hosted.queueEvent(name, values),
    kill: () => hosted.kill(),
    stats: () => hosted.stats(),
  });
}

const RUNTIMES = new WeakMap<Kernel, Runtime>();

/** The insides of a kernel, for the inspector and the recorder. */
export function runtimeOf(kernel: Kernel): Runtime {
  const runtime = RUNTIMES.get(kernel);
  if (!runtime) throw new TypeError('expected a kernel made by createKernel');
  return runtime;
}

/** The script is there, and can be killed, before its main chunk has run. */
export function startInstance(runtime: Runtime, options: LoadOptions): Started {
  checkProgram(options);
  return runtime.start(options, { isInstance: true });
}

/** As `Kernel.spawn`, with the script's insides. */
export function startScript(runtime: Runtime, options: SpawnOptions): Started {
  checkSpawn(options);
  return runtime.start(options);
}

export function presentKernel(runtime: Runtime, { system }: KernelOptions = {}): Kernel {
  const { core, root } = runtime;
  const withSystem = <T extends JobOptions>(options: T): T =>
    system && !options.system ? { ...options, system } : options;
  const kernel = disposing<Omit<Kernel, keyof Disposable>>(() => runtime.dispose(), {
    async load(options) {
      checkLoadOptions(options, 'options');
      return openInstance(startInstance(runtime, withSystem(options)), options);
    },
    async evaluate(source, given = {}) {
      data(source, 'source');
      checkLoadOptions(given, 'options');
      const options = { ...given, source };
      return evaluateIn(startInstance(runtime, withSystem(options)), options) as never;
    },
    async restore(image, options = {}) {
      checkImage(image, 'the image');
      checkRestoreOptions(options, 'options');
      return (await restoreScript(runtime, image, { ...options })).process.hostScript as never;
    },
    spawn(options) {
      checkSpawn(options);
      return runtime.spawn(withSystem(options));
    },
    createJob(options = {}) {
      checkJobOptions(options, 'options');
      return presentJob(runtime, runtime.createJob(withSystem(options)));
    },
    advance(seconds, options = {}) {
      checkSeconds(seconds, 'seconds');
      checkAdvanceOptions(options, 'options');
      return { isIdle: runtime.advance(seconds, options.instructions ?? CALL_LIMITS.advanceInstructions) };
    },
    events$: core.events.events$,
    faults$: core.events.alarms$.pipe(filter((event) => event.type === 'fault')),
    processes: () =>
      [...root.allProcesses()]
        .sort((a, b) => a.pid - b.pid)
        .map((each) => {
          const { pid, koid, name, parentPid: parent } = each;
          return { pid, koid, name, state: each.state as ProcessState, parent, job: each.job.koid, ...statsOf(each) };
        }),
    stats: () => ({
      ...root.account.used,
      // The root job, and the kernel's handle to it, are not counted.
      objects: core.objects.size - (root.isTerminated ? 0 : 1),
      handles: core.open.handles - 1,
      waits: core.open.waits,
      timers: core.clock.timerCount,
    }),
    dispose: () => runtime.dispose(),
  });
  RUNTIMES.set(kernel, runtime);
  return kernel;
}

/** Makes a kernel. No other can affect it, and it does nothing until it is given a program. */
export function createKernel(options: KernelOptions = {}): Kernel {
  checkKernelOptions(options, 'options');
  return presentKernel(new Runtime(options), options);
}
