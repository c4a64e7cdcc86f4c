import { Subject } from 'rxjs';
import type { Stream } from '../../fs/stream.js';
import type { Account } from '../../kernel/account.js';
import { concatBytes } from '../../kernel/bytes.js';
import type { Core } from '../../kernel/core.js';
import { FIXED_LIMITS, FOOTPRINT, USERLAND_LIMITS } from '../../kernel/limits.js';
import { Mailbox } from '../../kernel/mailbox.js';
import { refuse } from '../../kernel/status.js';
import { type Blocking, waitFor } from '../../kernel/wait.js';
import { callerOf } from './caller.js';
import { sendSignal } from './signals.js';

/** Bytes from one stream to another. Writers wait while it is full, and get the signal `pipe` once nobody can read. */
export class Pipe {
  readonly chunks = new Mailbox<Uint8Array>();
  readonly #drained = new Subject<true>();
  #bytes = 0;
  #hasReader = true;
  #hasWriter = true;

  constructor(
    private readonly core: Core,
    readonly payer: Account,
  ) {}

  readonly reader: Stream = {
    origin: { kind: 'pipe', pipe: this },
    read: () => this.#read(),
    close: () => {
      this.#hasReader = false;
      this.chunks.extract();
      this.chunks.wakeWaiters();
      this.#drained.next(true);
    },
  };

  readonly writer: Stream = {
    origin: { kind: 'pipe', pipe: this },
    write: (bytes) => this.#write(bytes),
    congestion: () => this.#congestion(),
    close: () => {
      this.#hasWriter = false;
      this.chunks.wakeWaiters();
      this.#drained.next(true);
    },
  };

  *#read(): Blocking<Uint8Array> {
    const isOver = (): boolean => !this.#hasWriter || !this.#hasReader;
    yield* this.chunks.ready({ kind: 'STREAM', describe: () => 'for a pipe to be written to' }, isOver);
    const parts: Uint8Array[] = [];
    let length = 0;
    for (let next = this.chunks.peek(); next; next = this.chunks.peek()) {
      if (length + next.length > FIXED_LIMITS.transferBytes) break;
      this.chunks.shift();
      parts.push(next);
      length += next.length;
    }
    this.#bytes -= length;
    this.#drained.next(true);
    return concatBytes(parts);
  }

  #write(bytes: Uint8Array): void {
    if (!this.#hasReader) refuse('EPIPE');
    this.#bytes += bytes.length;
    this.chunks.post(bytes.slice(), this.payer, bytes.length);
  }

  #congestion(): Blocking<void> | undefined {
    // `print` reports no failure, so without the signal an endless producer would never end.
    const writer = this.#hasReader ? undefined : callerOf(this.core);
    if (writer) sendSignal(writer, 'pipe');
    const isFull = this.#bytes + this.chunks.length * FOOTPRINT.value >= USERLAND_LIMITS.pipeBytes;
    return isFull && this.#hasReader && this.#hasWriter ? this.#awaitRoom() : undefined;
  }

  *#awaitRoom(): Blocking<void> {
    yield* waitFor({ kind: 'STREAM', describe: () => 'for a full pipe to be read', source: this.#drained });
  }
}
