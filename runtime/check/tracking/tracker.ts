import type { Arguments, Engine, Heap, Reply } from '../../kernel/engine.js';
import { SCHEDULING } from '../../kernel/limits.js';
import type { Allowance, Ticket } from '../../kernel/scheduling/run-queue.js';
import { Execution } from '../../objects/task/execution.js';
import { Thread } from '../../objects/task/thread.js';
import { MARK, Progress, type StopPoint } from './progress.js';
import { TrackedFiber } from './tracked-fiber.js';

/** A line takes an instruction at least, and a slice runs on for fewer than this many after its fuel is spent. */
const OVERRUN_LINES = 260;

/** Whether another thread, or an invariant, could see where between two syscalls this one is pre-empted. */
export const sharesHeap = ({ process: { threads, space } }: Thread): boolean =>
  threads.size > 1 || space.isShared || space.hasProperties;

/** Follows threads from mark to mark, by standing between the kernel and its engine. A plain kernel has none. */
export class Tracker {
  readonly engine: Engine;
  /** Its user replaces it at the start of each turn. */
  progress = new Progress();
  /** In a replay, where the turn ends: at a place, or wherever the thread can go no further. */
  goal: StopPoint | 'rest' | undefined;
  /** Whether the last step ran a fiber. */
  ranLua = false;
  /** Whether the last step ended because the thread had come to a mark beyond its goal. */
  isHolding = false;
  /** False where nothing needs the lines of threads that share a heap, which then run faster. */
  countsLines = true;
  /** The starts of lines that all threads have passed. */
  lines = 0;
  /** Hears of every syscall but lookups, before it is made. */
  onCall: ((name: string, args: Arguments) => void) | undefined;
  onLookup: ((name: string) => void) | undefined;
  /** Hears of the reply that a fiber goes on with after a stop. */
  onReply: ((reply: Reply) => void) | undefined;
  #thread: Thread | undefined;
  readonly lastCalls = new WeakMap<Thread, string>();

  constructor(engine: Engine) {
    const track = (heap: Heap): Heap => ({
      createFiber: (args, caller) =>
        caller instanceof Execution ? new TrackedFiber(heap, args, caller, this) : heap.createFiber(args, caller),
      native: heap.native,
      collect: (instructions) => heap.collect(instructions),
      setRestorePoint: () => heap.setRestorePoint(),
      dispose: () => heap.dispose(),
    });
    this.engine = { ...engine, createHeap: (host) => track(engine.createHeap(host)) };
  }

  /** Whether the running thread's lines are marks. */
  get needsLines(): boolean {
    return this.countsLines && sharesHeap(this.#thread as Thread);
  }

  /** Whether the goal's mark has been passed. */
  get isAtGoal(): boolean {
    const { goal } = this;
    return typeof goal === 'object' && this.progress.count(goal.mark) >= goal.count;
  }

  /** Whether the goal may be told by the next start of a line. */
  get isNearGoal(): boolean {
    const { goal } = this;
    if (typeof goal !== 'object') return false;
    if (goal.mark === MARK.line) return this.progress.count(MARK.line) >= goal.count - 1;
    return goal.instructions > 0 || this.isAtGoal;
  }

  /** For how many instructions lines may be counted in bulk, since the goal cannot be among them. */
  get bulkInstructions(): number {
    const { goal } = this;
    if (this.isNearGoal) return 0;
    if (typeof goal !== 'object' || goal.mark !== MARK.line) return Infinity;
    const room = goal.count - this.progress.count(MARK.line) - OVERRUN_LINES;
    return room < OVERRUN_LINES / 4 ? 0 : room;
  }

  /** Stands in for `Choices.run`. */
  run(ticket: Ticket, allowance: Allowance): number {
    const thread = ticket.runnable;
    this.ranLua = false;
    this.isHolding = false;
    if (!(thread instanceof Thread)) return thread.step(allowance);
    // A thread that waits for a count of its job's memory helps with that instead.
    const isCounting = thread.isRunnable && thread.process.job.account.reclaim !== undefined;
    const resumes = !isCounting && thread.isRunnable && thread.isInSyscall && !thread.exceptions.hasQueued;
    this.#thread = thread;
    if (resumes) this.pass(`${this.lastCalls.get(thread)} resumed`);
    const used = thread.step(allowance);
    if (!isCounting && !resumes && !this.ranLua) this.pass(MARK.kernel);
    return used;
  }

  /** How many instructions a fiber may run next. A replay heeds the trace rather than the job's limit. */
  fuel(slice: number, used: number): number {
    const { goal } = this;
    if (!goal) return slice - used;
    const isAhead = goal === 'rest' || (goal.mark === MARK.line && !this.isAtGoal);
    const left = isAhead ? 0 : goal.instructions - this.progress.instructions;
    const room = SCHEDULING.slice - used;
    // The last piece is not cut in two, because on some engines a stop costs instructions.
    return left > 0 && left <= SCHEDULING.slice && room > 0 ? left : room;
  }

  pass(mark: string, times = 1): void {
    if (mark === MARK.line) this.lines += times;
    this.progress.pass(mark, times);
  }

  call(name: string, args: Arguments, isMark: boolean): void {
    this.lastCalls.set(this.#thread as Thread, name);
    if (isMark) this.pass(name);
    else this.progress.leaveMark();
    this.onCall?.(name, args);
  }
}
