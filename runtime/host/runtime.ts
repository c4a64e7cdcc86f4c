import { createVmEngine } from '../engines/vm/index.js';
import { FileSystem } from '../fs/file-system.js';
import { Core } from '../kernel/core.js';
import { Handle } from '../kernel/handle.js';
import { DEFAULT_LIMITS, type Limits } from '../kernel/limits.js';
import { type Choices, createDefaultChoices } from '../kernel/scheduling/choices.js';
import { Driver } from '../kernel/scheduling/driver.js';
import { killed } from '../objects/task/endings.js';
import { Job } from '../objects/task/job.js';
import { AsyncContext } from './async-context.js';
import { CallClient } from './calls/call-client.js';
import { Crossing } from './calls/crossing.js';
import { HostFrame } from './calls/nesting.js';
import { HostedJob, type Launch, type Started } from './hosted-job.js';
import type { InstanceOptions, JobOptions, KernelOptions, LoadOptions, SpawnOptions } from './options.js';
import { createPlatform } from './platform.js';
import type { Script } from './script.js';
import { TaskControl } from './task-control.js';

const NO_LIMITS = Object.fromEntries(Object.keys(DEFAULT_LIMITS).map((name) => [name, Infinity])) as unknown as Limits;

/** An engine keeps no guest's state, only the compiled system libraries, so all kernels share it. */
export const DEFAULT_ENGINE = createVmEngine();

export const seedOf = ({ seed }: KernelOptions): number => seed ?? Math.floor(Math.random() * 2 ** 32);

/** What the command line, the checker and replay may set, and embedders may not. */
export interface Internals {
  readonly choices?: Choices;
  /** False if no embedding program will send messages or events, so that waiting for them is a deadlock. */
  readonly attended?: boolean;
  /** A limit on the memory of all jobs together. */
  readonly memory?: number;
}

/** A whole kernel, with its insides open. Options that reach it have been checked. */
export class Runtime {
  readonly core: Core;
  readonly driver: Driver;
  /** The parent of the host's jobs. No program has a handle to it. */
  readonly root: Job;
  readonly control: TaskControl;
  readonly callClient: CallClient;
  readonly #attended: boolean;
  #isAdvancing = false;

  constructor(options: KernelOptions, { choices, attended = true, memory = Infinity }: Internals = {}) {
    this.core = new Core(choices ?? createDefaultChoices(seedOf(options)), options.clock ?? 'real', options.inspect);
    const context = new AsyncContext();
    this.driver = new Driver(this.core.scheduler, this.core.clock, (turn) => context.run(turn));
    if (this.core.choices.isManual) this.driver.pause();
    this.control = new TaskControl(this.core);
    this.callClient = new CallClient(this.core, this.driver);
    this.#attended = attended;
    const nothing = { createFiles: () => new FileSystem(), modules: new Map(), reachesHost: false, attended };
    const limits = { ...NO_LIMITS, memory };
    this.root = new Job(this.core, createPlatform(options.engine ?? DEFAULT_ENGINE), undefined, limits, nothing);
    this.root.name = 'root';
    new Handle(this.root);
  }

  createJob(options: JobOptions, crossing = new Crossing(this.callClient, options)): HostedJob {
    if (this.root.ending) throw new Error('the kernel has been disposed');
    return this.core.scheduler.immediately(() => new HostedJob(this.root, options, this.#attended, crossing));
  }

  spawnIn(job: HostedJob, options: InstanceOptions, launch: Launch): Started {
    return this.core.scheduler.immediately(() => job.spawn(options, launch));
  }

  /** A job of its own, holding one process. */
  spawn(options: SpawnOptions, streams?: Launch['streams']): Script {
    return this.start(options, streams && { streams }).script;
  }

  /** As `spawn`, for an instance too. */
  start(options: LoadOptions, launch?: Omit<Launch, 'ownsJob'>): Started {
    const hosted = this.createJob(options);
    try {
      return this.spawnIn(hosted, options, { ...launch, ownsJob: true });
    } catch (error) {
      hosted.kill();
      throw error;
    }
  }

  /** As `Kernel.advance`. Gives whether everybody kept up and waits. */
  advance(seconds: number, instructions: number): boolean {
    const { clock, scheduler, transitions } = this.core;
    if (clock.kind !== 'manual') throw new TypeError(`advance needs options.clock to be "manual", not "${clock.kind}"`);
    if (this.#isAdvancing || this.callClient.isInSyncCall || scheduler.current || transitions > 0)
      throw new Error('advance cannot be called inside advance, a synchronous call or a step of the kernel');
    this.#isAdvancing = true;
    try {
      return HostFrame.hiding(() => this.driver.advance(seconds, instructions, this.root.group));
    } finally {
      this.#isAdvancing = false;
    }
  }

  /** Kills everything, and frees it before returning; or, if called from inside the kernel, straight after. */
  dispose(): void {
    const { scheduler, events } = this.core;
    this.driver.dispose();
    this.control.close();
    scheduler.immediately(() => this.root.kill(killed('the kernel was disposed')));
    const finish = (): void => {
      while (!this.root.isTerminated && scheduler.step());
      events.complete();
    };
    if (scheduler.busy) queueMicrotask(finish);
    else finish();
  }
}
