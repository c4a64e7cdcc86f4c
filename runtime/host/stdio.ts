/** An embedded script's standard streams, as text in and out of Observables. */
import { type Observable, Subject, type Subscribable } from 'rxjs';
import { InputStream } from '../fs/input-stream.js';
import type { Stream } from '../fs/stream.js';
import type { Account } from '../kernel/account.js';
import { toBytes } from '../kernel/bytes.js';
import type { Core } from '../kernel/core.js';
import { data } from './options.js';
import { Outbox } from './outbox.js';

export type Input = string | Uint8Array | Subscribable<string | Uint8Array>;

export interface StandardStreams {
  readonly stdin: Stream;
  readonly stdout: Stream;
  readonly stderr: Stream;
}

/** An Observable's error ends the input, as its completion does. */
export function streamInput(core: Core, payer: Account, input: Input = ''): Stream {
  return new InputStream(core.scheduler, payer, (push) => {
    const end = (): void => push(null);
    if (typeof input === 'string' || !('subscribe' in input)) {
      if (input.length > 0) push(toBytes(input));
      end();
      return {};
    }
    const next = (chunk: string | Uint8Array): void => {
      data(chunk, 'each value of options.stdin');
      push(toBytes(chunk));
    };
    const subscription = input.subscribe({ next, error: end, complete: end });
    return { close: () => subscription.unsubscribe() };
  });
}

/** Decodes as it goes, so that a character split between two writes comes out whole. */
export class TextOutput implements Stream {
  readonly written$ = new Subject<Uint8Array>();
  readonly #outbox: Outbox<string>;
  #decoder: TextDecoder | undefined;

  constructor(
    private readonly core: Core,
    payer: Account,
  ) {
    this.#outbox = new Outbox(core, payer);
  }

  get text$(): Observable<string> {
    return this.#outbox.items$;
  }

  write(bytes: Uint8Array): void {
    this.core.output.next(bytes);
    this.written$.next(bytes);
    this.#decoder ??= new TextDecoder('utf-8', { ignoreBOM: true });
    this.#post(this.#decoder.decode(bytes, { stream: true }));
  }

  close(): void {
    this.#post(this.#decoder?.decode() ?? '');
    this.#outbox.close();
  }

  #post(text: string): void {
    // V8 keeps text in one byte a character if it can, and otherwise in two.
    if (text) this.#outbox.post(text, text.length * (/[^\0-\xff]/.test(text) ? 2 : 1));
  }
}
