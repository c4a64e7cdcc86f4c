import { TICKS_PER_INSTRUCTION } from './binary/rewrite.js';
import { Low } from './layout.js';
import { Fatal, FULL_TANK, type Machine } from './machine.js';

/** Where a fiber cannot stop, the interpreter asks again after this many ticks. */
const GRACE = 256;
/** A JavaScript exception counts as this many ticks. */
const THROW_COST = 500;
/** One step may overrun its slice by this much, and by one more for each byte of its heap. */
const MOST_OVERRUN = 25_000_000;

const OVERRUN = new Fatal({ kind: 'raised', message: 'a step that cannot be pre-empted took too long' });

/**
 * Counts a fiber's ticks. Stopping and going on take none, and a fiber stops at the first chance once its slice is used
 * up. So a slice as long as what another used ends at the same place, which replay relies on.
 */
export class Meter {
  private slice = 0;
  /** The ticks used in this slice when the tank is empty. */
  private granted = 0;
  private excused = 0;
  /** Less than an instruction, left over from the last slice. */
  private carried = 0;
  /** The ticks of this slice that the collector took unasked, how many of its calls are under way, and since when. */
  private collected = 0;
  private collectorDepth = 0;
  private collectorBegan = 0;

  /** Starts with an empty tank, so that the interpreter first asks whether anything is due. */
  start(m: Machine, instructions: number): void {
    this.slice = Math.min(Math.max(Math.floor(instructions), 0) * TICKS_PER_INSTRUCTION, FULL_TANK);
    this.granted = this.carried;
    this.excused = this.collected = this.collectorDepth = 0;
    m.setWord(Low.FUEL, 0);
  }

  /** The instructions that the slice used. */
  finish(m: Machine): number {
    this.carried = this.used(m) % TICKS_PER_INSTRUCTION;
    return Math.floor(this.used(m) / TICKS_PER_INSTRUCTION);
  }

  /** The part of what `finish` gives that was the collector's. */
  get usedByCollector(): number {
    return Math.floor(this.collected / TICKS_PER_INSTRUCTION);
  }

  /** @param change 1 as a call of the collector begins, and -1 as it ends. */
  noteCollector(m: Machine, change: number): void {
    if (this.collectorDepth === 0) this.collectorBegan = this.used(m);
    this.collectorDepth += change;
    if (this.collectorDepth > 0) return;
    if (!m.heap.isStepRequested) this.collected += this.used(m) - this.collectorBegan;
    m.heap.isStepRequested = false;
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

  /** Makes the interpreter ask before its next instruction. */
  drain(m: Machine): void {
    this.fill(m, 0);
    if (this.granted - this.slice - this.excused > MOST_OVERRUN + m.heap.ledger.booked) throw OVERRUN;
  }

  /** Lets the interpreter run for the rest of the slice, or a little if there is no rest. */
  refill(m: Machine): void {
    this.drain(m);
    this.fill(m, this.isSpent(m) ? GRACE : this.slice - this.granted);
  }

  /** The kernel bounds its own steps, so what it spends is no overrun. */
  chargeKernel(m: Machine, ticks: number): void {
    this.excused += ticks;
    m.spend(ticks);
  }

  chargeThrow(m: Machine): void {
    m.setWord(Low.FUEL, m.word(Low.FUEL) - THROW_COST);
  }

  private fill(m: Machine, ticks: number): void {
    this.granted = this.used(m) + ticks;
    m.setWord(Low.FUEL, ticks);
  }
}
