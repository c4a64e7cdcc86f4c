import { Low, Runtime } from './layout.js';
import type { Machine } from './machine.js';

/** A block of emmalloc's starts and ends with its size. In a free one the two differ, and links follow the first. */
const BLOCK_START = 12;
const BLOCK_END = 4;
/** A smaller hole holds no whole page. */
const SMALLEST_HOLE = 8192;

/**
 * A copy of a heap that is in no machine. Nothing of a heap is on the C stack between two calls, and every heap has the
 * same addresses to itself, so it can go on in any machine.
 */
export class Image {
  /** Where each saved range starts and ends. */
  private readonly edges = [Low.CREDIT, Low.RESULT, Runtime.VARIABLES, Runtime.VARIABLES_END, Runtime.HEAP] as number[];
  readonly bytes: Uint8Array;

  /** @param sparse Leave out large free blocks, which takes a walk over all blocks. */
  constructor(m: Machine, sparse: boolean) {
    const end = m.word(Runtime.BREAK);
    if (sparse) this.findHoles(m, end);
    this.edges.push(end);
    let size = 0;
    this.eachRange((from, to) => {
      size += to - from;
    });
    this.bytes = new Uint8Array(size);
    this.eachRange((from, to, offset) => this.bytes.set(m.bytes.subarray(from, to), offset));
  }

  restore(m: Machine): void {
    m.grow(this.edges.at(-1) as number);
    this.eachRange((from, to, offset) => m.bytes.set(this.bytes.subarray(offset, offset + to - from), from));
  }

  private findHoles(m: Machine, end: number): void {
    for (let block: number = Runtime.HEAP, size = 1; block < end && size > 0; block += size) {
      size = m.word(block);
      const last = block + size - BLOCK_END;
      if (size >= SMALLEST_HOLE && m.word(last) !== size) this.edges.push(block + BLOCK_START, last);
    }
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
