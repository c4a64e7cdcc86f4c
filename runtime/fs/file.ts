import type { Account } from '../kernel/account.js';
import { concatBytes, NO_BYTES } from '../kernel/bytes.js';
import type { Core } from '../kernel/core.js';
import { FIXED_LIMITS, FOOTPRINT } from '../kernel/limits.js';
import { KernelObject } from '../kernel/object.js';
import type { Progress } from '../kernel/progress.js';
import { rights } from '../kernel/rights.js';
import { Refusal, refuse } from '../kernel/status.js';
import { type Blocking, PAUSE } from '../kernel/wait.js';
import type { Stream } from './stream.js';

const DEFAULT_RIGHTS = rights('DUPLICATE', 'TRANSFER', 'INSPECT', 'IO');
const { transferBytes } = FIXED_LIMITS;

/** An open file or a standard stream. Reads are buffered; writes are not, so a kill loses nothing written. */
export class File extends KernelObject {
  readonly type = 'file';
  readonly defaultRights = DEFAULT_RIGHTS;
  /** Read from the stream, and not yet by a program. */
  ahead = NO_BYTES;
  #aheadCost = 0;

  constructor(
    core: Core,
    payer: Account,
    readonly stream: Stream,
  ) {
    super(core, payer);
  }

  /** The next bytes, without consuming them; none at the end. */
  *peek(): Blocking<Uint8Array> {
    if (this.ahead.length > 0) return this.ahead;
    this.#requireOpen();
    const read = this.stream.read?.() ?? refuse('EBADF');
    const bytes = read instanceof Uint8Array ? read : yield* read;
    this.#requireOpen();
    // Another reader may have got there first.
    this.#setAhead(this.ahead.length > 0 ? concatBytes([this.ahead, bytes]) : bytes);
    return this.ahead;
  }

  skip(count: number): void {
    if (count < this.ahead.length) this.ahead = this.ahead.subarray(count);
    else this.#setAhead(NO_BYTES);
  }

  /** Puts bytes back, to be read first. */
  unread(parts: readonly Uint8Array[]): void {
    if (parts.length > 0) this.#setAhead(concatBytes([...parts, this.ahead]));
  }

  *skipWhile(matches: (byte: number) => boolean): Blocking<void> {
    for (let available = yield* this.peek(); available.length > 0; available = yield* this.peek()) {
      const end = available.findIndex((byte) => !matches(byte));
      this.skip(end < 0 ? available.length : end);
      if (end >= 0) return;
      yield PAUSE;
    }
  }

  /** Reads `limit` bytes, or up to the end, or up to and with `delimiter`. The reader pays for what piles up in `parts`. */
  *read(reader: Account, parts: Uint8Array[], limit: number, delimiter?: number): Blocking<Uint8Array> {
    let length = 0;
    let charged = 0;
    try {
      for (let sincePause = 0; ; ) {
        const available = yield* this.peek();
        const found = delimiter === undefined ? -1 : available.indexOf(delimiter);
        const part = available.subarray(0, Math.min(found < 0 ? Infinity : found + 1, limit - length));
        this.skip(part.length);
        parts.push(part);
        length += part.length;
        if (part.length === 0 || length === limit || found >= 0) return concatBytes(parts);
        // Twice, as joining the parts copies them.
        const cost = 2 * part.length + FOOTPRINT.queueEntry;
        reader.charge(cost);
        charged += cost;
        sincePause += cost;
        if (sincePause < transferBytes) continue;
        sincePause = 0;
        yield PAUSE;
      }
    } finally {
      reader.release(charged);
    }
  }

  /** Waits while the stream is congested. */
  *write(bytes: Uint8Array, progress: Progress): Blocking<void> {
    for (let offset = 0; offset < bytes.length; offset += transferBytes) {
      if (offset > 0) yield PAUSE;
      for (let wait = this.stream.congestion?.(); wait; wait = this.stream.congestion?.()) yield* wait;
      this.#writeNow(bytes.subarray(offset, offset + transferBytes));
      progress.written += Math.min(transferBytes, bytes.length - offset);
    }
  }

  /**
   * Refuses if what was written has failed to reach the host. A trace keeps the answer under `question`. Each occasion
   * has its own, so that the replay of a trace which lacks one does not take another's answer for it.
   */
  flush(question: 'flush' | 'flush stderr' | 'flush to close' = 'flush'): void {
    if (!this.stream.written$) return;
    const failure = this.core.choices.ask(question, () => this.stream.flush?.() ?? null);
    if (failure) refuse(failure);
  }

  /** Writes the kernel's own words at once, if that is possible at all. */
  post(bytes: Uint8Array): void {
    try {
      this.#writeNow(bytes);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
    }
  }

  seek(whence: 'set' | 'cur' | 'end', offset: number): number {
    const position =
      this.stream.seek?.(whence, whence === 'cur' ? offset - this.ahead.length : offset) ?? refuse('ESPIPE');
    this.#setAhead(NO_BYTES);
    return position;
  }

  /** Not a pipe or a terminal, whose other end would notice. */
  override get isCollectable(): boolean | undefined {
    return this.stream.seek && true;
  }

  override onZeroHandles(): void {
    this.#setAhead(NO_BYTES);
    this.stream.close();
    this.destroy();
  }

  #writeNow(bytes: Uint8Array): void {
    this.#requireOpen();
    if (!this.stream.write) refuse('EBADF');
    if (this.ahead.length > 0 && this.stream.seek) this.seek('cur', 0);
    this.stream.write(bytes);
  }

  /** Another thread may close the file while a long call is paused. */
  #requireOpen(): void {
    if (this.handles.size === 0) refuse('EBADF');
  }

  #setAhead(bytes: Uint8Array): void {
    this.payer?.charge(bytes.length - this.#aheadCost);
    this.#aheadCost = bytes.length;
    this.ahead = bytes;
  }
}
