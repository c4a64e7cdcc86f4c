import { finishCheckpoint, type PendingCheckpoint } from '../checkpoint/checkpointer.js';
import { mapImages } from '../checkpoint/format.js';
import type { Entry, Header, Summary } from '../trace/format.js';
import { toJson } from '../trace/values.js';
import { LineBuffer, lineOf } from './lines.js';
import type { TraceSink } from './trace-writer.js';

/** While checkpoints are put off, entries are kept up to this many times the limit. */
const OVERDRAFT = 4;
const BLOCK_BYTES = 1 << 15;

/** The entries from one checkpoint, or from the start of the run, up to the next. */
interface Segment {
  readonly checkpoint: PendingCheckpoint | undefined;
  readonly blocks: string[];
  length: number;
}

/**
 * The flight recorder: it keeps the end of a trace. A checkpoint is due after each half of the limit, and the entries before
 * the last but one are dropped.
 */
export class TraceTail implements TraceSink {
  /** Only the checker counts them. */
  readonly actions = 0;
  /** Why the last checkpoint was put off, or could not be written. */
  obstacle = '';
  #summary: Summary | undefined;
  #segments: Segment[];
  #last: Segment = { checkpoint: undefined, blocks: [], length: 0 };
  readonly #buffer = new LineBuffer();
  /** Whether entries have been left out since the last checkpoint. */
  #isFull = false;
  /** How often the next checkpoint has been put off, and how many chances are passed over before another try. */
  #tries = 0;
  #wait = 0;

  constructor(
    private readonly header: Header,
    private readonly limit: number,
  ) {
    this.#segments = [this.#last];
  }

  get hasEnded(): boolean {
    return this.#summary !== undefined;
  }

  add(entry: Entry): void {
    if (this.#hasRoom()) this.#buffer.add(entry);
  }

  addPush(kind: string, number: number, value: unknown): void {
    if (this.#hasRoom()) this.#buffer.addPush(kind, number, value);
  }

  cut(reason: string): void {
    this.end({ cut: reason });
  }

  end(summary: Summary): void {
    this.#summary ??= summary;
  }

  /** Asked at each chance for a checkpoint. True if one is to be tried now. */
  wantsCheckpoint(): boolean {
    if (this.#length < this.limit / 2 || this.#summary || this.#wait-- > 0) return false;
    // One image at a time, of the jobs that have not run since the last checkpoint.
    const unwritten = this.#last.checkpoint?.jobs.find(({ script }) => script?.image.isWritten === false);
    unwritten?.script?.image.finish();
    return !unwritten;
  }

  putOff(obstacle: string): void {
    this.obstacle = obstacle;
    this.#wait = this.#tries++;
  }

  begin(checkpoint: PendingCheckpoint): void {
    this.#closeBlock();
    const previous = this.#last;
    const outcome = previous.checkpoint && finishCheckpoint(previous.checkpoint);
    this.#last = { checkpoint, blocks: [], length: 0 };
    if (outcome instanceof Error) this.obstacle = outcome.message;
    const earlier = outcome instanceof Error ? this.#joined() : previous;
    const fits = !this.#isFull && earlier.length <= OVERDRAFT * this.limit;
    this.#segments = fits ? [earlier, this.#last] : [this.#last];
    this.#isFull = false;
    this.#tries = this.#wait = 0;
  }

  text(): string {
    this.#closeBlock();
    const { checkpoint: pending, blocks } = this.#joined();
    const checkpoint = pending && finishCheckpoint(pending);
    const header = lineOf(this.header);
    if (checkpoint instanceof Error) return header + lineOf(['end', { cut: `it ${checkpoint.message}` }]);
    const saved = checkpoint && mapImages(checkpoint, ({ bytes, heaps }) => ({ bytes: toJson(bytes), heaps }));
    const cut = this.#isFull && { cut: `it had no room left, and ${this.obstacle}` };
    const end = lineOf(['end', { ...this.#summary, ...cut }]);
    return header + (saved ? lineOf(['checkpoint', saved]) : '') + blocks.join('') + end;
  }

  /** All the segments as one. */
  #joined(): Segment {
    const segments = this.#segments;
    return {
      checkpoint: segments[0]?.checkpoint,
      blocks: segments.flatMap(({ blocks }) => blocks),
      length: segments.reduce((sum, { length }) => sum + length, 0),
    };
  }

  /** Of the last segment. */
  get #length(): number {
    return this.#last.length + this.#buffer.length;
  }

  #hasRoom(): boolean {
    if (this.#buffer.length >= BLOCK_BYTES) this.#closeBlock();
    if (this.#tries > 0) this.#isFull = this.#length + (this.#segments.at(-2)?.length ?? 0) > OVERDRAFT * this.limit;
    return !this.#summary && !this.#isFull;
  }

  #closeBlock(): void {
    if (this.#buffer.length === 0) return;
    this.#last.length += this.#buffer.length;
    this.#last.blocks.push(this.#buffer.take());
  }
}
