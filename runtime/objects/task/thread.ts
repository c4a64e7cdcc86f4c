import type { AnyActorRef } from 'xstate';
import { threadMachine } from '../../../machines/thread.js';
import { Lifecycle, provideEffects } from '../../kernel/actors/lifecycle.js';
import type { Fiber, Position, Stop } from '../../kernel/engine.js';
import { SCHEDULING } from '../../kernel/limits.js';
import type { Info, KernelObject } from '../../kernel/object.js';
import { Progress } from '../../kernel/progress.js';
import { rights } from '../../kernel/rights.js';
import { replaysBefore } from '../../kernel/scheduling/choices.js';
import { type Allowance, type Runnable, Ticket } from '../../kernel/scheduling/run-queue.js';
import { SIGNALS, type SignalName } from '../../kernel/signals.js';
import { RETCODE, refuse } from '../../kernel/status.js';
import type { Wait } from '../../kernel/wait.js';
import type { Call, HostContext } from './call.js';
import { describeRaised, failed, located } from './endings.js';
import { type Entry, releasePins } from './entry.js';
import type { Cause } from './exception.js';
import { Execution } from './execution.js';
import { POLICY_CONDITIONS, type PolicyCondition } from './policy.js';
import type { Process } from './process.js';
import { Task } from './task.js';
import { ThreadExceptions } from './thread-exceptions.js';

const DEFAULT_RIGHTS = rights('BASIC', 'IO', 'PROP', 'DESTROY', 'SIGNAL', 'MANAGE_THREAD');
const { RUNNING, SUSPENDED, TERMINATED } = SIGNALS;

/** What the scheduler runs. Its machine decides when; its contexts hold the Lua. */
export class Thread extends Task implements Runnable {
  readonly type = 'thread';
  readonly defaultRights = DEFAULT_RIGHTS;
  readonly exceptions = new ThreadExceptions(this, () => this.#life.send({ type: 'settle' }));
  /** Whether this thread started its process. */
  isFirst = false;
  /** Bits for the program's own use. */
  flags = 0;
  /** CPU seconds. A guest may learn it only through `Choices.ask`. */
  runtime = 0;

  readonly #life: Lifecycle<typeof threadMachine, Thread>;
  readonly ticket: Ticket;
  /** The last is the one that runs; those before it were interrupted by a handler. Empty before the start. */
  contexts: Execution[] = [];
  /** Set while a context that may not be the last goes back to its wait, in a restore. */
  restarting: Execution | undefined;
  #began = 0;
  /** That of the thread which started it. */
  #hostContext: HostContext | undefined;
  endsAfterHandler = false;

  static readonly #behaviour = provideEffects(threadMachine, {
    enqueue: (thread: Thread) => thread.ticket.enqueue(),
    dequeue: (thread: Thread) => thread.ticket.dequeue(),
    signalRunning: (thread: Thread) => thread.updateSignals(SUSPENDED, RUNNING),
    signalSuspended: (thread: Thread) => thread.updateSignals(RUNNING, SUSPENDED),
    signalTerminated: (thread: Thread) => thread.updateSignals(RUNNING | SUSPENDED, TERMINATED),
    sendException: (thread: Thread) => thread.exceptions.sendNext(),
    abandonWaits: (thread: Thread) => {
      thread.exceptions.abandon();
      for (const context of thread.contexts) context.abandonWait();
    },
    announceExit: (thread: Thread) => thread.exceptions.announceExit(true),
    announceKill: (thread: Thread) => thread.exceptions.announceExit(false),
    leaveProcess: (thread: Thread) => thread.#leaveProcess(),
  });

  static create(process: Process, name: string): Thread {
    process.requireRoomForThread();
    process.job.account.requireRoom('threads');
    return new Thread(process, name);
  }

  private constructor(
    readonly process: Process,
    name: string,
  ) {
    super(process.core, process.job.account, process);
    this.name = name;
    this.ticket = new Ticket(process.job.threadGroup, this);
    process.job.account.count('threads', 1);
    process.threads.add(this);
    this.#life = new Lifecycle(this, Thread.#behaviour, process.actor);
    this.#life.start();
  }

  override get actor(): AnyActorRef {
    return this.#life.actor;
  }

  override get related(): KernelObject | undefined {
    return this.process;
  }

  override get ownSignals(): readonly SignalName[] {
    return ['TERMINATED', 'RUNNING', 'SUSPENDED'];
  }

  get state(): string {
    return this.#life.state;
  }

  get isRunnable(): boolean {
    return this.#life.snapshot.hasTag('runnable');
  }

  get isDying(): boolean {
    return this.state === 'dying';
  }

  /** Whether its Lua state may be read and written. */
  get isStopped(): boolean {
    return this.#life.snapshot.hasTag('stopped');
  }

  /** For the running thread: the CPU seconds of this run, which `runtime` does not hold yet. */
  get currentRuntime(): number {
    return this.core.clock.cpuTime(this.#began, 0);
  }

  /** Undefined until the thread has run. */
  get fiber(): Fiber | undefined {
    return this.contexts.at(-1)?.fiber;
  }

  /** The host's call that it is in, if any. */
  get call(): Call | undefined {
    return this.contexts[1]?.call;
  }

  /** Where its host functions run. A signal's handler belongs to no call. */
  get hostContext(): HostContext | undefined {
    const own = this.isInHandler ? undefined : (this.call?.origin?.context ?? this.#hostContext);
    return own ?? this.process.hostContext;
  }

  /** Whether a handler runs on top of its first context, or of the host's call. */
  get isInHandler(): boolean {
    return this.contexts.length > (this.call ? 2 : 1);
  }

  get isInSyscall(): boolean {
    return this.contexts.at(-1)?.isInSyscall ?? false;
  }

  get wait(): Wait | undefined {
    return this.contexts.at(-1)?.wait;
  }

  /** Of the syscall that it is making. */
  get progress(): Progress {
    const context = this.restarting ?? (this.contexts.at(-1) as Execution);
    context.progress ??= new Progress();
    return context.progress;
  }

  /** If that call is being made again after a restore, this takes the place of its timeout. */
  get restartDeadline(): number | undefined {
    return (this.restarting ?? this.contexts.at(-1))?.progress?.deadline;
  }

  /** Why the thread is not running, if there is a reason, as the end of a sentence about it. */
  get whyNotRunning(): string | undefined {
    const exception = this.exceptions.current;
    if (exception) return `waits for a handler of its ${exception.report.type} exception`;
    if (this.state === 'suspended') return 'is suspended';
    if (this.wait) return `waits ${this.wait.describe()}`;
    return this.call && !this.isRunnable && !this.isDying ? 'waits for its turn' : undefined;
  }

  position(): Position | undefined {
    return this.fiber?.position();
  }

  override info(): Info {
    return {
      state: this.#zirconState,
      runtime: this.core.choices.ask('runtime', () => this.runtime),
      first: this.isFirst,
      wait_exception_channel_type: this.exceptions.current?.handler ?? 'NONE',
    };
  }

  requireStartable(): void {
    this.#life.require({ type: 'start' });
  }

  /** Takes the entry over, even if it refuses. With `asFirst`, refuses unless this starts the process. */
  start(entry: Entry, asFirst = false): void {
    const { process } = this;
    const isFirst = process.state === 'new';
    try {
      this.requireStartable();
      if (entry.owner) process.shareSpaceOf(entry.owner);
      process.admitThread(asFirst);
    } catch (error) {
      releasePins(entry.args);
      throw error;
    }
    this.isFirst = isFirst;
    const starter = this.core.scheduler.current;
    if (starter instanceof Thread && !entry.work) this.#hostContext = starter.hostContext;
    if (isFirst) process.hostContext = this.#hostContext;
    this.contexts = [new Execution(this, entry)];
    if (process.isSuspended) this.suspend();
    this.#life.send({ type: 'start', announced: this.exceptions.queueStartNotices() });
  }

  /** Gives a stopped thread a new entry, in place of its context or, if the entry restores, on top of it. */
  redirect(entry: Entry): void {
    if (entry.onReturn !== 'restore') for (const context of this.contexts.splice(0)) context.dispose();
    this.contexts.push(new Execution(this, entry));
    this.wake();
  }

  /**
   * Throws away the host's call. A handler that has interrupted it goes on, or its signal would be lost. But a handler's work
   * counts as the call's, so one that may have run away is ended when that is too much.
   */
  dropCall(isOverworked: boolean): void {
    const isOldTrace = replaysBefore(this.core.choices, 3);
    for (const context of this.contexts.splice(1, isOverworked || isOldTrace ? Infinity : 1).reverse()) {
      context.dispose();
      if (!isOldTrace) context.handler?.onDrop();
    }
  }

  killAfterHandler(): void {
    if (this.isInHandler) this.endsAfterHandler = true;
    else this.kill();
  }

  /** Takes the fiber out of a context that is about to be thrown away. The taker disposes of it. */
  takeFiber(): Fiber | undefined {
    const { fiber } = this;
    (this.contexts.at(-1) as Execution).fiber = undefined;
    return fiber;
  }

  /** Leaves the run queue, if there is nothing to do but wait. */
  blockIfWaiting(): void {
    if (this.wait) this.block();
  }

  block(): void {
    this.#life.send({ type: 'block' });
  }

  exit(): void {
    this.#life.send({ type: 'exit' });
  }

  kill(): void {
    this.#life.send({ type: 'kill' });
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

  /** Called when a context's wait is over. */
  endWait(context: Execution): void {
    if (context !== this.contexts.at(-1)) return;
    if (context.call) context.call.queue.noteWake(context.call);
    else this.wake();
  }

  wake(): void {
    this.#life.send({ type: 'wake' });
  }

  /** Counts work that was done for the thread against its process and its job. */
  spend(instructions: number, seconds: number): void {
    const { process } = this;
    this.runtime += seconds;
    process.used.cpu += seconds;
    process.used.instructions += instructions;
    process.job.account.spend(instructions, seconds);
  }

  /** Stops the running thread with an exception. A syscall goes on to its end or its next `yield`, and no further. */
  fault(report: Cause): void {
    this.exceptions.queue(report);
    this.#life.send({ type: 'fault' });
  }

  /** Carries out the job's policy on something that this thread does; false if it is denied. */
  consultPolicy(condition: PolicyCondition): boolean {
    const action = this.process.job.policy[condition]?.action ?? 'ALLOW';
    if (action === 'ALLOW' || action === 'DENY') return action === 'ALLOW';
    const message = `the job's policy on ${condition} is ${action}`;
    if (action !== 'KILL') this.policyError(message, POLICY_CONDITIONS.indexOf(condition));
    else
      this.process.crash({ code: RETCODE.POLICY_KILL, reason: 'policy', message: located(this.position(), message) });
    return action === 'ALLOW_EXCEPTION';
  }

  policyError(message: string, code: number): void {
    this.fault({ type: 'POLICY_ERROR', message: located(this.position(), message), code });
  }

  requirePolicy(condition: PolicyCondition): void {
    if (!this.consultPolicy(condition)) refuse('ACCESS_DENIED');
  }

  /** A thread that nobody can start any more is of no use. */
  override onZeroHandles(): void {
    super.onZeroHandles();
    if (this.state === 'new') this.kill();
  }

  step(allowance: Allowance): number {
    const context = this.contexts.at(-1);
    const { reclaim } = this.process.job.account;
    if (!context || !this.isRunnable) return this.#reap();
    if (reclaim) return reclaim.step();
    if (!this.exceptions.hasQueued) return this.#run(context, allowance);
    this.#life.send({ type: 'fault' });
    return 0;
  }

  #run(context: Execution, allowance: Allowance): number {
    const { process } = this;
    const {
      account,
      platform: { tracers },
    } = process.job;
    const { clock } = this.core;
    const { call } = this;
    // A collection must get on, however little is left of the call that it fell in.
    const least = context.used > 0 && context.usedByCollector === context.used ? SCHEDULING.leastCollection : 0;
    const left = Math.min(account.instructionsLeft, Math.max(call?.instructionsLeft ?? Infinity, least));
    this.#began = clock.peek();
    account.noteRunning(this);
    process.space.mayHoldGarbage = true;
    try {
      // A limit may be a fraction, and less than one instruction would never be used up.
      const instructions = Math.ceil(Math.min(left, allowance.instructions));
      let slice = instructions === allowance.instructions ? allowance : { ...allowance, instructions };
      for (const tracer of tracers) slice = tracer.adjust(this, slice);
      const stop = context.run(slice);
      for (const tracer of tracers) tracer.afterRun(this, stop, context.used);
      this.#act(stop, context);
    } catch (error) {
      process.crash(failed(this.core.panic(error)));
    }
    const { used, usedByCollector } = context;
    const seconds = clock.cpuTime(this.#began, used);
    this.spend(used, seconds);
    // A collection covers the whole heap, so it would fail whichever small call it happened to fall in.
    call?.spend(used - usedByCollector, usedByCollector > 0 ? seconds * (1 - usedByCollector / used) : seconds);
    return used;
  }

  #act(stop: Stop, context: Execution): void {
    const { account } = this.process.job;
    const { call } = context;
    if (call && (stop.kind === 'returned' || stop.kind === 'raised')) return call.queue.noteStop(call, stop);
    switch (stop.kind) {
      case 'blocked':
        if (!context.wait) return;
        this.block();
        return call?.queue.noteWait(call);
      case 'starved':
        return account.reclaimIfShort(stop.bytes);
      case 'exhausted':
        return account.exhaust();
      case 'raised':
        return this.fault({ type: 'GENERAL', message: describeRaised(stop) });
      case 'returned':
        if (context.onReturn === 'exit') return this.exit();
        if (context.onReturn === 'restore') return this.#leaveHandler();
        return this.fault({
          type: 'GENERAL',
          message: `${this} returned from its entry; end it with zx.thread.exit()`,
        });
    }
  }

  #leaveHandler(): void {
    this.contexts.pop()?.dispose();
    if (this.endsAfterHandler) this.killAfterHandler();
  }

  get #zirconState(): string {
    const { state, wait } = this;
    if (state === 'terminated') return 'DEAD';
    if (state !== 'running') return state.toUpperCase();
    if (this.isRunnable) return 'RUNNING';
    return `BLOCKED_${this.isStopped ? 'EXCEPTION' : (wait?.kind ?? 'HOST')}`;
  }

  #reap(): number {
    for (const context of this.contexts) context.dispose();
    if (this.process.closeHandleBatch()) return SCHEDULING.slice;
    this.#life.send({ type: 'reap' });
    return 0;
  }

  #leaveProcess(): void {
    const { account } = this.process.job;
    const hadStarted = this.contexts.splice(0).length > 0;
    this.#hostContext = undefined;
    account.forget(this);
    account.count('threads', -1);
    this.destroy();
    this.process.releaseThread(this, hadStarted);
  }
}
