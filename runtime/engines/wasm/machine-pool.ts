import type { WasmHeap } from './heap.js';
import { Fatal, type Machine } from './machine.js';

/**
 * Each machine takes gigabytes of address space. Node has room for thousands, but a browser for about a hundred, which
 * the page and its workers share.
 */
const MOST_MACHINES = globalThis.process?.versions?.node ? Infinity : 40;
/** How many machines small heaps take turns in. */
const SHARED_MACHINES = 32;
/** A heap with more booked keeps a machine to itself while there are machines to be had: moving it is slow. */
const SMALL_HEAP = 1 << 20;
/** A machine whose memory has grown beyond this is not used again, so that the host gets the memory back. */
const REUSABLE_MEMORY = 3 << 20;

/** Lends machines to heaps. When there are many heaps, the small ones take turns. */
export class MachinePool {
  private readonly idle: Machine[] = [];
  private readonly lent = new Set<Machine>();
  private entries = 0;
  /** Lowered when the host refuses a machine. It collects all its garbage before it does, which is slow. */
  private most = MOST_MACHINES;

  constructor(private readonly create: () => Machine) {}

  lend(heap: WasmHeap): Machine {
    const m = this.idle.pop() ?? this.find();
    m.heap = heap;
    this.lent.add(m);
    return m;
  }

  /** @param sound Whether the heap left in good order. */
  takeBack(m: Machine, sound: boolean): void {
    this.lent.delete(m);
    if (this.lent.size === 0) this.most = MOST_MACHINES;
    if (sound && m.bytes.length <= REUSABLE_MEMORY && this.idle.length < SHARED_MACHINES) this.idle.push(m);
  }

  private find(): Machine {
    let small = 0;
    let oldest: WasmHeap | undefined;
    let lightest: WasmHeap | undefined;
    for (const { heap } of this.lent) {
      if (!heap.movable) continue;
      if (!lightest || heap.ledger.booked < lightest.ledger.booked) lightest = heap;
      if (heap.ledger.booked > SMALL_HEAP) continue;
      small++;
      if (!oldest || heap.lastEntered < oldest.lastEntered) oldest = heap;
    }
    if (small >= SHARED_MACHINES) oldest?.moveOut();
    try {
      if (this.lent.size < this.most || !lightest) return this.idle.pop() ?? this.create();
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      this.most = this.lent.size;
    }
    if (!lightest) throw new Fatal({ kind: 'exhausted' });
    return lightest.moveOut(true);
  }

  /** Orders the heaps by when they last ran. */
  stamp(): number {
    return ++this.entries;
  }
}
