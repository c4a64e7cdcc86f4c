import type { WasmHeap } from './heap.js';
import { Fatal, type Machine } from './machine.js';

/** Each machine takes gigabytes of address space, and a browser has room for about a hundred. */
const SHARED_MACHINES = 32;
/** A heap with more booked keeps a machine to itself while there are machines to be had: moving it is slow. */
const SMALL_HEAP = 1 << 20;
/** A machine whose memory has grown beyond this is not used again, so that the host gets the memory back. */
const REUSABLE_MEMORY = 3 << 20;

/** Lends machines to heaps. When there are many heaps, the small ones take turns. */
export class Pool {
  private readonly idle: Machine[] = [];
  private readonly lent = new Set<Machine>();
  private entries = 0;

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
      return this.idle.pop() ?? this.create();
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
    }
    if (!lightest) throw new Fatal({ kind: 'exhausted' });
    return lightest.moveOut(true);
  }

  /** Orders the heaps by when they last ran. */
  stamp(): number {
    return ++this.entries;
  }
}
