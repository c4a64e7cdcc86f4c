import { SCHEDULING } from '../limits.js';
import { type Choices, replaysBefore } from './choices.js';
import type { RunGroup } from './run-queue.js';
import { type Timer, TimerHeap } from './timer-heap.js';

/** The manual clock is a virtual one that moves only when the host says so. */
export type ClockKind = 'real' | 'virtual' | 'manual';
export const CLOCK_KINDS: readonly ClockKind[] = ['real', 'virtual', 'manual'];

/** Where the virtual clock's calendar starts: 2000-01-01T00:00:00Z. */
const VIRTUAL_EPOCH = 946_684_800;

/** A shorter timeout counts as none. */
const NANOSECOND = 1e-9;

/** Seconds since the kernel was made, and the timers that run on them. */
export class Clock {
  readonly #timers = new TimerHeap();
  #origin = performance.now();
  /** On `performance.now()`, while the real clock stands still. */
  #stoppedAt: number | undefined;
  /** How far injected faults have moved the calendar. */
  #skew = 0;
  /** Timers whose deadline is at or before this are due. */
  #time = 0;
  #timersMade = 0;
  #workSinceTick = 0;
  /** Due timers with one deadline, taken out of the heap so that any of them can be chosen. */
  #due: Timer[] = [];
  readonly #cancelled = new Set<Timer>();

  constructor(
    readonly kind: ClockKind,
    private readonly choices: Choices,
  ) {}

  now(): number {
    return this.kind !== 'real' ? this.#time : this.choices.ask('time', () => this.peek());
  }

  /** The time, for the host's eyes only: nothing a guest can see may depend on it. */
  peek(): number {
    if (this.kind !== 'real' || this.choices.isManual) return this.#time;
    return ((this.#stoppedAt ?? performance.now()) - this.#origin) / 1000;
  }

  /** Stops the real clock, so that a pause spends no time limit. */
  stop(): void {
    this.#stoppedAt ??= performance.now();
  }

  /** Lets it go on from where it stopped, or from a later time. */
  start(atLeast = 0): void {
    if (this.#stoppedAt === undefined) return;
    this.#origin = performance.now() - Math.max(this.#stoppedAt - this.#origin, 1000 * atLeast);
    this.#stoppedAt = undefined;
  }

  /** As `peek`, for measuring work. It stands still on the virtual clock. */
  stopwatch(): number {
    return this.kind === 'real' ? this.peek() : 0;
  }

  /** The time up to which timers are due. */
  get reached(): number {
    return this.#time;
  }

  /** Seconds since 1970. */
  calendar(): number {
    if (this.kind === 'real') return this.choices.ask('date', () => Date.now() / 1000);
    this.#skew += this.choices.fault?.('clock') ?? 0;
    return VIRTUAL_EPOCH + this.#time + this.#skew;
  }

  /** A relative timeout as a deadline. One that has run out already is -Infinity, whatever the time. */
  deadline(timeout: number): number {
    if (timeout === Infinity) return Infinity;
    if (replaysBefore(this.choices, 3)) return timeout > 0 ? this.now() + timeout : -Infinity;
    if (!(timeout >= NANOSECOND)) return -Infinity;
    const now = this.now();
    // Far from 0, the sum may be rounded down to the present.
    return Math.max(now + timeout, now * (1 + Number.EPSILON));
  }

  /** The CPU time of a run that began at `peek()` and took so many instructions. As `peek`, for the host only. */
  cpuTime(began: number, instructions: number): number {
    return this.kind !== 'real' ? instructions / SCHEDULING.instructionsPerVirtualSecond : this.peek() - began;
  }

  get nextDeadline(): number {
    return this.#timers.first?.deadline ?? Infinity;
  }

  get isLimitNext(): boolean {
    return this.#timers.first?.isLimit === true;
  }

  get timerCount(): number {
    return this.#timers.size + this.#due.length - this.#cancelled.size;
  }

  /** The seconds until each timer is due, in no order. */
  remaining(): number[] {
    return [...this.#timers, ...this.#due].map(({ deadline }) => deadline - this.#time);
  }

  /** The top-level jobs that timers may wake by that time. */
  sleepersUpTo(time: number): RunGroup[] {
    return [...this.#timers.upTo(time), ...this.#due].flatMap(({ sleeper }) => sleeper ?? []);
  }

  get hasDueTimer(): boolean {
    return this.#due.length > 0 || this.nextDeadline <= this.#time;
  }

  /** A place in line, for a timer or a wait. */
  nextOrder(): number {
    return this.#timersMade++;
  }

  setTimer(deadline: number, fire: () => void, isLimit = false, sleeper?: RunGroup): Timer {
    const timer = { deadline, fire, isLimit, sleeper, order: this.nextOrder(), index: -1 };
    this.#timers.add(timer);
    return timer;
  }

  /** For a timer that is not due. It goes behind the others with that deadline. */
  reschedule(timer: Timer, deadline: number): void {
    this.#timers.remove(timer);
    this.#timers.add(Object.assign(timer, { deadline, order: this.nextOrder() }));
  }

  cancel(timer: Timer): void {
    if (timer.index === DUE) this.#cancelled.add(timer);
    else this.#timers.remove(timer);
  }

  /** Makes timers due. The scheduler fires them. */
  advanceTo(time: number): void {
    this.#time = Math.max(this.#time, time);
    this.#workSinceTick = 0;
  }

  /** Virtual time passes under load too; otherwise one spinner would keep every sleeper asleep. */
  countWork(instructions: number): void {
    if (this.kind !== 'virtual' || this.choices.isManual) return;
    this.#workSinceTick += instructions;
    if (this.#workSinceTick < SCHEDULING.instructionsPerVirtualTick) return;
    this.advanceTo(this.#time + SCHEDULING.instructionsPerVirtualTick / SCHEDULING.instructionsPerVirtualSecond);
  }

  /** How many timers there are to choose from when the next one fires. */
  countNext(): number {
    if (this.#due.length > 0) return this.#due.length;
    const next = this.#takeEarliest();
    for (const timer of next) this.#timers.add(timer);
    return next.length;
  }

  /** Fires one due timer. */
  fireNext(): void {
    if (this.#due.length === 0) this.#takeDue();
    const count = this.#due.length;
    const [timer] = this.#due.splice(count - 1 - this.choices.timer(count), 1);
    if (!timer) return;
    timer.index = -1;
    if (!this.#cancelled.delete(timer)) timer.fire();
  }

  #takeDue(): void {
    // The usual choice, the oldest, is then the cheapest to take.
    this.#due = this.#takeEarliest().reverse();
    for (const timer of this.#due) timer.index = DUE;
  }

  #takeEarliest(): Timer[] {
    const taken: Timer[] = [];
    const deadline = this.nextDeadline;
    for (let timer = this.#timers.first; timer?.deadline === deadline; timer = this.#timers.first) {
      this.#timers.remove(timer);
      taken.push(timer);
    }
    return taken;
  }
}

/** Stands in a timer's `index` while it waits in `#due`. */
const DUE = -2;
