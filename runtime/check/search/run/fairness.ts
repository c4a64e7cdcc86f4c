import type { Clock } from '../../../kernel/scheduling/clock.js';

/** Something that can go next: a thread by its KoID, a timer by `timerActor`, or the host. */
export interface Option {
  readonly actor: number;
  /** 1 if taking it is a pre-emption: a thread that could have gone on is held back. */
  readonly cost: 0 | 1;
}

const timerActor = (index: number): number => -1 - index;
export const timerIndex = (actor: number): number => -1 - actor;
export const isTimer = (actor: number): boolean => actor < 0;

/** The host's next call or message arrives. */
export const HOST = 1;
/** Real time passes for the host, so that its functions and its side go on. */
export const HOST_WAIT = 2;

const TIMER = timerActor(0);
/** After so many steps in a row, a thread counts as having yielded. */
const SPIN = 1000;
/** After so many steps with no timer, the clock moves by a tick. A yield counts as `YIELD_LOAD` steps. */
const LOAD = 5000;
const YIELD_LOAD = 100;
/** Each tick is twice the last, so that a busy program soon reaches even a distant timer. */
const FIRST_TICK_SECONDS = 0.01;

/**
 * Says what can go next, and at what cost. The first option is the default, and a run of defaults is fair: a thread
 * that yields or spins lets the others go first, and time passes under load. Without that, a loop that waits for a flag
 * would never let the flag be set, and would be reported as a livelock.
 *
 * A thread that yields owes a turn to each thread that was ready. Until all those have moved or blocked, choosing it again
 * costs a pre-emption.
 */
export class Fairness {
  /** Whether a timer was too far off to fire early. */
  hadFarTimer = false;
  #current: number | undefined;
  #streak = 0;
  #load = 0;
  #tick = FIRST_TICK_SECONDS;
  #isTimerOverdue = false;
  /** For each thread that has yielded, those that were ready then and have not moved since. */
  readonly #debts = new Map<number, Set<number>>();

  constructor(
    private readonly clock: Clock,
    /** By how many seconds in all the clock may be put forward while threads are ready. */
    public slack: number,
  ) {}

  /** Whether costs now depend on the order of steps that touch nothing in common. */
  get isOrderSensitive(): boolean {
    return this.#debts.size > 0 || this.clock.hasDueTimer;
  }

  options(ready: readonly number[]): Option[] {
    const { clock } = this;
    const isDue = clock.hasDueTimer;
    const offersTimers =
      isDue || (clock.timerCount > 0 && (ready.length === 0 || clock.nextDeadline - clock.reached <= this.slack));
    this.hadFarTimer ||= !offersTimers && clock.timerCount > 0;
    const timers = offersTimers ? clock.countNext() : 0;
    if (this.#isTimerOverdue && isDue)
      return Array.from({ length: timers }, (_, index) => ({ actor: timerActor(index), cost: 0 }));
    this.#isTimerOverdue = false;
    if (this.#debts.size > 0) this.#settle((actor) => (actor === TIMER ? !isDue : !ready.includes(actor)));
    const free: Option[] = [];
    const others: Option[] = [];
    const goesOn = ready.includes(this.#current as number) && !this.#debts.has(this.#current as number);
    for (const actor of ready) {
      if (goesOn ? actor === this.#current : !this.#debts.has(actor)) free.push({ actor, cost: 0 });
      else others.push({ actor, cost: 1 });
    }
    const cost = free.length === 0 ? 0 : 1;
    for (let index = 0; index < timers; index++) (cost === 0 ? free : others).push({ actor: timerActor(index), cost });
    for (const option of others) free.push(option);
    return free;
  }

  /** The actor of the last step cannot go on at once, so that any switch is free. */
  noteBreak(): void {
    this.#current = undefined;
  }

  /** `weight` is how many steps it counts as. True if the step has changed what later ones cost, or moved the clock. */
  note(actor: number, hasYielded: boolean, weight: number, ready: readonly number[]): boolean {
    const moved = isTimer(actor) ? TIMER : actor;
    if (this.#debts.size > 0) this.#settle((other) => other === moved);
    this.#debts.delete(actor);
    this.#streak = (actor === this.#current ? this.#streak : 0) + weight;
    this.#current = actor;
    const yields = hasYielded || this.#streak >= SPIN;
    if (yields) {
      const creditors = ready.filter((other) => other !== actor);
      this.#debts.set(actor, new Set([...creditors, TIMER]));
      this.#streak = 0;
    }
    this.#load = isTimer(actor) ? 0 : this.#load + (hasYielded ? YIELD_LOAD : weight);
    if (this.#load < LOAD) return yields;
    this.#load = 0;
    this.#isTimerOverdue = true;
    this.clock.advanceTo(this.clock.reached + this.#tick);
    this.#tick = Math.min(2 * this.#tick, 3600);
    return true;
  }

  #settle(isPaid: (creditor: number) => boolean): void {
    for (const [debtor, creditors] of this.#debts) {
      for (const creditor of creditors) if (isPaid(creditor)) creditors.delete(creditor);
      if (creditors.size === 0) this.#debts.delete(debtor);
    }
  }
}
