import type { AnyActorRef } from 'xstate';
import type { Ending } from '../../../machines/ending.js';
import { processMachine } from '../../../machines/process.js';
import { File } from '../../fs/file.js';
import { Lifecycle, provideEffects } from '../../kernel/actors/lifecycle.js';
import { encode } from '../../kernel/bytes.js';
import { Handle } from '../../kernel/handle.js';
import { exemptFromCollection, HandleTable } from '../../kernel/handle-table.js';
import { SCHEDULING } from '../../kernel/limits.js';
import type { Info, KernelObject } from '../../kernel/object.js';
import { rights } from '../../kernel/rights.js';
import { SIGNALS, type SignalName } from '../../kernel/signals.js';
import { invariant, RETCODE, refuse } from '../../kernel/status.js';
import { footprintOf, type GuestObject, type Pinned } from '../../kernel/values.js';
import { registerProcess } from '../posix/proc-entry.js';
import { AddressSpace } from './address-space.js';
import type { HostContext } from './call.js';
import type { CallQueue } from './call-queue.js';
import { killed } from './endings.js';
import type { Job } from './job.js';
import type { HostLink } from './platform.js';
import { runtimeOf, Task } from './task.js';
import type { Thread } from './thread.js';

const DEFAULT_RIGHTS = rights(
  'BASIC',
  'IO',
  'PROP',
  'ENUMERATE',
  'DESTROY',
  'SIGNAL',
  'MANAGE_PROCESS',
  'MANAGE_THREAD',
);

/** The handle values of the standard streams. */
export const STDIO = { stdin: 0, stdout: 1, stderr: 2 } as const;

export type Environment = ReadonlyMap<string, string>;

const NO_VARIABLES: Environment = new Map();

/** A running program: threads, handles, standard streams, an environment and a Lua heap. */
export class Process extends Task {
  readonly type = 'process';
  readonly defaultRights = DEFAULT_RIGHTS;
  readonly pid: number;
  /** The PID as programs see it. See `Namespace`. */
  readonly localPid: number;
  /** The creator's PID, or 0 if the host made the process. */
  parentPid: number;
  readonly table: HandleTable;
  /** Those that have not terminated, started or not. */
  readonly threads = new Set<Thread>();
  startupHandles: readonly GuestObject[] = [];
  directory: string;
  hostLink: HostLink | undefined;
  /** The `Script` or the `Instance` that the host has for it, or for the process that it descends from. */
  hostScript: object | undefined;
  /** The host's context when it started the process, or that of the thread which did. */
  hostContext: HostContext | undefined;
  /** Made once the host can call into the process. */
  calls: CallQueue | undefined;
  /** The table in which the system libraries keep what belongs to this process rather than to its heap. */
  locals: Pinned | undefined;
  debugAddress: number | bigint = 0;
  /** While it is not 0, `require` stops at a breakpoint before it loads a file. */
  breakOnLoad: number | bigint = 0;
  startTime = 0;
  /** Totals over all its threads, past ones too. */
  readonly used = { cpu: 0, instructions: 0 };

  readonly #life: Lifecycle<typeof processMachine, Process>;
  #space: AddressSpace | undefined;
  #environment = NO_VARIABLES;
  #environmentBytes = 0;
  #exitCode: number | bigint | undefined;
  critical: { readonly job: Job; readonly onlyNonzero: boolean } | undefined;

  static readonly #behaviour = provideEffects(processMachine, {
    suspendThreads: (process: Process) => {
      for (const thread of process.liveThreads) thread.suspend();
    },
    resumeThreads: (process: Process) => {
      for (const thread of process.liveThreads) thread.resume();
    },
    killThreads: (process: Process) => process.#killThreads(),
    releaseResources: (process: Process) => process.#releaseResources(),
    signalTerminated: (process: Process) => process.updateSignals(0, SIGNALS.TERMINATED),
    leaveJob: (process: Process) => process.#leaveJob(),
  });

  /** A process inherits its creator's streams, environment, directory and line to the host. */
  static create(job: Job, name: string, creator?: Process): Process {
    job.requireRoomForChild();
    job.account.requireRoom('processes');
    return new Process(job, name, creator);
  }

  private constructor(
    readonly job: Job,
    name: string,
    creator: Process | undefined,
  ) {
    super(job.core, job.account, job);
    this.name = name;
    this.pid = job.core.newPid();
    this.localPid = this.pid + job.account.namespace.offsets.pid;
    this.parentPid = creator?.pid ?? 0;
    this.table = new HandleTable(job.core, job.account);
    this.directory = creator?.directory ?? '/';
    if (creator) this.#inherit(creator);
    job.account.count('processes', 1);
    this.#life = new Lifecycle(this, Process.#behaviour, job.actor);
    this.#life.start();
    job.adopt(this);
    registerProcess(this, creator);
  }

  override get actor(): AnyActorRef {
    return this.#life.actor;
  }

  override get related(): KernelObject | undefined {
    return this.job;
  }

  override get ownSignals(): readonly SignalName[] {
    return ['TERMINATED'];
  }

  get state(): string {
    return this.#life.state;
  }

  override get ending(): Ending | null {
    return this.#life.snapshot.context.ending;
  }

  /** The ending's code as Lua sees it, with all 64 bits. The ending itself has the nearest `number`, for the host. */
  get returnCode(): number | bigint {
    return this.#exitCode ?? this.ending?.code ?? 0;
  }

  get isSuspended(): boolean {
    return this.#life.snapshot.context.suspensions > 0;
  }

  /** Those that have started and not terminated. */
  get liveThreads(): Thread[] {
    return [...this.threads].filter((thread) => thread.state !== 'new');
  }

  get environment(): Environment {
    return this.#environment;
  }

  set environment(environment: Environment) {
    const bytes = environment.size > 0 ? footprintOf([...environment]) : 0;
    this.job.account.charge(bytes - this.#environmentBytes);
    this.#environmentBytes = bytes;
    this.#environment = environment;
  }

  takeStartupHandles(handles: readonly Handle[]): void {
    this.startupHandles = this.table
      .adopt(handles)
      .map((handle) => exemptFromCollection(this.job.account.namespace, handle));
  }

  /** The heap of a process that has started and not terminated. */
  get space(): AddressSpace {
    invariant(this.#space, 'a live process has a heap');
    return this.#space;
  }

  /** For a process that is being restored, and has not started. */
  set space(space: AddressSpace) {
    this.#space = space.enter(this.table);
  }

  get heapBytes(): number {
    return this.#space?.bytes ?? 0;
  }

  /** Refuses unless functions of `owner` can run here: the heap is theirs already, or can still become so. */
  shareSpaceOf(owner: Process): void {
    if (this.#space === owner.space) return;
    this.requireRoomForThread();
    if (this.#space || this.job !== owner.job) refuse('ACCESS_DENIED');
    this.#space = owner.space.enter(this.table);
  }

  override info(): Info {
    const { ending } = this;
    return {
      pid: this.localPid,
      state: this.state,
      started: this.state !== 'new',
      exited: ending !== null,
      return_code: this.returnCode,
      reason: ending?.reason,
      message: ending?.message,
      start_time: this.startTime,
      runtime: runtimeOf(this.core, this.used),
      debugger_attached: this.exceptionChannels?.hasDebugger ?? false,
    };
  }

  /** An exit or a kill. The first ending is the one that counts. */
  end(ending: Ending): void {
    this.#life.send({ type: 'end', ending });
  }

  exit(code: number | bigint): void {
    if (!this.ending) this.#exitCode = code;
    this.end({ code: Number(code), reason: 'exited' });
  }

  kill(ending: Ending): void {
    this.end(ending);
  }

  /** Ends the process over an error. If only a program is its parent, the user learns of it on standard error. */
  crash(ending: Ending): void {
    const stderr = this.table.peek(STDIO.stderr)?.object;
    if (this.parentPid !== 0 && !this.ending && stderr instanceof File) {
      stderr.post(encode(`${this.name} (pid ${this.localPid}): ${ending.message}\n`));
    }
    this.end(ending);
  }

  requireSuspendable(): void {
    this.#life.require({ type: 'suspend' });
  }

  suspend(): void {
    this.#life.send({ type: 'suspend' });
  }

  resume(): void {
    this.#life.send({ type: 'resume' });
  }

  makeCritical(job: Job, onlyNonzero: boolean): void {
    if (this.critical) refuse('ALREADY_BOUND');
    if (!job.contains(this.job)) refuse('INVALID_ARGS');
    this.critical = { job, onlyNonzero };
    // Otherwise `set_critical(spawn{...})` would depend on the schedule.
    if (this.isTerminated) this.#killCriticalJob();
  }

  /** With `asFirst`, refuses also if the process has started. */
  requireRoomForThread(asFirst = false): void {
    this.#life.require({ type: asFirst ? 'start' : 'addThread' });
  }

  /** Counts a thread that is starting. With `asFirst`, refuses unless it starts the process. */
  admitThread(asFirst: boolean): void {
    const starting = this.state === 'new';
    this.#life.demand({ type: asFirst ? 'start' : 'addThread' });
    if (!starting) return;
    this.#space ??= new AddressSpace(this.job, this.koid).enter(this.table);
    this.startTime = this.job.now();
    this.job.startClock();
  }

  /** Before its last thread goes, a process with many handles closes them a batch at a time. False if few are left. */
  closeHandleBatch(): boolean {
    if (this.table.size <= SCHEDULING.closesPerStep || this.#life.snapshot.context.threads > 1) return false;
    this.end({ code: 0, reason: 'exited' });
    this.table.closeSome(SCHEDULING.closesPerStep);
    return true;
  }

  releaseThread(thread: Thread, hadStarted: boolean): void {
    this.threads.delete(thread);
    if (hadStarted) this.#life.send({ type: 'removeThread' });
    else if (this.handles.size === 0) this.onZeroHandles();
  }

  /** A process that nobody can start any more is of no use. */
  override onZeroHandles(): void {
    super.onZeroHandles();
    if (this.state === 'new' && this.threads.size === 0) this.end(killed('closed before it was started'));
  }

  #inherit(creator: Process): void {
    this.environment = creator.environment;
    this.hostScript = creator.hostScript;
    if (this.job.surroundings.reachesHost) this.hostLink = creator.hostLink;
    for (const value of Object.values(STDIO)) {
      const stream = creator.table.peek(value);
      if (stream) this.table.setStandardStream(value, new Handle(stream.object, stream.rights));
    }
  }

  #killThreads(): void {
    for (const thread of [...this.threads]) thread.kill();
    if (this.threads.size === 0) this.#life.send({ type: 'killedThreads' });
  }

  #releaseResources(): void {
    this.exceptionChannels?.closeAll();
    this.calls?.close();
    this.locals?.release();
    this.locals = undefined;
    this.table.closeAll();
    this.destroy();
    this.#space?.leave(this.table);
    this.#space = undefined;
    this.environment = NO_VARIABLES;
    this.job.account.count('processes', -1);
  }

  #leaveJob(): void {
    const { ending, pid } = this;
    if (ending) this.core.events.emit({ type: 'exit', object: this.label, pid, ending });
    // The kill comes first, or a job left empty and unheld would vanish without the critical code.
    this.#killCriticalJob();
    this.job.release(this);
  }

  #killCriticalJob(): void {
    const critical = this.critical;
    if (!critical || (critical.onlyNonzero && this.ending?.code === 0)) return;
    const message = `critical process "${this.name}" (pid ${this.localPid}) ended`;
    critical.job.kill({ code: RETCODE.CRITICAL_PROCESS_KILL, reason: 'killed', message });
  }
}
