/** An embedded script's standard streams, as text in and out of Observables. */

import { type Observable, Subject, type Subscribable } from 'rxjs';
import { InputStream } from '../fs/input-stream.js';
import type { Stream } from '../fs/stream.js';
import type { Account } from '../kernel/account.js';
import { concatBytes, encode, NO_BYTES, toBytes } from '../kernel/bytes.js';
import type { Core } from '../kernel/core.js';
import { CALL_LIMITS } from '../kernel/limits.js';
import { Notifier } from '../kernel/notifier.js';
import type { Inlet } from '../kernel/scheduling/scheduler.js';
import { type Blocking, waitFor } from '../kernel/wait.js';
import { failed } from '../objects/task/endings.js';
import type { Process } from '../objects/task/process.js';
import { data } from './options.js';
import { Outbox } from './outbox.js';

export type Input = string | Uint8Array | Subscribable<string | Uint8Array>;

export interface StandardStreams {
  readonly stdin: Stream;
  readonly stdout: Stream;
  readonly stderr: Stream;
}

/** An Observable's error ends the input, as its completion does. A value that is no text ends the process. */
export function streamInput({ core, job, actor }: Process, input: Input = ''): Stream {
  return new InputStream(core.scheduler, job.account, (push) => {
    const end = (): void => push(null);
    if (typeof input === 'string' || !('subscribe' in input)) {
      if (input.length > 0) push(toBytes(input));
      end();
      return {};
    }
    const next = (chunk: string | Uint8Array): void => {
      try {
        data(chunk, 'each value of options.stdin');
      } catch (error) {
        return actor.send({ type: 'end', ending: failed((error as Error).message) });
      }
      push(toBytes(chunk));
    };
    const subscription = input.subscribe({ next, error: end, complete: end });
    return { close: () => subscription.unsubscribe() };
  });
}

const DECODER = new TextDecoder('utf-8', { ignoreBOM: true });

/** Where the last character begins, if it is cut short; otherwise the length. */
function endOfCharacters(bytes: Uint8Array): number {
  for (let count = 1; count <= Math.min(3, bytes.length); count++) {
    const leadingOnes = Math.clz32(~((bytes[bytes.length - count] as number) << 24));
    if (leadingOnes !== 1) return leadingOnes > count && leadingOnes <= 4 ? bytes.length - count : bytes.length;
  }
  return bytes.length;
}

/** Decodes as it goes, so that a character split between two writes comes out whole. */
export class TextOutput implements Stream {
  readonly written$ = new Notifier<Uint8Array>();
  readonly #outbox: Outbox<string>;
  /** Takes 1 when a reader falls behind, and -1 when it has caught up or left. */
  readonly #lag: Inlet<number>;
  #slowReaders = 0;
  #relief: Subject<true> | undefined;
  /** The start of a character whose rest has yet to be written. */
  #unfinished = NO_BYTES;

  constructor(
    private readonly core: Core,
    payer: Account,
  ) {
    this.#outbox = new Outbox(core, payer, 'output');
    this.#lag = core.scheduler.openInlet((change) => this.#noteLag(change), 'reader');
  }

  get text$(): Observable<string> {
    return this.#outbox.items$;
  }

  /** The same text, to be pulled. While the reader is behind, writers wait. */
  async *pull(): AsyncGenerator<string, void> {
    let [text, isOver, isBehind] = ['', false, false];
    let wake = (): void => {};
    const setBehind = (now: boolean): void => {
      if (now !== isBehind) this.#lag.push(now ? 1 : -1);
      isBehind = now;
    };
    const subscription = this.text$.subscribe({
      next(more) {
        text += more;
        setBehind(text.length >= CALL_LIMITS.backlogBytes);
        wake();
      },
      complete() {
        isOver = true;
        wake();
      },
    });
    try {
      while (text || !isOver) {
        const taken = text;
        text = '';
        setBehind(false);
        if (taken) yield taken;
        else {
          await new Promise<void>((resolve) => {
            wake = resolve;
          });
        }
      }
    } finally {
      subscription.unsubscribe();
      setBehind(false);
    }
  }

  write(bytes: Uint8Array): void {
    this.core.output.next(bytes);
    this.written$.next(bytes);
    const all = this.#unfinished.length > 0 ? concatBytes([this.#unfinished, bytes]) : bytes;
    const end = endOfCharacters(all);
    this.#unfinished = end < all.length ? all.slice(end) : NO_BYTES;
    this.#post(DECODER.decode(all.subarray(0, end)));
  }

  get unread(): Uint8Array {
    return concatBytes([encode(this.#outbox.unread.join('')), this.#unfinished]);
  }

  discard(): void {
    this.#outbox.discard();
    this.#unfinished = NO_BYTES;
  }

  congestion(): Blocking<void> | undefined {
    return this.#slowReaders > 0 ? this.#awaitRelief() : undefined;
  }

  close(): void {
    this.#post(DECODER.decode(this.#unfinished));
    this.#unfinished = NO_BYTES;
    this.#outbox.close();
    this.#lag.close();
    this.#noteLag(-this.#slowReaders);
  }

  *#awaitRelief(): Blocking<void> {
    this.#relief ??= new Subject();
    yield* waitFor({ kind: 'STREAM', describe: () => 'for its output to be read', source: this.#relief, host: 'will' });
  }

  #noteLag(change: number): void {
    this.#slowReaders += change;
    this.#relief?.next(true);
  }

  #post(text: string): void {
    // V8 keeps text in one byte a character if it can, and otherwise in two.
    if (text) this.#outbox.post(text, text.length * (/[^\0-\xff]/.test(text) ? 2 : 1));
  }
}
