import type { HeapHost } from '../../../kernel/engine.js';
import { interrupt } from './meter.js';
import { SIZE } from './sizes.js';

/**
 * A collection starts when the heap has doubled since the last one, plus some slack: `times` the live size, kept between
 * `least` and `most`. With less, a heap of a megabyte that makes much garbage would spend a tenth of its time in collections.
 */
const SLACK = { times: 6, least: 1 << 20, most: 4 << 20 };

export type Balance = readonly [booked: number, credit: number, collectAt: number, isCollectionDue: number];

/**
 * A heap's account of memory. Asking the job for every allocation would be slow, so the ledger reserves memory from the job
 * in batches, and allocations only subtract from `credit`.
 */
export class Ledger {
  /** What is left of the last batch. It is negative after a refusal. */
  credit: number = -SIZE.heap;
  /** False after `collectgarbage "stop"`. */
  isAutomatic = true;
  isCollectionDue = false;
  private booked = 0;
  private isRefused = false;
  private collectAt = SLACK.least;

  constructor(private readonly host: Pick<HeapHost, 'reserve' | 'adjust'>) {}

  get used(): number {
    return this.booked - this.credit;
  }

  get needsAttention(): boolean {
    return this.credit < 0 || this.isCollectionDue;
  }

  /** Called when the credit has run out. */
  refill(): void {
    this.isRefused ||= !this.obtain(this.shortfall);
    if (this.needsAttention) interrupt();
  }

  /** Books any debt with the job. Gives the bytes that were refused, or 0. */
  payDebt(): number {
    if (this.credit >= 0) return 0;
    const bytes = this.shortfall;
    const isPaid = !this.isRefused && this.obtain(bytes);
    this.isRefused = false;
    return isPaid ? 0 : bytes;
  }

  /** Counts memory before it is allocated. Gives the bytes that were refused, or 0. With `mayOwe` none are refused. */
  reserve(bytes: number, mayOwe: boolean): number {
    const missing = bytes - this.credit;
    if (missing > 0 && !this.obtain(missing) && !mayOwe) return missing;
    this.credit -= bytes;
    if (this.needsAttention) interrupt();
    return 0;
  }

  /** Corrects the account by what a collection found. */
  settle(garbage: number): void {
    const credit = this.credit + garbage;
    const surplus = Math.max(0, credit - this.batch);
    this.credit = credit - surplus;
    this.booked -= surplus;
    if (surplus > 0) this.host.adjust(-surplus);
    this.isRefused = this.isCollectionDue = false;
    this.collectAt = 2 * this.used + Math.min(Math.max(SLACK.times * this.used, SLACK.least), SLACK.most);
  }

  /** What decides when the next collection begins. */
  get balance(): Balance {
    return [this.booked, this.credit, this.collectAt, Number(this.isCollectionDue)];
  }

  set balance([booked, credit, collectAt, isDue]: Balance) {
    this.host.adjust(booked - this.booked);
    Object.assign(this, { booked, credit, collectAt, isCollectionDue: isDue !== 0 });
  }

  /** How much is booked ahead of need. It grows with the heap. */
  private get batch(): number {
    return Math.min(2048 + (this.booked >>> 5), 65536);
  }

  private get shortfall(): number {
    return this.batch - this.credit;
  }

  private obtain(bytes: number): boolean {
    if (!this.host.reserve(bytes)) return false;
    this.booked += bytes;
    this.credit += bytes;
    this.isCollectionDue ||= this.isAutomatic && this.booked > this.collectAt;
    return true;
  }
}
