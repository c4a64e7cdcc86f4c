import type { Arguments, Caller, Fiber, Frame, Heap, Position, Reply, Slice, Stop } from '../../kernel/engine.js';
import { HeldCall } from '../../kernel/held-call.js';
import type { Result } from '../../kernel/values.js';
import { SYSCALLS } from '../../syscalls/table.js';
import { MARK } from './progress.js';
import type { Tracker } from './tracker.js';

const PREEMPTED: Stop = { kind: 'preempted' };
const BLOCKED: Stop = { kind: 'blocked' };

const CALLS = Object.entries(SYSCALLS);

/** Calls that the system's Lua makes on its own account. Another release may make more or fewer, so they are no marks. */
const INCIDENTAL = new Set(['file_flush', 'file_is_open', 'file_is_terminal', 'module_loading']);

/** A fiber that reports its marks, and that passes none once it has reached the tracker's goal. */
export class TrackedFiber implements Fiber {
  used = 0;
  readonly #inner: Fiber;
  /** The mark that it came to too early. */
  #held: HeldCall | Stop | undefined;
  /** The reply to a call at which it was stopped only to start counting lines. */
  #reply: Reply | undefined;
  #countsLines = false;

  constructor(
    heap: Heap,
    args: readonly Result[],
    private readonly caller: Caller,
    private readonly tracker: Tracker,
  ) {
    this.#inner = heap.createFiber(args, { syscall: (number, given) => this.#intercept(number, given) });
  }

  run(slice: Slice, reply?: Reply): Stop {
    const { tracker } = this;
    const held = this.#held;
    this.used = 0;
    this.#reply = reply;
    tracker.ranLua = true;
    if (held && tracker.isAtGoal) return this.#hold(held);
    this.#held = undefined;
    if (held instanceof HeldCall) {
      this.#reply = this.#call(held.number, held);
      held.release();
      if (!this.#reply) return BLOCKED;
    }
    let stop = held instanceof HeldCall ? undefined : held && this.#pass(held, slice);
    while (!stop) stop = this.#runPiece(slice);
    return stop;
  }

  frames(limit: number): Frame[] {
    return this.#inner.frames(limit);
  }

  position(): Position | undefined {
    return this.#inner.position();
  }

  traceback(): string {
    return this.#inner.traceback();
  }

  setLocal(frame: number, name: string, value: Result): boolean {
    return this.#inner.setLocal(frame, name, value);
  }

  dispose(): void {
    if (this.#held instanceof HeldCall) this.#held.release();
    this.#held = undefined;
    this.#inner.dispose();
  }

  /** Undefined if the slice goes on. */
  #runPiece(slice: Slice): Stop | undefined {
    const { tracker } = this;
    const reply = this.#reply;
    this.#reply = undefined;
    this.#countsLines = tracker.sharesHeap;
    const instructions = Math.max(0, tracker.fuel(slice.instructions, this.used));
    const exact = slice.exact === true || tracker.goal !== undefined;
    const stop = this.#inner.run({ instructions, lines: this.#countsLines, exact }, reply);
    this.used += this.#inner.used;
    tracker.progress.spend(this.#inner.used);
    if (this.#held) return this.#hold(this.#held);
    if (this.#reply) return undefined;
    if (stop.kind === 'blocked') return stop;
    if (stop.kind !== 'returned' && stop.kind !== 'raised' && !(stop.kind === 'preempted' && stop.line)) {
      tracker.progress.leaveMark(tracker.engine.runsOn ? 0 : Math.max(0, this.#inner.used - instructions));
      return stop;
    }
    return tracker.isAtGoal ? this.#hold(stop) : this.#pass(stop, slice);
  }

  #hold(mark: HeldCall | Stop): Stop {
    this.#held = mark;
    this.tracker.isHolding = true;
    return PREEMPTED;
  }

  /** Passes the start of a line, or the fiber's end. */
  #pass(stop: Stop, slice: Slice): Stop | undefined {
    const { tracker } = this;
    const isLine = stop.kind === 'preempted';
    tracker.pass(isLine ? MARK.line : MARK.end);
    const hasFuel = tracker.fuel(slice.instructions, this.used) > 0 || (tracker.engine.runsOn && !tracker.goal);
    const goesOn = isLine && !slice.lines && !tracker.isAtGoal && hasFuel;
    return goesOn ? undefined : stop;
  }

  #intercept(number: number, args: Arguments): Reply | undefined {
    const { tracker } = this;
    const [name, { isLookup }] = CALLS[number] as (typeof CALLS)[number];
    if (isLookup) return this.caller.syscall(number, args);
    if (tracker.isAtGoal && !INCIDENTAL.has(name)) {
      this.#held = new HeldCall(number, args);
      return undefined;
    }
    const reply = this.#call(number, args);
    if (!reply || this.#countsLines || !tracker.sharesHeap) return reply;
    this.#reply = reply;
    return undefined;
  }

  #call(number: number, args: Arguments): Reply | undefined {
    const [name] = CALLS[number] as (typeof CALLS)[number];
    this.tracker.call(name, args, !INCIDENTAL.has(name));
    return this.caller.syscall(number, args);
  }
}
