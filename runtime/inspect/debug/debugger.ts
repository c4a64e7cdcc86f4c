/**
 * The debugger's core, which the inspector and `orrery debug` both stand on. As a `Tracer` it asks the engine for stops
 * at the lines that a `LineFilter` leaves, and where one is a breakpoint or its `Goal`, it pauses the kernel's driver.
 * A failure pauses it between the step that ends a task and the one that frees its stack. `Halt` is what can be seen then,
 * and `Rewinder` goes backward by running a trace again.
 */
import { Subject, type Subscription } from 'rxjs';
import type { Runtime } from '../../host/runtime.js';
import { decode } from '../../kernel/bytes.js';
import type { Position, Stop } from '../../kernel/engine.js';
import type { KernelEvent } from '../../kernel/events.js';
import type { Driver } from '../../kernel/scheduling/driver.js';
import type { Allowance } from '../../kernel/scheduling/run-queue.js';
import type { CallFailure } from '../../objects/task/call.js';
import { Process } from '../../objects/task/process.js';
import { Thread } from '../../objects/task/thread.js';
import type { Tracer } from '../../objects/task/tracer.js';
import { type Breakpoint, type BreakpointSet, Breakpoints } from './breakpoints.js';
import { type Cause, Halt, type HaltReason } from './halt.js';
import { type Hit, HitCounter, messageOf } from './hits.js';
import { EVERY_LINE, type LineFilter, linesOf, monitorFor, NO_LINE } from './line-filter.js';
import { type Source, Sources } from './sources.js';
import { Undo } from './undo.js';

export type PausableDriver = Pick<Driver, 'paused' | 'pause' | 'resume' | 'stepOnce'>;
export type StepKind = 'in' | 'over' | 'out';

/** Whether the thread's stack has no more frames than that. */
export const isWithin = ({ fiber }: Thread, depth: number): boolean =>
  (fiber?.locations(depth + 1).length ?? 0) <= depth;

/** A line that the debugger is on its way to. */
export interface Goal {
  readonly reason: HaltReason;
  /** Whether breakpoints and failures on the way are passed over. */
  readonly isSeeking?: boolean;
  /** Asked before each slice. Undefined if the line cannot be in it. */
  watch(thread: Thread): LineFilter | undefined;
  /** Asked with the thread stopped at a line of such a slice. `isHit` if a breakpoint would pause there. */
  isAt(thread: Thread, isHit: boolean): boolean;
}

/** What a debugger has gathered in a replay, for another that goes on from a checkpoint. Threads are named by KoID. */
export interface DebuggerState {
  readonly time: number;
  readonly thread: number;
  readonly firstRuns: ReadonlyMap<number, number>;
  readonly hits: ReadonlyMap<Breakpoint, number>;
  readonly sources: readonly Source[];
}

export const ANY_LINE: Goal = { reason: 'entry', watch: () => EVERY_LINE, isAt: () => true };

const FAILURES: Readonly<Record<string, HaltReason>> = {
  error: 'error',
  policy: 'error',
  deadlock: 'deadlock',
  memory: 'limit',
  instructions: 'limit',
  timeout: 'limit',
};

export class Debugger implements Tracer {
  readonly sources: Sources;
  /** Each comes between two steps. */
  readonly halts$ = new Subject<Halt>();
  readonly resumes$ = new Subject<void>();
  /** Inside the step, while the call's frames are still there. */
  readonly callFailures$ = new Subject<{ readonly thread: Thread; readonly failure: CallFailure }>();
  /** What log points say, inside the step. */
  readonly logs$ = new Subject<{ readonly breakpoint: Breakpoint; readonly message: string }>();
  /** Where a breakpoint would have paused the kernel, but for a synchronous call. Inside the step. */
  readonly skips$ = new Subject<Position>();
  /** How many steps have had a fatal failure, and how many of the first such steps are not to pause. */
  failureCount = 0;
  failuresToPass = 0;
  /** Set while the kernel is paused from here. */
  halt: Halt | undefined;
  goal: Goal | undefined;
  /**
   * How far a replay has come, about in instructions. Each line starts at a time of its own, which is the same in every run
   * of the trace, wherever those stop.
   */
  time = 0;
  /** The time at which the last slice began. */
  sliceStart = 0;
  /** The last that ran. */
  thread: Thread | undefined;

  readonly #subscription: Subscription;
  readonly #hitCounter = new HitCounter();
  readonly #firstRuns = new WeakMap<Thread, number>();
  /** Of the run that it goes on from. */
  #earlier: DebuggerState | undefined;
  /** Whether the goal may be in the slice at hand. */
  #isWatching = false;
  #lastFailedStep: number | undefined;
  /** The thread of each process that had the last exception. */
  readonly #faulted = new WeakMap<Process, Thread>();

  constructor(
    readonly runtime: Runtime,
    readonly driver: PausableDriver = runtime.driver,
    readonly breakpoints = new Breakpoints(),
    private readonly isReplay = false,
  ) {
    this.sources = new Sources(runtime.root);
    runtime.root.platform.tracers.push(this);
    this.#subscription = runtime.core.events.events$.subscribe((event) => this.#noteEvent(event));
  }

  /** The threads that have started, of all processes. */
  get threads(): Thread[] {
    const threads = [...this.runtime.root.allProcesses()].flatMap((process) => process.liveThreads);
    const halted = this.halt?.thread;
    return halted && !halted.isTerminated && !threads.includes(halted) ? [halted, ...threads] : threads;
  }

  get state(): DebuggerState {
    const started = this.threads.filter((thread) => this.#firstRunOf(thread) !== undefined);
    return {
      time: this.time,
      thread: this.#lastKoid ?? 0,
      firstRuns: new Map(started.map((thread) => [thread.koid, this.startOf(thread)])),
      hits: new Map(this.breakpoints.counting.all.map((each) => [each, this.#hitCounter.counts.get(each) ?? 0])),
      sources: [...this.sources.all.values()],
    };
  }

  /** Before the first step. */
  set state(state: DebuggerState) {
    this.#earlier = state;
    this.time = this.sliceStart = state.time;
    for (const [breakpoint, hits] of state.hits) this.#hitCounter.counts.set(breakpoint, hits);
    this.sources.inherit(state.sources);
  }

  threadOf(koid: number): Thread | undefined {
    return this.threads.find((thread) => thread.koid === koid);
  }

  /** The time at which it first ran. */
  startOf(thread: Thread): number {
    return this.#firstRunOf(thread) ?? this.time;
  }

  pause(cause: Cause = { reason: 'pause', thread: this.thread }): void {
    const halt = new Halt(this.sources, cause, this.#newUndo());
    this.halt?.release();
    this.halt = halt;
    this.goal = undefined;
    this.driver.pause();
    this.runtime.core.scheduler.exclusively(() => this.halt === halt && this.halts$.next(halt));
  }

  resume(goal?: Goal): void {
    this.#leaveHalt();
    this.goal = goal;
    this.resumes$.next();
    this.driver.resume();
  }

  /** One step of the kernel. */
  stepKernel(): void {
    this.#leaveHalt();
    this.driver.stepOnce();
    if (!this.halt) this.pause();
  }

  /** To the thread's next line. Other threads run meanwhile; if it ends first, any thread's next line will do. */
  step(kind: StepKind, thread: Thread | undefined): void {
    const stack = (thread && this.halt?.locations(thread)) ?? [];
    const frames = kind === 'out' ? stack.slice(1) : stack;
    const filter = linesOf(frames);
    const call = thread?.call;
    const hasEnded = (): boolean => !thread || thread.isDying || thread.isTerminated || thread.call !== call;
    const willDo = (running: Thread): boolean =>
      hasEnded() || (running === thread && (kind === 'in' || stack.length === 0 || isWithin(running, frames.length)));
    this.resume({
      reason: 'step',
      // A thread that is deeper in calls has to come back to one of those frames first.
      watch: (running) => (willDo(running) ? EVERY_LINE : running === thread ? filter : undefined),
      isAt: willDo,
    });
  }

  detach(): void {
    const { tracers } = this.runtime.root.platform;
    this.#subscription.unsubscribe();
    if (tracers.includes(this)) tracers.splice(tracers.indexOf(this), 1);
    this.#leaveHalt();
    this.halts$.complete();
  }

  adjust(thread: Thread, allowance: Allowance): Allowance {
    if (this.isReplay && thread.koid !== this.#lastKoid) {
      // Two threads may each come to a line with no instruction in between.
      if (!this.#countsLines) this.time++;
      if (this.#firstRunOf(thread) === undefined) this.#firstRuns.set(thread, this.time);
    }
    this.thread = thread;
    this.sliceStart = this.time;
    const breakpoints = this.#activeBreakpoints;
    const filter = this.#canPause ? this.goal?.watch(thread) : undefined;
    this.#isWatching = filter !== undefined;
    if (!filter && breakpoints.all.length === 0 && !this.#countsLines) return allowance;
    return { ...allowance, lines: true, monitor: monitorFor(breakpoints, filter ?? NO_LINE) };
  }

  afterRun(thread: Thread, stop: Stop, instructions: number): void {
    const isAtLine = stop.kind === 'preempted' && stop.line === true;
    // A heap that comes from a checkpoint may collect its garbage at other times.
    const work = instructions - (thread.contexts.at(-1)?.usedByCollector ?? 0);
    // Where lines are counted, their times are even, and all that lies between two is odd.
    this.time = this.#countsLines ? this.time - (this.time % 2) + (isAtLine ? 2 : 1) : this.time + work;
    if (!isAtLine) return;
    const { goal } = this;
    thread.ticket.keepsTurn = true;
    const hits = this.#hitsAt(thread);
    if (!this.#canPause) {
      if (hits.length > 0) this.#skipBreakpoint(thread);
    } else if (hits.length > 0 && !goal?.isSeeking) {
      const message = hits.find(({ problem }) => problem)?.problem;
      this.pause({ reason: 'breakpoint', thread, message, breakpoints: hits.map(({ breakpoint }) => breakpoint) });
    } else if (this.#isWatching && goal?.isAt(thread, hits.length > 0))
      this.pause({ reason: goal.reason, thread, breakpoints: [] });
  }

  onLoad(thread: Thread, name: Uint8Array, source: Uint8Array): void {
    // That would be the condition of a breakpoint.
    if (decode(name.subarray(0, 20)) !== '=(expression)') this.sources.add(thread, name, source);
  }

  onBreakpoint(thread: Thread): boolean {
    if (!this.#canPause) this.#skipBreakpoint(thread);
    else if (this.breakpoints.viewerCount > 0 && !this.goal?.isSeeking) this.pause({ reason: 'breakpoint', thread });
    return true;
  }

  onCallFailure(thread: Thread, failure: CallFailure): void {
    const { reason, message } = failure;
    this.callFailures$.next({ thread, failure });
    if (!thread.fiber || !this.#noteFailure(reason, true)) return;
    this.pause({ reason: FAILURES[reason] as HaltReason, thread, message, fiber: thread.takeFiber() });
  }

  get #lastKoid(): number | undefined {
    return this.thread?.koid ?? this.#earlier?.thread;
  }

  #firstRunOf(thread: Thread): number | undefined {
    return this.#firstRuns.get(thread) ?? this.#earlier?.firstRuns.get(thread.koid);
  }

  /** In a synchronous call the host is waiting, and nobody could resume the kernel. */
  get #canPause(): boolean {
    return !this.runtime.callClient.isInSyncCall;
  }

  /** On such an engine a stop costs instructions, so a replay stops at every line, and tells the time by those. */
  get #countsLines(): boolean {
    return this.isReplay && !this.runtime.root.platform.engine.takesMonitor;
  }

  #newUndo(): Undo | undefined {
    return this.isReplay ? new Undo() : undefined;
  }

  /** The breakpoints that need the thread to stop for them. */
  get #activeBreakpoints(): BreakpointSet {
    const { every, counting } = this.breakpoints;
    return this.goal?.isSeeking ? counting : every;
  }

  /** Tries the breakpoints of the line that the thread has come to, and lets log points speak. Gives those that pause. */
  #hitsAt(thread: Thread): Hit[] {
    const candidates = this.breakpoints.every;
    const position = candidates.all.length > 0 ? thread.position() : undefined;
    const source = position && candidates.mayBeAt(position.line) ? this.sources.find(thread, position) : undefined;
    if (!source || !position) return [];
    const undo = this.#newUndo();
    const hits = candidates
      .at(source.path, position.line)
      .flatMap((each) => this.#hitCounter.arrive(thread, each, undo) ?? []);
    for (const hit of this.goal?.isSeeking ? [] : hits) {
      const { breakpoint } = hit;
      if (breakpoint.logMessage) this.logs$.next({ breakpoint, message: messageOf(hit, thread, undo) });
    }
    undo?.restore();
    return hits.filter(({ breakpoint }) => !breakpoint.logMessage);
  }

  #skipBreakpoint(thread: Thread): void {
    const position = this.goal?.isSeeking ? undefined : thread.position();
    if (position) this.skips$.next(position);
  }

  /** Gives whether to pause for it. */
  #noteFailure(reason: string, isFatal: boolean): boolean {
    const { failures } = this.breakpoints;
    const { steps } = this.runtime.core.scheduler;
    if (!FAILURES[reason]) return false;
    if (isFatal && steps !== this.#lastFailedStep) {
      this.#lastFailedStep = steps;
      this.failureCount++;
    }
    if (isFatal && this.failureCount <= this.failuresToPass) return false;
    if (this.halt?.isFailure || this.goal?.isSeeking) return false;
    return failures === 'every' || (failures === 'fatal' && isFatal);
  }

  #noteEvent(event: KernelEvent): void {
    const { objects } = this.runtime.core;
    const faulted = event.type === 'fault' ? objects.get(event.thread.koid) : undefined;
    if (faulted instanceof Thread) this.#faulted.set(faulted.process, faulted);
    const process = event.type === 'state' && event.state === 'dying' ? objects.get(event.object.koid) : undefined;
    const ending = process instanceof Process ? process.ending : null;
    if (!(process instanceof Process) || !ending || !this.#noteFailure(ending.reason, process.parentPid === 0)) return;
    const reason = FAILURES[ending.reason] as HaltReason;
    const suspect = { error: this.#faulted.get(process), limit: process.job.account.lastRun }[
      reason as 'error' | 'limit'
    ];
    const thread = suspect instanceof Thread && suspect.fiber ? suspect : process.liveThreads[0];
    this.pause({ reason, thread, message: ending.message, ended: process });
  }

  #leaveHalt(): void {
    this.halt?.release();
    this.halt = undefined;
  }
}
