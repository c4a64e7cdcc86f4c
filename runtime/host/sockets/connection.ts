import { Observable, Subject } from 'rxjs';
import { toBytes } from '../../kernel/bytes.js';
import { Queue } from '../../kernel/queue.js';
import { type Errno, Refusal } from '../../kernel/status.js';
import { must } from '../options.js';
import type { Command, Notice } from './protocol.js';

/** The host's end of a connection with a program. Its members may be taken apart. Errors have an errno as `code`. */
export interface Connection {
  /**
   * What the program sends, until it shuts or closes its end. While nobody is subscribed, or the connection is paused,
   * data stays in the socket, and a program that fills it has to wait.
   */
  readonly data$: Observable<Uint8Array>;
  /** Resolves once all of it is in the program's queue. Writes go in order. On a `seqpacket`, each is one message. */
  write(data: string | Uint8Array): Promise<void>;
  pause(): void;
  resume(): void;
  /** Shuts the socket for writing, after the writes made so far. The program reads the end of the file. */
  end(): void;
  /** Closes the socket now. Writes that have not finished reject with `EPIPE`, and `data$` completes. */
  close(): void;
}

export const checkData = must(
  'a string or a Uint8Array',
  (value) => typeof value === 'string' || value instanceof Uint8Array,
);

export function socketError(code: Errno, subject: string): Error {
  return Object.assign(new Error(`${subject}: ${new Refusal(code).text} (${code})`), { code });
}

interface PendingWrite {
  resolve(): void;
  reject(error: Error): void;
}

/** Turns the calls of a `Connection` into commands, and notices into its results. */
export class ConnectionState {
  readonly #data = new Subject<Uint8Array>();
  /** What has come and not been passed on: one answer to a read, or all that was left when the job ended. */
  readonly #arrived = new Queue<Uint8Array | Error | 'end'>();
  readonly #writes = new Queue<PendingWrite>();
  #isPaused = false;
  #isReading = false;
  #isFlushing = false;
  /** Why nothing more can be written. */
  #closedWith: Errno | undefined;

  constructor(
    private readonly id: number,
    /** For error messages. */
    private readonly subject: string,
    private readonly command: (command: Command) => void,
  ) {}

  present(): Connection {
    const { id } = this;
    const setPaused = (isPaused: boolean): void => {
      this.#isPaused = isPaused;
      this.#flush();
    };
    return {
      data$: new Observable((subscriber) => {
        subscriber.add(this.#data.subscribe(subscriber));
        this.#flush();
      }),
      write: (data) => this.#write(data),
      pause: () => setPaused(true),
      resume: () => setPaused(false),
      end: () => this.command({ type: 'end', id }),
      close: () => {
        this.#arrived.extract();
        this.command({ type: 'close', id });
        this.#data.complete();
      },
    };
  }

  hear(notice: Notice): void {
    switch (notice.type) {
      case 'data':
        // A copy, because the host may change it, and the program's string must stay as it is.
        return this.#arrive(notice.bytes.slice());
      case 'end':
        return this.#arrive('end');
      case 'failed':
        this.#closedWith ??= notice.errno;
        this.command({ type: 'close', id: this.id });
        return this.#arrive(socketError(notice.errno, this.subject));
      case 'hangup':
        return this.command({ type: 'close', id: this.id });
      case 'written':
        return this.#finishWrite(notice.errno);
      case 'closed':
        this.#closedWith ??= 'EPIPE';
        while (this.#writes.length > 0) this.#finishWrite(this.#closedWith);
    }
  }

  #write(data: string | Uint8Array): Promise<void> {
    checkData(data, 'data');
    return new Promise((resolve, reject) => {
      this.#writes.push({ resolve, reject });
      if (this.#closedWith) this.#finishWrite(this.#closedWith);
      else this.command({ type: 'write', id: this.id, bytes: toBytes(data) });
    });
  }

  #finishWrite(errno: Errno | undefined): void {
    const write = this.#writes.shift();
    if (errno) write?.reject(socketError(errno, this.subject));
    else write?.resolve();
  }

  #arrive(item: Uint8Array | Error | 'end'): void {
    this.#isReading = false;
    this.#arrived.push(item);
    this.#flush();
  }

  /** Passes on what has come, and asks for more, for as long as somebody wants it. */
  #flush(): void {
    if (this.#isFlushing) return;
    this.#isFlushing = true;
    while (this.#data.observed && !this.#isPaused) {
      const item = this.#arrived.shift();
      if (item instanceof Uint8Array) this.#data.next(item);
      else if (item === 'end') this.#data.complete();
      else if (item) this.#data.error(item);
      else if (this.#isReading) break;
      else {
        this.#isReading = true;
        this.command({ type: 'read', id: this.id });
      }
    }
    this.#isFlushing = false;
  }
}
