import type { Thread } from './api.js';
import { TICKS_PER_INSTRUCTION } from './binary/rewrite.js';
import { Call, CallStatus, Hook, Low, State } from './layout.js';
import { Fatal, FULL_TANK, type Machine } from './machine.js';

/** Once a slice is used up, the meter interrupts this often until the fiber has stopped. */
const REFILL = 256;
/** A JavaScript exception counts as this many ticks. */
const THROW_COST = 500;
/** One step may overrun its slice by this much, and by one more for each byte of its heap. */
const MOST_OVERRUN = 25_000_000;
/** The hook is called before the second instruction, so that even the shortest slice makes progress. */
const HOOK_COUNT = 2;

const OVERRUN = new Fatal({ kind: 'raised', message: 'a step that cannot be pre-empted took too long' });

/** Counts a fiber's ticks, and sets Lua's hook when it should stop. */
export class Meter {
  private slice = 0;
  private granted = 0;
  private excused = 0;

  start(m: Machine, instructions: number): void {
    this.slice = this.granted = Math.floor(Math.min(Math.max(instructions, 0) * TICKS_PER_INSTRUCTION, FULL_TANK));
    this.excused = 0;
    m.setWord(Low.FUEL, this.granted);
  }

  used(m: Machine): number {
    return this.granted - m.word(Low.FUEL);
  }

  /** An empty slice only hands over a reply. */
  get isEmpty(): boolean {
    return this.slice === 0;
  }

  isSpent(m: Machine): boolean {
    return this.used(m) >= this.slice;
  }

  refill(m: Machine): void {
    this.granted = this.used(m) + REFILL;
    m.setWord(Low.FUEL, REFILL);
    if (this.granted - this.slice - this.excused > MOST_OVERRUN + m.heap.ledger.booked) throw OVERRUN;
  }

  /** The kernel bounds its own steps, so what it spends is no overrun. */
  chargeKernel(m: Machine, ticks: number): void {
    this.excused += ticks;
    m.spend(ticks);
  }

  chargeThrow(m: Machine): void {
    m.setWord(Low.FUEL, m.word(Low.FUEL) - THROW_COST);
  }

  /** Does what `lua_sethook` does, but only for the innermost Lua frame: a stack may be very deep. */
  arm(m: Machine, L: Thread): void {
    const mask = m.word(L + State.HOOK_MASK);
    if (!(mask & Hook.COUNT)) {
      m.setWord(L + State.HOOK, m.template.hook);
      m.setWord(L + State.BASE_HOOK_COUNT, HOOK_COUNT);
      m.setWord(L + State.HOOK_COUNT, HOOK_COUNT);
      m.setWord(L + State.HOOK_MASK, mask | Hook.COUNT);
    }
    let call = m.call(L);
    while (call !== 0 && m.callStatus(call) & CallStatus.C) call = m.word(call + Call.PREVIOUS);
    if (call !== 0) m.setWord(call + Call.TRAP, 1);
  }
}
