/** Counts the instructions and the memory that the running heap uses. */
import type { Ledger } from './ledger.js';
import type { ShapeTree } from './shape.js';

/** The most fuel that a slice has, which keeps it a small integer in V8. */
export const MAX_FUEL = 2 ** 29;

/** What every allocation and every loop needs of the running heap. machine/context.ts points it at one. */
class Meter {
  /** The instructions left. At 0 the code stops at its next safepoint. */
  fuel = 0;
  /** Fuel that `interrupt` has set aside. */
  banked = 0;
  ledger = undefined as unknown as Ledger;
  shapes = undefined as unknown as ShapeTree;
}

/** There is one for all heaps, so that translated code can be shared and still finds its fuel at a fixed address. */
export const meter = new Meter();

/** Counts work as instructions; true if it is time to pause. */
export function spend(instructions: number): boolean {
  meter.fuel -= instructions;
  return meter.fuel <= 0;
}

/** Makes the code go to the driver at its next safepoint. */
export function interrupt(): void {
  meter.banked += meter.fuel;
  meter.fuel = 0;
}

/** Counts memory that has been allocated, and the work of that. If the job refuses it, the fiber soon stops. */
export function book(bytes: number): void {
  const { ledger } = meter;
  meter.fuel -= (bytes + 32) >>> 6;
  ledger.credit -= bytes;
  if (ledger.credit < 0) ledger.refill();
}
