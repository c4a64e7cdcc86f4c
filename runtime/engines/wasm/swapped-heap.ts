import { Low, Runtime } from './layout.js';
import type { Machine } from './machine.js';

/** A block of emmalloc's starts and ends with its size. In a free one the two differ, and links follow the first. */
const BLOCK_START = 12;
const BLOCK_END = 4;
/** A smaller hole holds no whole page. */
const SMALLEST_HOLE = 8192;
/** A heap is compared with the template in lines of so many bytes. */
const LINE = 128;

/**
 * A copy of a heap that is in no machine. Nothing of a heap is on the C stack between two calls, and every heap has the
 * same addresses to itself, so it can go on in any machine.
 */
export class SwappedHeap {
  /** Where each saved range starts and ends. */
  private readonly edges: number[] = [];
  readonly bytes: Uint8Array;
  private readonly end: number;

  /**
   * @param base What is the same there is left out. It has no base itself.
   * @param sparse Leave out large free blocks, which takes a walk over all blocks.
   */
  constructor(
    m: Machine,
    private readonly base: SwappedHeap | undefined,
    sparse: boolean,
  ) {
    this.end = m.word(Runtime.BREAK);
    if (!base) this.edges.push(Low.CREDIT, Low.RESULT, Runtime.VARIABLES, Runtime.VARIABLES_END);
    const compared = base ? this.addChanges(m, base) : Runtime.HEAP;
    this.add(sparse ? this.addUpToLastHole(m, compared) : compared, this.end);
    let size = 0;
    this.eachRange((from, to) => {
      size += to - from;
    });
    this.bytes = new Uint8Array(size);
    this.eachRange((from, to, offset) => this.bytes.set(m.bytes.subarray(from, to), offset));
  }

  restore(m: Machine): void {
    m.grow(this.end);
    this.base?.restore(m);
    this.eachRange((from, to, offset) => m.bytes.set(this.bytes.subarray(offset, offset + to - from), from));
  }

  private add(from: number, to: number): void {
    if (this.edges.at(-1) === from) this.edges[this.edges.length - 1] = to;
    else if (from < to) this.edges.push(from, to);
  }

  /** Returns where the base ends. */
  private addChanges(m: Machine, base: SwappedHeap): number {
    const { words } = m;
    const original = new Int32Array(base.bytes.buffer);
    base.eachRange((from, to, offset) => {
      const shift = (offset - from) >> 2;
      for (let line = from; line < to; line += LINE) {
        const last = Math.min(line + LINE, to) >> 2;
        let at = line >> 2;
        while (at < last && words[at] === original[at + shift]) at++;
        if (at < last) this.add(line, last << 2);
      }
    });
    return base.end;
  }

  /** Adds what lies between the holes after `start`, and returns where the last one ends. */
  private addUpToLastHole(m: Machine, start: number): number {
    let from = start;
    for (let block: number = Runtime.HEAP, size = 1; block < this.end && size > 0; block += size) {
      size = m.word(block);
      const last = block + size - BLOCK_END;
      if (size < SMALLEST_HOLE || m.word(last) === size || last <= from) continue;
      this.add(from, Math.max(block + BLOCK_START, from));
      from = last;
    }
    return from;
  }

  private eachRange(visit: (from: number, to: number, offset: number) => void): void {
    const { edges } = this;
    for (let index = 0, offset = 0; index < edges.length; index += 2) {
      const from = edges[index] as number;
      const to = edges[index + 1] as number;
      visit(from, to, offset);
      offset += to - from;
    }
  }
}
