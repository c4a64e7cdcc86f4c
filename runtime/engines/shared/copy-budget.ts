import { COPY_LIMITS, SCHEDULING } from '../../kernel/limits.js';
import { CopyError } from '../../kernel/values.js';

export type CopyLimits = Readonly<Record<keyof typeof COPY_LIMITS, number>>;

/** What the values of all the locals in one call of `Fiber.frames` may take. */
export const LOCALS_LIMITS: CopyLimits = { depth: 8, values: 2000, bytes: 1 << 16 };

/** One value without members, however long. */
export const VIEW_LIMITS: CopyLimits = { depth: 1, values: 1, bytes: Infinity };

/** V8 keeps an array of up to `inlineBytes` without a buffer. */
const SHARING = { fromValues: 1000, inlineBytes: 64, bufferBytes: 1 << 16 };

/** Counts what is copied out of a heap, and throws `CopyError` when that is too much. */
export class CopyBudget {
  values = 0;
  bytes = 0;
  private readonly path: unknown[] = [];
  private buffer: ArrayBuffer | undefined;
  private free = 0;

  constructor(private readonly limits: CopyLimits = COPY_LIMITS) {}

  /** What the copying so far counts as, in instructions. */
  get cost(): number {
    return Math.ceil(2 * this.values + Math.min(this.bytes, this.limits.bytes) / SCHEDULING.bytesPerInstruction);
  }

  /** A fraction stands for work that copies nothing, such as passing a cleared entry. */
  addValues(count: number): void {
    this.values += count;
    if (this.values > this.limits.values)
      throw new CopyError(`cannot copy a value that is too large (over ${this.limits.values} parts)`);
  }

  addBytes(count: number): void {
    this.bytes += count;
    if (this.bytes > this.limits.bytes)
      throw new CopyError(`cannot copy a value that is too large (over ${this.limits.bytes} bytes)`);
  }

  /** Room for the copy of a string. A buffer of its own takes a microsecond, so those of a wide value share some. */
  allocate(length: number): Uint8Array {
    if (this.values < SHARING.fromValues || length <= SHARING.inlineBytes || length > SHARING.bufferBytes / 16)
      return new Uint8Array(length);
    if (length > this.free) {
      this.buffer = new ArrayBuffer(SHARING.bufferBytes);
      this.free = SHARING.bufferBytes;
    }
    this.free -= length;
    return new Uint8Array(this.buffer as ArrayBuffer, this.free, length);
  }

  inside<Copy>(table: unknown, copy: () => Copy): Copy {
    const { path } = this;
    if (path.includes(table)) throw new CopyError('cannot copy a value with a cycle');
    if (path.length >= this.limits.depth)
      throw new CopyError(`cannot copy a value that is too deep (over ${this.limits.depth} levels)`);
    path.push(table);
    try {
      return copy();
    } finally {
      path.pop();
    }
  }
}
