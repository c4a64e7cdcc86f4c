/** Sends a script's streams to its caller, a piece at a time. Until one is taken, the rest waits here, at the job's expense. */
import { takeWhile } from 'rxjs';
import type { Script } from '../../host/script.js';
import { STREAMS, type StreamName } from '../link.js';
import type { Peer } from '../peer.js';

/** So many messages are sent before the worker waits for the caller to take them. */
const MESSAGES_AHEAD = 32;
const PIECE_LENGTH = 1 << 20;

/** A text may be longer than a message holds. */
export function* piecesOf(text: string): Generator<string> {
  for (let [start, end] = [0, 0]; start < text.length; start = end) {
    end = start + PIECE_LENGTH;
    // No pair of surrogates is cut in two.
    if ((text.codePointAt(end - 1) ?? 0) > 0xffff) end++;
    yield text.slice(start, end);
  }
}

export class Pumps {
  readonly #running = new Map<StreamName, Promise<void>>();
  /** Each ends a pump's wait for the caller. */
  readonly #wakers = new Set<() => void>();
  #isHurried = false;

  constructor(
    private readonly script: Script,
    private readonly peer: Peer,
  ) {}

  get streams(): StreamName[] {
    return [...this.#running.keys()];
  }

  /** While they are hurried, they do not wait for the caller. */
  hurry(isHurried: boolean): void {
    this.#isHurried = isHurried;
    for (const wake of this.#wakers) wake();
  }

  start(stream: StreamName): void {
    if (STREAMS.includes(stream) && !this.#running.has(stream))
      this.#running.set(stream, stream === 'messages' ? this.#pumpMessages() : this.#pumpText(stream));
  }

  /** For a script that has ended. Resolves when all that it left has been sent. */
  async finish(): Promise<void> {
    this.hurry(true);
    for (const stream of STREAMS) this.start(stream);
    await Promise.all(this.#running.values());
  }

  async #pumpText(stream: 'stdout' | 'stderr'): Promise<void> {
    for await (const text of this.script.read(stream)) {
      let taken: Promise<unknown> | undefined;
      for (const piece of piecesOf(text)) taken = this.#send(stream, piece);
      await this.#awaitCaller(taken);
    }
  }

  async #pumpMessages(): Promise<void> {
    for (let isAhead = true; isAhead; ) {
      let count = 0;
      let taken: Promise<unknown> | undefined;
      const send = (message: unknown): boolean => {
        taken = this.#send('messages', message);
        isAhead = ++count >= MESSAGES_AHEAD && !this.#isHurried;
        return !isAhead;
      };
      isAhead = false;
      await new Promise<void>((complete) => this.script.messages$.pipe(takeWhile(send)).subscribe({ complete }));
      await this.#awaitCaller(taken);
    }
  }

  #send(stream: StreamName, piece: unknown): Promise<unknown> {
    return this.peer.request('output', stream, piece).catch(() => {});
  }

  #awaitCaller(taken: Promise<unknown> | undefined): Promise<void> | undefined {
    if (this.#isHurried || !taken) return undefined;
    return new Promise((resolve) => {
      const goOn = (): void => resolve(void this.#wakers.delete(goOn));
      this.#wakers.add(goOn);
      void taken.then(goOn);
    });
  }
}
