/**
 * The debugger's core, which the inspector and `orrery debug` both stand on. As a `Tracer` it asks the engine for stops
 * at lines, and where one is a breakpoint or its `Goal`, it pauses the kernel's driver. A failure pauses it between the
 * step that ends a task and the one that frees its stack. `Halt` is what can be seen then, and `Rewinder` goes backward
 * by running a trace again.
 */
import { Subject, type Subscription } from 'rxjs';
import { isTrue } from '../../check/evaluate.js';
import type { Runtime } from '../../host/runtime.js';
import { decode } from '../../kernel/bytes.js';
import type { Monitor, Stop } from '../../kernel/engine.js';
import type { KernelEvent } from '../../kernel/events.js';
import type { Driver } from '../../kernel/scheduling/driver.js';
import type { Allowance } from '../../kernel/scheduling/run-queue.js';
import type { CallFailure } from '../../objects/task/call.js';
import { Process } from '../../objects/task/process.js';
import { Thread } from '../../objects/task/thread.js';
import type { Tracer } from '../../objects/task/tracer.js';
import { Breakpoints } from './breakpoints.js';
import { type Cause, Halt, type HaltReason } from './halt.js';
import { Sources } from './sources.js';
import { evaluate } from './variables.js';

export type PausableDriver = Pick<Driver, 'paused' | 'pause' | 'resume' | 'stepOnce'>;
export type StepKind = 'in' | 'over' | 'out';

/** Deeper stacks than this all count as equally deep. */
const DEEPEST = 10_000;

export const depthOf = ({ fiber }: Thread, most = DEEPEST): number => fiber?.locations(most).length ?? 0;

/** A line that the debugger is on its way to. */
export interface Goal {
  readonly reason: HaltReason;
  /** Whether breakpoints and failures on the way are passed over. */
  readonly isSeeking?: boolean;
  /** Asked for every line, so it must be quick. */
  mayBeAt(thread: Thread, line: number): boolean;
  /** Asked with the thread stopped there. */
  isAt(thread: Thread): boolean;
}

export const ANY_LINE: Goal = { reason: 'entry', mayBeAt: () => true, isAt: () => true };

const FAILURES: Readonly<Record<string, HaltReason>> = {
  error: 'error',
  policy: 'error',
  deadlock: 'deadlock',
  memory: 'limit',
  instructions: 'limit',
  timeout: 'limit',
};

export class Debugger implements Tracer {
  readonly sources = new Sources();
  /** Each comes between two steps. */
  readonly halts$ = new Subject<Halt>();
  /** Set while the kernel is paused from here. */
  halt: Halt | undefined;
  goal: Goal | undefined;
  /** How many lines have begun. It counts them all only with `countsLines`. */
  lines = 0;
  /** The last that ran. */
  thread: Thread | undefined;

  readonly #subscription: Subscription;
  readonly #monitor: Monitor = { passesLine: (line) => !this.#mayStopAt(line) && ++this.lines > 0 };
  /** The thread of each process that had the last exception. */
  readonly #faulted = new WeakMap<Process, Thread>();

  constructor(
    readonly runtime: Runtime,
    readonly driver: PausableDriver = runtime.driver,
    readonly breakpoints = new Breakpoints(),
    private readonly countsLines = false,
  ) {
    runtime.root.platform.tracers.push(this);
    this.#subscription = runtime.core.events.events$.subscribe((event) => this.#noteEvent(event));
  }

  /** The threads that have started, of all processes. */
  get threads(): Thread[] {
    const threads = [...this.runtime.root.allProcesses()].flatMap((process) => process.liveThreads);
    const halted = this.halt?.thread;
    return halted && !halted.isTerminated && !threads.includes(halted) ? [halted, ...threads] : threads;
  }

  threadOf(koid: number): Thread | undefined {
    return this.threads.find((thread) => thread.koid === koid);
  }

  pause(cause: Cause = { reason: 'pause', thread: this.thread }): void {
    const halt = new Halt(this.sources, cause);
    this.halt?.release();
    this.halt = halt;
    this.goal = undefined;
    this.driver.pause();
    this.runtime.core.scheduler.exclusively(() => this.halt === halt && this.halts$.next(halt));
  }

  resume(goal?: Goal): void {
    this.#leaveHalt();
    this.goal = goal;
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
    const depth = thread ? depthOf(thread) : 0;
    const deepest = kind === 'over' ? depth : depth - 1;
    const call = thread?.call;
    const hasEnded = (): boolean => !thread || thread.isDying || thread.isTerminated || thread.call !== call;
    const isOutermost = kind === 'in' || depth === 0;
    this.resume({
      reason: 'step',
      mayBeAt: (running) => running === thread || hasEnded(),
      isAt: (running) => isOutermost || hasEnded() || depthOf(running, deepest + 1) <= deepest,
    });
  }

  detach(): void {
    const { tracers } = this.runtime.root.platform;
    this.#subscription.unsubscribe();
    if (tracers.includes(this)) tracers.splice(tracers.indexOf(this), 1);
    this.#leaveHalt();
    this.halts$.complete();
  }

  /** Why the thread should stop at the line that it has come to, if it should. */
  breakpointAt(thread: Thread): Cause | undefined {
    const position = thread.position();
    const source =
      position && this.breakpoints.hasLine(position.line) ? this.sources.find(thread, position) : undefined;
    const cause = { reason: 'breakpoint', thread, isAtLine: true } as const;
    for (const { condition } of source && position ? this.breakpoints.at(source.path, position.line) : []) {
      if (condition === '') return cause;
      const outcome = evaluate(thread, thread.fiber?.variables(0), condition, isTrue);
      if ('problem' in outcome) return { ...cause, message: `the breakpoint's condition failed: ${outcome.problem}` };
      if (outcome.answer) return cause;
    }
    return undefined;
  }

  adjust(thread: Thread, allowance: Allowance): Allowance {
    this.thread = thread;
    const watches = this.countsLines || this.goal !== undefined || this.breakpoints.all.length > 0;
    return watches && this.#canPause ? { ...allowance, lines: true, monitor: this.#monitor } : allowance;
  }

  afterRun(thread: Thread, stop: Stop): void {
    if (stop.kind !== 'preempted' || !stop.line) return;
    const { goal } = this;
    const isWanted = goal?.mayBeAt(thread, thread.position()?.line ?? 0);
    this.lines++;
    thread.ticket.keepsTurn = true;
    const cause = goal?.isSeeking ? undefined : this.breakpointAt(thread);
    if (cause) this.pause(cause);
    else if (isWanted && goal?.isAt(thread)) this.pause({ reason: goal.reason, thread, isAtLine: true });
  }

  onLoad(thread: Thread, name: Uint8Array, source: Uint8Array): void {
    // That would be the condition of a breakpoint.
    if (decode(name.subarray(0, 20)) !== '=(expression)') this.sources.add(thread, name, source);
  }

  onBreakpoint(thread: Thread): boolean {
    if (this.breakpoints.viewerCount > 0 && this.#canPause && !this.goal?.isSeeking)
      this.pause({ reason: 'breakpoint', thread });
    return true;
  }

  onCallFailure(thread: Thread, { reason, message }: CallFailure): void {
    if (!this.#pausesFor(reason, true) || !thread.fiber) return;
    this.pause({ reason: FAILURES[reason] as HaltReason, thread, message, fiber: thread.takeFiber() });
  }

  /** In a synchronous call the host is waiting, and nobody could resume the kernel. */
  get #canPause(): boolean {
    return !this.runtime.callClient.isInSyncCall;
  }

  #mayStopAt(line: number): boolean {
    const { goal } = this;
    return (!goal?.isSeeking && this.breakpoints.hasLine(line)) || goal?.mayBeAt(this.thread as Thread, line) === true;
  }

  #pausesFor(reason: string, isFatal: boolean): boolean {
    const { failures } = this.breakpoints;
    if (!FAILURES[reason] || this.halt?.isFailure || this.goal?.isSeeking) return false;
    return failures === 'every' || (failures === 'fatal' && isFatal);
  }

  #noteEvent(event: KernelEvent): void {
    const { objects } = this.runtime.core;
    const faulted = event.type === 'fault' ? objects.get(event.thread.koid) : undefined;
    if (faulted instanceof Thread) this.#faulted.set(faulted.process, faulted);
    const process = event.type === 'state' && event.state === 'dying' ? objects.get(event.object.koid) : undefined;
    const ending = process instanceof Process ? process.ending : null;
    if (!(process instanceof Process) || !ending || !this.#pausesFor(ending.reason, process.parentPid === 0)) return;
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
