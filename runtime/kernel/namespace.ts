import type { HandleTable } from './handle-table.js';
import { Roster } from './roster.js';

/**
 * The ids and the time that programs see. They are the kernel's own, but for a job that was restored from an image: that
 * keeps its old ones, and counts on from them.
 */
export class Namespace {
  /** What is added to the kernel's counters. */
  readonly offsets = { koid: 0, pid: 0, handle: 0 };
  /** One moment, on the programs' clock and on the kernel's. */
  epoch = { local: 0, kernel: 0 };
  /** The kernel's KoIDs of the restored objects, by their old ones. */
  readonly restoredKoids = new Map<number, number>();
  /** The tables of the handles that a collection may close, by value. */
  readonly collectable = new Roster<HandleTable>();

  localTime(kernelTime: number): number {
    return this.epoch.local + (kernelTime - this.epoch.kernel);
  }
}
