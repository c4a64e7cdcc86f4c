import type { HeapHost, Stop } from '../../kernel/engine.js';
import { CopyError } from '../../kernel/values.js';
import { BLOCK_OVERHEAD } from './binary/bridge.js';
import { Low, Runtime } from './layout.js';
import { Fatal, type Machine } from './machine.js';

const SMALLEST_BATCH = 4 << 10;
const LARGEST_BATCH = 64 << 10;
/** What any heap may take beyond a refusal, and hold of freed memory without being charged. */
const SLACK = 256 << 10;
/** How much of its limit a job may be overdrawn, until a count tells how much of its memory is garbage. */
const OVERDRAFT = 0.6;
/** How much of the pages that it has touched a heap is charged for, at least. The rest may be holes. */
const CHARGED_SHARE = 2 / 3;
const LARGEST_BLOCK = 2 ** 31 - (16 << 20);

interface Borrower {
  lent: number;
}

export const EXHAUSTED = new Fatal({ kind: 'exhausted' });

/**
 * Books a heap's memory with its job. The allocator draws on a credit, and asks here when that is short. Lua never
 * sees an allocation fail, as a `pcall` could then swallow it: the job is overdrawn a little and the fiber stops.
 */
export class Ledger {
  /** What is allocated, the credit, and what is withheld. */
  booked = 0;
  /** Set from a refusal until a fiber has stopped for it. */
  starved: Stop | undefined = undefined;
  /** A block was too large to overdraw for. Lua collects and asks again, or else raises. */
  refusing = false;
  private lenient = false;
  /** An estimate of the pages that the heap has touched. WebAssembly never gives any back. */
  private touched = 0;
  private lastBreak: number = Runtime.HEAP;
  /** Booked for holes. It is no credit, or the allocator could touch as many new pages without asking. */
  private withheld = 0;
  private overdraft = 0;
  private lent = 0;
  private lentAndBooked = 0;

  constructor(private readonly host: HeapHost) {}

  allocated(m: Machine): number {
    return this.booked - this.withheld - m.word(Low.CREDIT);
  }

  /** Books what a new heap starts with. */
  open(bytes: number): void {
    this.booked = bytes;
    this.host.adjust(bytes);
  }

  /** The allocator's question: may a block of `oldSize` become one of `size`? */
  ask(m: Machine, size: number, oldSize: number): boolean {
    if (size > LARGEST_BLOCK) throw EXHAUSTED;
    const wanted = this.shortfall(m, size, oldSize);
    if (wanted > 0 && !this.reserve(wanted) && !this.overdraw(m, wanted, size)) {
      if (this.refusing) throw EXHAUSTED;
      this.refusing = true;
      return false;
    }
    this.refusing = false;
    this.limitCredit(m, Math.max(0, size - oldSize) + this.batch);
    // Moving the heap leaves its holes untouched, and any block may be put in one.
    if (size > oldSize) this.touched = Math.min(this.touched + size + this.batch, this.lastBreak - Runtime.HEAP);
    return true;
  }

  /** Books ahead for a large string, where the caller can stop and try again. */
  prepare(m: Machine, size: number): boolean {
    const wanted = this.shortfall(m, size + 4 * BLOCK_OVERHEAD, 0);
    if (wanted <= 0 || this.reserve(wanted)) return true;
    this.starved = { kind: 'starved', bytes: Math.max(size, wanted) + LARGEST_BATCH + SMALLEST_BATCH };
    return false;
  }

  /** What the kernel puts into a heap is always let in. */
  leniently<Answer>(allocate: () => Answer): Answer {
    const { lenient } = this;
    this.lenient = true;
    try {
      return allocate();
    } finally {
      this.lenient = lenient;
    }
  }

  /**
   * Notes a copy of a syscall's argument, or throws `CopyError`. Copies are free while they take no more than the heap
   * does, so that whatever string fits in it can be written out.
   */
  lend(borrower: Borrower, bytes: number): void {
    const excess = this.lent + bytes - this.booked - this.lentAndBooked;
    if (excess > 0 && !this.host.reserve(excess)) throw new CopyError('cannot copy a value: not enough memory');
    this.lentAndBooked += Math.max(excess, 0);
    this.lent += bytes;
    borrower.lent += bytes;
  }

  takeBack(borrower: Borrower): void {
    const spare = Math.min(this.lentAndBooked, borrower.lent);
    this.lent -= borrower.lent;
    borrower.lent = 0;
    this.lentAndBooked -= spare;
    if (spare > 0) this.host.adjust(-spare);
  }

  /** Takes the stop that a refusal calls for. */
  takeStarved(): Stop | undefined {
    const { starved } = this;
    this.starved = undefined;
    this.overdraft = 0;
    return starved;
  }

  /** Gives back the credit beyond `kept`. */
  settle(m: Machine, kept = 2 * LARGEST_BATCH): void {
    const unused = this.booked - this.allocated(m);
    if (unused <= kept) return;
    this.noteGrowth(m);
    const spare = Math.max(0, Math.min(unused - kept / 2, this.booked - this.floor()));
    this.add(-spare);
    this.limitCredit(m, kept / 2);
    if (spare > 0) this.host.adjust(-spare);
  }

  /** Whether the job is charged for freed pages, which only moving the heap to another machine gives back. */
  holdsFreedPages(m: Machine): boolean {
    this.noteGrowth(m);
    return this.floor() > this.allocated(m);
  }

  /** The heap has been moved, and has touched only this much since. */
  compacted(bytes: number): void {
    this.touched = bytes;
  }

  /** The least that stays booked once `growth` more is touched, so that a job never really holds twice its limit. */
  private floor(growth = 0): number {
    return Math.floor((this.touched + growth) * CHARGED_SHARE) - SLACK;
  }

  /** How much more must be booked for a block, which may fit in no hole. */
  private shortfall(m: Machine, size: number, oldSize: number): number {
    this.noteGrowth(m);
    return Math.max(this.allocated(m) + size - oldSize, this.floor(size > oldSize ? size : 0)) - this.booked;
  }

  private limitCredit(m: Machine, most: number): void {
    const unused = this.withheld + m.word(Low.CREDIT);
    m.setWord(Low.CREDIT, Math.min(unused, most));
    this.withheld = unused - m.word(Low.CREDIT);
  }

  private noteGrowth(m: Machine): void {
    const end = m.word(Runtime.BREAK);
    this.touched = Math.max(this.touched + end - this.lastBreak, this.allocated(m));
    this.lastBreak = end;
  }

  private get batch(): number {
    return Math.min(Math.max(this.booked >> 4, SMALLEST_BATCH), LARGEST_BATCH);
  }

  private reserve(bytes: number): boolean {
    const total = bytes + this.batch;
    if (!this.host.reserve(total)) return false;
    this.add(total);
    return true;
  }

  private overdraw(m: Machine, bytes: number, size: number): boolean {
    const total = bytes + SMALLEST_BATCH;
    const { memoryLimit = this.booked - this.overdraft, memoryLeeway = 1 } = this.host;
    const limit = this.refusing ? memoryLimit * memoryLeeway : memoryLimit;
    const fits = this.overdraft + total <= OVERDRAFT * limit && this.touched + size <= 2 * limit;
    if (!fits && this.overdraft + total > SLACK && !this.lenient) return false;
    this.overdraft += total;
    this.host.adjust(total);
    this.add(total);
    this.starved ??= { kind: 'starved', bytes: this.batch + SMALLEST_BATCH };
    m.heap.interrupt();
    return true;
  }

  private add(bytes: number): void {
    this.booked += bytes;
    this.withheld += bytes;
  }
}
