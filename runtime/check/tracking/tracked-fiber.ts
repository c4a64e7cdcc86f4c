import { DeferredSyscall } from '../../kernel/deferred-syscall.js';
import type {
  Arguments,
  CodeLocation,
  Fiber,
  Frame,
  Heap,
  LineTally,
  Member,
  Monitor,
  Position,
  Reply,
  Slice,
  Stop,
  SyscallHandler,
  Variables,
} from '../../kernel/engine.js';
import type { Result } from '../../kernel/values.js';
import { syscallAt } from '../../syscalls/table.js';
import { MARK } from './progress.js';
import type { Tracker } from './tracker.js';

const PREEMPTED: Stop = { kind: 'preempted' };
const BLOCKED: Stop = { kind: 'blocked' };

/** Calls that the system's Lua makes on its own account. Another release may make more or fewer, so they are no marks. */
const INCIDENTAL = new Set(['file_flush', 'file_is_open', 'file_is_terminal', 'module_loading']);

/** A fiber that reports its marks, and that passes none once it has reached the tracker's goal. */
export class TrackedFiber implements Fiber {
  used = 0;
  usedByCollector = 0;
  readonly #inner: Fiber;
  /** The mark that it came to too early. */
  #held: DeferredSyscall | Stop | undefined;
  /** The reply to a call at which it was stopped only to start counting lines. */
  #reply: Reply | undefined;
  #countsLines = false;
  /** Of the piece that is running: the instructions that were left when `progress` last heard of it. */
  #left = 0;
  /** The lines that the engine has counted by itself since then. */
  readonly #tally: LineTally = { lines: 0, left: 0 };

  constructor(
    heap: Heap,
    args: readonly Result[],
    private readonly caller: SyscallHandler,
    private readonly tracker: Tracker,
  ) {
    this.#inner = heap.createFiber(args, { syscall: (number, given) => this.#intercept(number, given) });
  }

  get native(): unknown {
    return this.#inner.native;
  }

  /** Whether it has come to a mark that the kernel has yet to hear of. */
  get isHolding(): boolean {
    return this.#held !== undefined;
  }

  run(slice: Slice, reply?: Reply): Stop {
    const { tracker } = this;
    const held = this.#held;
    this.used = this.usedByCollector = 0;
    this.#reply = reply;
    tracker.ranLua = true;
    if (reply) tracker.onReply?.(reply);
    if (held && tracker.isAtGoal) return this.#hold(held);
    this.#held = undefined;
    if (held instanceof DeferredSyscall) {
      this.#reply = this.#call(held.number, held);
      held.release();
      if (!this.#reply) return BLOCKED;
    }
    let stop = held instanceof DeferredSyscall ? undefined : held && this.#pass(held, slice);
    while (!stop) stop = this.#runPiece(slice);
    return stop;
  }

  frames(limit: number): Frame[] {
    return this.#inner.frames(limit);
  }

  position(): Position | undefined {
    return this.#inner.position();
  }

  locations(limit: number): CodeLocation[] {
    return this.#inner.locations(limit);
  }

  variables(frame: number): Variables | undefined {
    return this.#inner.variables(frame);
  }

  contents(): Iterable<Member> {
    return this.#inner.contents();
  }

  traceback(): string {
    return this.#inner.traceback();
  }

  setLocal(frame: number, name: string, value: Result): boolean {
    return this.#inner.setLocal(frame, name, value);
  }

  dispose(): void {
    if (this.#held instanceof DeferredSyscall) this.#held.release();
    this.#held = undefined;
    this.#inner.dispose();
  }

  /** Undefined if the slice goes on. */
  #runPiece(slice: Slice): Stop | undefined {
    const { tracker } = this;
    const reply = this.#reply;
    this.#reply = undefined;
    this.#countsLines = tracker.needsLines;
    const bulk = this.#countsLines && this.#mayTally(slice) ? tracker.bulkInstructions : 0;
    const instructions = Math.max(0, Math.min(tracker.fuel(slice.instructions, this.used), bulk || Infinity));
    const exact = slice.exact === true || (tracker.goal !== undefined && bulk === 0);
    const lines = this.#countsLines || slice.lines === true;
    const monitor = this.#countsLines ? this.#lineCounter(slice, bulk > 0) : slice.monitor;
    this.#left = instructions;
    const stop = this.#inner.run({ instructions, lines, exact, monitor }, reply);
    this.#readTally();
    const { used } = this.#inner;
    this.used += used;
    this.usedByCollector += this.#inner.usedByCollector ?? 0;
    tracker.progress.spend(used - (instructions - this.#left));
    if (this.#held) return this.#hold(this.#held);
    if (this.#reply) return undefined;
    if (stop.kind === 'blocked') return stop;
    const isMark =
      stop.kind === 'preempted' ? stop.line && this.#countsLines : stop.kind === 'returned' || stop.kind === 'raised';
    if (!isMark) {
      tracker.progress.leaveMark(tracker.engine.runsToSafepoint ? 0 : Math.max(0, used - instructions));
      return stop;
    }
    return tracker.isAtGoal ? this.#hold(stop) : this.#pass(stop, slice);
  }

  #mayTally({ lines, exact, monitor }: Slice): boolean {
    const needsEveryLine = monitor ? !monitor.selection : lines;
    return !exact && !needsEveryLine && this.tracker.engine.runsToSafepoint === true;
  }

  /** Counts the lines at which nobody needs a stop, which is several times as fast as stopping. */
  #lineCounter({ lines, monitor }: Slice, isBulk: boolean): Monitor {
    const { tracker } = this;
    return {
      access: monitor?.access,
      tally: isBulk ? this.#tally : undefined,
      selection: isBulk ? monitor?.selection : undefined,
      passesLine: (line, left, depth) => {
        this.#readTally();
        if (left <= 0 || tracker.isNearGoal || (lines && !monitor?.passesLine(line, left, depth))) return false;
        this.#passLines(1, left);
        return true;
      },
    };
  }

  #readTally(): void {
    const tally = this.#tally;
    if (tally.lines > 0) this.#passLines(tally.lines, tally.left);
    tally.lines = 0;
  }

  #passLines(count: number, left: number): void {
    this.tracker.progress.spend(this.#left - left);
    this.#left = left;
    this.tracker.pass(MARK.line, count);
  }

  #hold(mark: DeferredSyscall | Stop): Stop {
    this.#held = mark;
    this.tracker.isHolding = true;
    return PREEMPTED;
  }

  /** Passes the start of a line, or the fiber's end. */
  #pass(stop: Stop, slice: Slice): Stop | undefined {
    const { tracker } = this;
    const isLine = stop.kind === 'preempted';
    tracker.pass(isLine ? MARK.line : MARK.end);
    const hasFuel =
      tracker.fuel(slice.instructions, this.used) > 0 || (tracker.engine.runsToSafepoint && !tracker.goal);
    const goesOn = isLine && !slice.lines && !tracker.isAtGoal && hasFuel;
    return goesOn ? undefined : stop;
  }

  #intercept(number: number, args: Arguments): Reply | undefined {
    const { tracker } = this;
    const [name, { isLookup }] = syscallAt(number);
    this.#readTally();
    if (isLookup) {
      tracker.onLookup?.(name);
      return this.caller.syscall(number, args);
    }
    if (tracker.isAtGoal && !INCIDENTAL.has(name)) {
      this.#held = new DeferredSyscall(number, args);
      return undefined;
    }
    const reply = this.#call(number, args);
    if (!reply || this.#countsLines || !tracker.needsLines) return reply;
    this.#reply = reply;
    return undefined;
  }

  #call(number: number, args: Arguments): Reply | undefined {
    const [name] = syscallAt(number);
    this.tracker.call(name, args, !INCIDENTAL.has(name));
    return this.caller.syscall(number, args);
  }
}
