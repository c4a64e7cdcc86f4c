import type { Core } from '../../../kernel/core.js';
import type { Access, Arguments, Monitor } from '../../../kernel/engine.js';
import { SCHEDULING } from '../../../kernel/limits.js';
import type { KernelObject } from '../../../kernel/object.js';
import type { Allowance } from '../../../kernel/scheduling/run-queue.js';
import type { AddressSpace } from '../../../objects/task/address-space.js';
import type { Thread } from '../../../objects/task/thread.js';
import { sharesHeap, type Tracker } from '../../tracking/tracker.js';
import { Footprint, SharedState } from '../reduction/footprint.js';
import type { FootprintCollector } from '../reduction/footprint-collector.js';
import type { Accessor, Sharing } from '../reduction/sharing.js';
import { objectIn, type Syscall } from '../reduction/syscall-footprints.js';
import { HOST_WAIT, isTimer, timerIndex } from './fairness.js';
import type { Features } from './features.js';
import { type HostArrivals, isLoading } from './host-arrivals.js';

/** How many instructions of a line are steps of their own, where every line is split. The rest may be a long built-in. */
export const SPLIT_INSTRUCTIONS = 32;
/** A slice of plain computation counts as this many steps; far more if it is followed, as that is slow. */
const SLICE_WEIGHT = { plain: 20, followed: 200 };

/** A coarse step goes on past these, so many times. */
const IS_LOCAL: ReadonlySet<string | undefined> = new Set(['check_choose', 'clock_now', 'calendar_now']);
const LOCAL_CALLS = 16;

const PLAIN: Allowance = { instructions: SCHEDULING.slice, oneCall: true };
const LINE: Allowance = { ...PLAIN, lines: true, exact: true };
const INSTRUCTION: Allowance = { ...LINE, instructions: 1 };

/** Where a step ends, in a heap that threads share, if no syscall ends it. */
export interface Granularity {
  /** After a use of data that threads have been seen to share, rather than after each line. */
  readonly followsData: boolean;
  /** At once, rather than at the end of the line. Without `followsData`, after each instruction. */
  readonly splitsLines: boolean;
  /** Nowhere, and not even at a syscall that no other thread could notice. Such runs are several times as fast. */
  readonly isCoarse: boolean;
}

/** How much of a step is up to the checker. */
export type StepMode =
  /** It is not being explored. */
  | 'idle'
  /** Nothing else could happen meanwhile. */
  | 'alone'
  /** The same, but invariants are looking. */
  | 'watched'
  | 'raced';

export interface StepResult {
  readonly footprint: Footprint;
  /** How many steps it counts as. */
  readonly weight: number;
  readonly thread?: Thread;
  /** Whether it was the host's doing. */
  readonly isHost?: true;
  /** The syscall that it made, if any. */
  readonly call?: string | undefined;
  /** Whether it was woken only to wait again, as another had taken what it waited for. */
  readonly lostWakeRace?: boolean;
}

export interface StepObservers {
  readonly footprints: FootprintCollector | undefined;
  readonly sharing: Sharing | undefined;
  onCall(call: Syscall): void;
  readonly features: Features | undefined;
  /** For a story. */
  readonly onAccess: ((access: Access) => void) | undefined;
}

interface KnownThread extends Accessor {
  readonly thread: Thread;
}

interface RunningStep {
  readonly thread: Thread;
  readonly accessor: KnownThread;
  readonly footprint: Footprint;
  readonly mode: StepMode;
  call?: string | undefined;
  /** Whether it has used data that threads share. */
  usedSharedData?: true;
}

/** Moves a kernel on by the smallest steps that other threads could notice. */
export class Stepper {
  /** The answer to `Choices.timer`. */
  timer = 0;
  /** How many have been taken. */
  count = 0;
  /** How many of those used data that threads share. */
  dataCount = 0;
  /** Whether a thread has run in a shared heap while something else could have. */
  hasSharedHeap = false;
  /** The object of each thread's last syscall. */
  readonly targets = new Map<Thread, KernelObject | undefined>();
  /** Those that have ever been ready, by KoID. */
  readonly #threads = new Map<number, KnownThread>();
  /** The heaps that threads have shared, each with what stands for it in a footprint. */
  readonly #heaps = new Map<AddressSpace, number>();
  /** For each thread, how many more instructions of its line are to be taken one at a time. */
  readonly #toSplit = new Map<Thread, number>();
  readonly #servers = new Set<Thread>();
  readonly #followed: Allowance;
  #step: RunningStep | undefined;
  #lastAccessor: Accessor | undefined;

  constructor(
    private readonly core: Core,
    private readonly tracker: Tracker,
    private readonly arrivals: HostArrivals,
    private readonly granularity: Granularity,
    private readonly observers: StepObservers,
  ) {
    tracker.onCall = (name, args) => this.#noteCall(name, args);
    const monitor: Monitor = { passesLine: () => this.#passesLine, access: (access) => this.#noteAccess(access) };
    this.#followed = { ...LINE, monitor };
  }

  /** The threads that are ready, and then what the host has ready. The kernel's own work is no choice, and is done first. */
  findReady(): number[] {
    const { scheduler } = this.core;
    const ready: number[] = [];
    for (const ticket of scheduler.ready.tickets()) {
      const { koid } = ticket.runnable;
      if (koid === undefined || this.#isBetweenCalls(ticket.runnable as Thread)) {
        do scheduler.run(ticket, PLAIN);
        while (ticket.queued && koid === undefined);
        return this.findReady();
      }
      ready.push(koid);
      if (!this.#threads.has(koid)) this.#admit(ticket.runnable as Thread);
    }
    this.arrivals.addReady(ready);
    return ready;
  }

  threadOf(actor: number): Thread | undefined {
    return this.#threads.get(actor)?.thread;
  }

  /** A timer, or one of the actors that `findReady` gave last. */
  take(actor: number, mode: StepMode): StepResult {
    this.count++;
    this.#lastAccessor = undefined;
    if (isTimer(actor)) return this.#fireTimer(timerIndex(actor));
    if (actor !== HOST_WAIT && !this.arrivals.letIn(actor)) return this.#runThread(actor, mode);
    // An answer to a call decides whose turn it is. To any other thread it is its own business.
    const thread = this.threadOf(actor);
    return { footprint: thread && !thread.call ? new Footprint() : Footprint.global(), weight: 1, isHost: true };
  }

  /** Whether the thread serves the host's calls, and has only to wait for the next or to leave. */
  #isBetweenCalls(thread: Thread): boolean {
    if (thread.call) this.#servers.add(thread);
    return !thread.call && this.#servers.has(thread) && !thread.isInHandler;
  }

  /** Whichever thread's step made another ready for the first time has done all its earlier work before that one's. */
  #admit(thread: Thread): void {
    const parent = this.#lastAccessor;
    if (parent) parent.lastSpawn = this.count;
    this.#threads.set(thread.koid, { thread, parent, birth: this.count, lastSpawn: -1 });
  }

  #fireTimer(index: number): StepResult {
    const { clock, scheduler } = this.core;
    if (!clock.hasDueTimer) clock.advanceTo(clock.nextDeadline);
    this.timer = index;
    scheduler.fireTimer();
    this.timer = 0;
    return { footprint: Footprint.global(), weight: 1 };
  }

  #runThread(actor: number, mode: StepMode): StepResult {
    const thread = this.threadOf(actor) as Thread;
    const { arrivals } = this;
    const { footprints } = this.observers;
    const footprint = new Footprint();
    footprint.firstUnused = this.observers.sharing?.nextId ?? -Infinity;
    const accessor = this.#threads.get(actor) as KnownThread;
    const step: RunningStep = { thread, accessor, footprint, mode };
    this.#step = step;
    let weight = 1;
    const run = (): void => {
      const isNew = !thread.fiber;
      const { lines } = this.tracker;
      const { questionCount } = arrivals;
      weight = this.#runOnce(thread);
      for (
        let left = LOCAL_CALLS;
        this.granularity.isCoarse && IS_LOCAL.has(step.call) && thread.isRunnable && left > 0;
        left--
      ) {
        step.call = undefined;
        weight += this.#runOnce(thread);
      }
      // A call of a host function is one step, up to its answer or the wait for that.
      if (arrivals.questionCount > questionCount && thread.isRunnable && thread.isInSyscall) this.#runOnce(thread);
      // On its way to its first line, a new thread runs only the system's Lua.
      const isAtFirstLine = isNew && !step.call && !step.usedSharedData && this.tracker.lines === lines + 1;
      if (isAtFirstLine && thread.isRunnable && weight === 1) weight = this.#runOnce(thread);
    };
    arrivals.isInStep = true;
    if (footprints) footprints.add(footprint, thread, run);
    else run();
    arrivals.isInStep = false;
    this.#step = undefined;
    this.#lastAccessor = accessor;
    if (step.usedSharedData) this.dataCount++;
    const lostWakeRace = !step.call && !this.tracker.ranLua && thread.wait !== undefined;
    return { footprint, weight, thread, call: step.call, lostWakeRace };
  }

  /** Runs the thread until the next point at which another could notice. Returns how many steps that counts as. */
  #runOnce(thread: Thread): number {
    const { tracker, granularity, observers } = this;
    const step = this.#step as RunningStep;
    const { footprint, mode } = step;
    const { space } = thread.process;
    if (sharesHeap(thread) && mode !== 'idle' && !this.#heaps.has(space)) {
      // The fraction keeps it apart from the process's own KoID, and from `tableOf`.
      this.#heaps.set(space, thread.process.koid + 0.25);
    }
    const heap = this.#heaps.get(space);
    this.hasSharedHeap ||= heap !== undefined && mode === 'raced';
    const toSplit = this.#toSplit.get(thread) ?? 0;
    let allowance = PLAIN;
    if (heap !== undefined && toSplit > 0 && mode === 'raced') allowance = INSTRUCTION;
    else if (heap !== undefined && observers.sharing) allowance = this.#followed;
    else if (heap !== undefined && this.#stopsAtLines) allowance = LINE;
    // A story shows what a call has read before the next one has a thread.
    else if (thread.call && !isLoading(thread.call.request) && observers.onAccess && observers.sharing)
      allowance = this.#followed;
    const { lines } = tracker;
    this.core.scheduler.run(thread.ticket, allowance);
    if (!tracker.ranLua) return 1;
    const { used = 0, usedByCollector = 0 } = thread.fiber ?? {};
    observers.features?.notePath(used - usedByCollector, step.call);
    if (granularity.splitsLines && !granularity.followsData) {
      this.#toSplit.set(thread, tracker.lines > lines ? SPLIT_INSTRUCTIONS : toSplit - 1);
    }
    if (heap !== undefined && !granularity.followsData) footprint.write(heap);
    if (heap !== undefined && !granularity.followsData && space.hasProperties) footprint.write(SharedState.PROPERTIES);
    if (used < SCHEDULING.slice) return 1;
    return allowance === PLAIN ? SLICE_WEIGHT.plain : SLICE_WEIGHT.followed;
  }

  get #stopsAtLines(): boolean {
    const { thread, mode } = this.#step as RunningStep;
    return (mode === 'raced' || mode === 'watched') && !this.granularity.isCoarse && sharesHeap(thread);
  }

  get #passesLine(): boolean {
    return (this.granularity.followsData && !this.#step?.usedSharedData) || !this.#stopsAtLines;
  }

  #noteAccess(access: Access): boolean {
    const step = this.#step as RunningStep;
    const { sharing, footprints, onAccess } = this.observers;
    onAccess?.(access);
    if (!sharing?.note(access, step.accessor, this.count, footprints && step.footprint)) return false;
    step.usedSharedData = true;
    if (access.isWrite && step.thread.process.space.hasProperties) step.footprint.write(SharedState.PROPERTIES);
    return this.granularity.followsData && this.granularity.splitsLines && step.mode === 'raced' && this.#stopsAtLines;
  }

  #noteCall(name: string, args: Arguments): void {
    const step = this.#step;
    const thread = this.core.scheduler.current as Thread;
    const target = args.count > 0 && args.type(0) === 'userdata' ? objectIn(thread, args.view?.(0)) : undefined;
    const call = { thread, name, target, args };
    if (step) step.call = name;
    if (thread.call) this.#servers.add(thread);
    this.targets.set(thread, target);
    this.observers.footprints?.noteCall(call);
    this.observers.onCall(call);
  }
}
