import type { AnyActorRef } from 'xstate';
import type { Ending } from '../../../machines/ending.js';
import { jobMachine } from '../../../machines/job.js';
import type { FileSystem } from '../../fs/file-system.js';
import { Account } from '../../kernel/account.js';
import { Lifecycle, provideEffects } from '../../kernel/actors/lifecycle.js';
import type { Core } from '../../kernel/core.js';
import { FIXED_LIMITS, type Limits } from '../../kernel/limits.js';
import type { Info, KernelObject } from '../../kernel/object.js';
import { rights } from '../../kernel/rights.js';
import { Roster } from '../../kernel/roster.js';
import { RunGroup } from '../../kernel/scheduling/run-queue.js';
import type { Timer } from '../../kernel/scheduling/timer-heap.js';
import { SIGNALS, type SignalName } from '../../kernel/signals.js';
import { refuse } from '../../kernel/status.js';
import { DeadlockWatch } from './deadlock.js';
import { overLimit } from './endings.js';
import type { HostBridge, HostModule, Platform } from './platform.js';
import { mergePolicy, type Policy } from './policy.js';
import type { Process } from './process.js';
import { runtimeOf, Task } from './task.js';

/** What a job's programs can reach beyond their own handles. */
export interface Surroundings {
  /** Called at most once, when the job first needs a file. The job disposes of the result. */
  createFiles(account: Account): FileSystem;
  readonly modules: ReadonlyMap<string, HostModule>;
  /** Whether programs may use their script's line to the host. */
  readonly reachesHost: boolean;
  /** Whether an embedding program may still send messages and events, so that waiting for them is no deadlock. */
  readonly attended: boolean;
  /** Absent from the root, which has no programs. */
  readonly bridge?: HostBridge | undefined;
  /** The system modules that programs may use, if not all, and the numbers of the syscalls that these need. */
  readonly libraries?: { readonly names: readonly string[]; readonly syscalls: ReadonlySet<number> } | undefined;
  /** Of a child job: the mounts and modules of its parent's that it has, where it does not have all. */
  readonly kept?: { readonly mounts: string[] | undefined; readonly modules: string[] | undefined };
  /** Whether the job has files from the start. */
  readonly hasFiles?: boolean | undefined;
  /** The name of a top-level job's time zone, if it has one. */
  readonly timeZone?: string | undefined;
}

const DEFAULT_RIGHTS =
  rights('BASIC', 'IO', 'PROP', 'POLICY', 'ENUMERATE', 'DESTROY', 'SIGNAL') |
  rights('MANAGE_JOB', 'MANAGE_PROCESS', 'MANAGE_THREAD');
const { NO_JOBS, NO_PROCESSES, NO_CHILDREN, TERMINATED } = SIGNALS;

/** A group of processes and jobs with common limits, policy, files and host modules: the trust boundary. */
export class Job extends Task {
  readonly type = 'job';
  readonly defaultRights = DEFAULT_RIGHTS;
  readonly jobs = new Roster<Job>();
  readonly processes = new Roster<Process>();
  readonly account: Account;
  /** Takes turns with the job's siblings. Inside it, the job's own threads together take turns with each child job. */
  readonly group: RunGroup;
  readonly threadGroup: RunGroup;
  /** The job that the host made: this one, or an ancestor. */
  readonly top: Job;
  readonly deadlock: DeadlockWatch;
  readonly depth: number;
  policy: Policy;
  /** Marks the job as the one to go when an ancestor runs out of memory. */
  killOnOom = false;
  /** Whether the host may start further processes in it. */
  isOpenToHost = false;

  /** On its own clock, if it has a time limit and that runs. */
  startTime: number | undefined;
  timeLimit: Timer | undefined;
  readonly #life: Lifecycle<typeof jobMachine, Job>;
  #files: FileSystem | undefined;
  #stopTimeLimit: (() => void) | undefined;

  static readonly #behaviour = provideEffects(jobMachine, {
    signalChildren: (job: Job) => job.#signalChildren(),
    killChildren: (job: Job) => job.#killChildren(),
    releaseResources: (job: Job) => job.#releaseResources(),
    signalTerminated: (job: Job) => job.updateSignals(0, TERMINATED),
    leaveParent: (job: Job) => job.parent?.release(job),
  });

  /** Refuses if `parent` can take no child. Only the kernel's root has none. */
  static create(parent: Job, limits: Limits, surroundings: Surroundings): Job {
    if (parent.depth >= FIXED_LIMITS.jobDepth) refuse('OUT_OF_RANGE');
    parent.requireRoomForChild();
    return new Job(parent.core, parent.platform, parent, limits, surroundings);
  }

  constructor(
    core: Core,
    /** A restored job may have an earlier release's system Lua. */
    public platform: Platform,
    readonly parent: Job | undefined,
    limits: Limits,
    readonly surroundings: Surroundings,
  ) {
    super(core, parent?.account, parent);
    this.depth = parent ? parent.depth + 1 : 0;
    this.top = parent && this.depth > 1 ? parent.top : this;
    this.policy = parent?.policy ?? {};
    this.group = new RunGroup(parent?.group ?? core.scheduler.ready);
    this.threadGroup = new RunGroup(this.group);
    this.account = new Account(
      parent?.account,
      limits,
      this.group,
      (limit, ratio) => this.#exceed(limit, ratio),
      (ratio, recount) => this.top.surroundings.bridge?.appeal(this, ratio, recount) ?? false,
    );
    this.deadlock = this.top === this ? new DeadlockWatch(this) : this.top.deadlock;
    // Each top-level job is watched by itself, and the root has no thread of its own.
    if (!parent) this.group.onEmpty = undefined;
    this.#life = new Lifecycle(this, Job.#behaviour, parent?.actor);
    this.#life.start();
    parent?.adopt(this);
  }

  override get actor(): AnyActorRef {
    return this.#life.actor;
  }

  override get related(): KernelObject | undefined {
    return this.parent;
  }

  override get ownSignals(): readonly SignalName[] {
    return ['TERMINATED', 'NO_JOBS', 'NO_PROCESSES', 'NO_CHILDREN'];
  }

  override get ending(): Ending | null {
    return this.#life.snapshot.context.ending;
  }

  get files(): FileSystem {
    if (!this.#files) {
      this.#files = this.surroundings.createFiles(this.account);
      this.platform.mountSystemFiles(this);
    }
    return this.#files;
  }

  get hasMadeFiles(): boolean {
    return this.#files !== undefined;
  }

  /** The time, as its programs see it. */
  now(): number {
    return this.account.namespace.localTime(this.core.clock.now());
  }

  /** A number that no object of its programs has as its KoID, and that is larger than those. */
  newLocalKoid(): number {
    return this.core.newKoid() + this.account.namespace.offsets.koid;
  }

  /** Whether `job` is this one or a descendant. */
  contains(job: Job | undefined): boolean {
    return job !== undefined && (job === this || this.contains(job.parent));
  }

  /** The processes of this job and its descendants. */
  *allProcesses(): Iterable<Process> {
    yield* this.processes;
    for (const job of this.jobs) yield* job.allProcesses();
  }

  override info(): Info {
    const { ending } = this;
    return {
      exited: ending !== null,
      return_code: ending?.code ?? 0,
      reason: ending?.reason,
      message: ending?.message,
      runtime: runtimeOf(this.core, this.account.used),
      kill_on_oom: this.killOnOom,
      debugger_attached: this.exceptionChannels?.hasDebugger ?? false,
      limits: { ...this.account.limits },
      used: this.core.choices.ask('usage', () => ({ ...this.account.used, cpu: undefined })),
    };
  }

  kill(ending: Ending): void {
    this.#life.send({ type: 'kill', ending });
  }

  /** Gives it no turns, until the result is called. Meanwhile it is not deadlocked, and the virtual clock does not rush on. */
  hold(): () => void {
    const { scheduler } = this.core;
    const withdraw = this.deadlock.expect();
    scheduler.owedByHost++;
    this.group.hold();
    return () =>
      scheduler.exclusively(() => {
        scheduler.owedByHost--;
        this.group.release();
        withdraw();
      });
  }

  setPolicy(changes: Policy, absolute: boolean): void {
    this.#life.demand({ type: 'setPolicy' });
    this.policy = mergePolicy(this.policy, changes, absolute);
  }

  requireRoomForChild(): void {
    this.#life.require({ type: 'addChild' });
  }

  adopt(child: Job | Process): void {
    if (child instanceof Job) this.jobs.set(child.koid, child);
    else this.processes.set(child.koid, child);
    this.#life.send({ type: 'addChild' });
  }

  release(child: Job | Process): void {
    if (child instanceof Job) this.jobs.delete(child.koid);
    else this.processes.delete(child.koid);
    this.#life.send({ type: 'removeChild' });
    if (this.handles.size === 0) this.onZeroHandles();
  }

  /** Starts the time limit, here and above, unless it is running already. */
  startClock(elapsed = 0): void {
    this.parent?.startClock();
    const { seconds } = this.account.limits;
    if (this.#stopTimeLimit || seconds === Infinity) return;
    const { clock } = this.core;
    const start = clock.now() - elapsed;
    this.startTime = this.account.namespace.localTime(start);
    const timer = clock.setTimer(start + seconds, () => this.#exceed('seconds'), true);
    this.timeLimit = timer;
    // The end of a child job can wake those who wait for it; the end of the whole cannot.
    const withdraw = this.top === this ? undefined : this.deadlock.expect();
    const stop = (): void => {
      clock.cancel(timer);
      withdraw?.();
    };
    // By way of a name, for the reason given in `Lifecycle`.
    this.#stopTimeLimit = stop;
  }

  override onZeroHandles(): void {
    super.onZeroHandles();
    this.#life.send({ type: 'abandon' });
  }

  #exceed(limit: 'memory' | 'instructions' | 'cpu' | 'seconds', ratio = Infinity): boolean {
    const excess = this.account.used.memory - this.account.limits.memory;
    const victim = (limit === 'memory' && this.#deepestMarked(excess)) || this;
    const [process] = victim.allProcesses();
    const position = victim.account.lastRun?.position() ?? process?.liveThreads[0]?.position();
    const ending = overLimit(limit, this.account, position);
    if (!this.core.choices.enforce({ job: victim.koid, ending, ratio })) return false;
    victim.kill(ending);
    return true;
  }

  /** Only a job whose end would free `excess` bytes will do; otherwise small ones could be fed in without end. */
  #deepestMarked(excess: number): Job | undefined {
    let deepest: Job | undefined;
    for (const child of this.jobs) {
      const marked =
        child.#deepestMarked(excess) ?? (child.killOnOom && child.account.used.memory >= excess ? child : undefined);
      if (marked && (!deepest || marked.depth > deepest.depth)) deepest = marked;
    }
    return deepest;
  }

  #signalChildren(): void {
    const empty = (this.jobs.size === 0 ? NO_JOBS : 0) | (this.processes.size === 0 ? NO_PROCESSES : 0);
    this.updateSignals(
      NO_JOBS | NO_PROCESSES | NO_CHILDREN,
      empty === (NO_JOBS | NO_PROCESSES) ? empty | NO_CHILDREN : empty,
    );
  }

  #killChildren(): void {
    const { ending } = this;
    this.account.liftCeiling();
    this.group.release(Infinity);
    if (ending) for (const child of [...this.jobs, ...this.processes]) child.kill(ending);
  }

  #releaseResources(): void {
    this.#stopTimeLimit?.();
    this.#files?.dispose();
    this.destroy();
  }
}
