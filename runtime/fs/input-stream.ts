import type { Account } from '../kernel/account.js';
import { NO_BYTES } from '../kernel/bytes.js';
import { FIXED_LIMITS } from '../kernel/limits.js';
import { Mailbox } from '../kernel/mailbox.js';
import type { Inlet, Scheduler } from '../kernel/scheduling/scheduler.js';
import type { Blocking } from '../kernel/wait.js';
import type { Stream } from './stream.js';

/** Where standard input comes from. */
export interface InputSource {
  readonly isTerminal?: boolean;
  /** A reader is waiting. Push bytes now or later, or null at the end; a source may also push unasked. */
  request?(): void;
  close?(): void;
}

/** Bytes from the host. What it sends ahead of the reader is charged to the job. */
export class InputStream implements Stream {
  readonly isTerminal: boolean;
  readonly chunks = new Mailbox<Uint8Array>();
  readonly #inlet: Inlet<Uint8Array | null>;
  readonly #source: InputSource;
  #ended = false;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly payer: Account,
    connect: (push: (bytes: Uint8Array | null) => void) => InputSource,
  ) {
    this.#inlet = scheduler.openInlet((bytes) => this.#accept(bytes), 'input');
    this.#source = connect((bytes) => this.#inlet.push(bytes));
    this.isTerminal = this.#source.isTerminal ?? false;
  }

  *read(): Blocking<Uint8Array> {
    const isOver = (): boolean => this.#ended;
    if (this.chunks.length === 0 && !isOver()) this.scheduler.exclusively(() => this.#source.request?.());
    yield* this.chunks.ready({ kind: 'STREAM', describe: () => 'for standard input', host: 'may' }, isOver);
    return this.chunks.shift() ?? NO_BYTES;
  }

  close(): void {
    this.#inlet.close();
    this.chunks.extract();
    this.#accept(null);
    this.scheduler.exclusively(() => this.#source.close?.());
  }

  #accept(bytes: Uint8Array | null): void {
    this.#ended ||= bytes === null;
    for (let offset = 0; bytes && offset < bytes.length; offset += FIXED_LIMITS.transferBytes) {
      const chunk = bytes.slice(offset, offset + FIXED_LIMITS.transferBytes);
      this.chunks.post(chunk, this.payer, chunk.length);
    }
    if (this.#ended) this.chunks.wakeWaiters();
  }
}
