/**
 * A link over two NATS subjects. NATS delivers at most once, and drops messages for a slow consumer or across a reconnection;
 * so frames are numbered, and a gap or a silence is a loss. Nothing is ever sent again.
 *
 * NATS has no back-pressure either, and cuts off a connection that falls behind, with all its links. So each frame says how
 * far the other side may send, and the links of a connection share one window. No beat waits behind more than that.
 */
import { decode, encode, encodeBriefly, NO_BYTES } from '../../kernel/bytes.js';
import { Queue } from '../../kernel/queue.js';
import type { Chunk, Link, Receiver } from '../link.js';
import { setWord, wordAt } from '../packets.js';
import { createInbox } from './protocol.js';

export interface Delivery {
  readonly data: Uint8Array;
  respond(data: Uint8Array): unknown;
}

/** What a pool needs of a connection of the package `nats`. */
export interface NatsConnection {
  readonly info?: { readonly max_payload: number } | undefined;
  publish(subject: string, data: Uint8Array, options?: { reply: string }): void;
  request(subject: string, data: Uint8Array, options: { timeout: number }): Promise<{ readonly data: Uint8Array }>;
  subscribe(
    subject: string,
    options: { queue?: string; callback(error: Error | null, delivery: Delivery): void },
  ): NatsSubscription;
}

export interface NatsSubscription {
  /** Pools use neither this nor `queue`, but programs that wrap a connection may name them. */
  drain(): Promise<void>;
  unsubscribe(): void;
}

/** A frame has its number in four bytes, its kind in one, and in four the byte up to which the other side may send. */
const [KIND_AT, LIMIT_AT, HEADER_BYTES] = [4, 5, 9];
const [BYTES, BEAT, FAREWELL, DRAIN, STRING] = [0, 1, 2, 3, 4];
const BEAT_MILLISECONDS = 1000;
/** Counted in beats of its own, so that a side that was itself held up does not blame the other. */
const MOST_SILENT_BEATS = 5;
const WINDOW = { least: 16 << 10, most: 1 << 20, shared: 4 << 20 };
const LARGEST_FRAME = 256 << 10;
/** The client knows no `max_payload` while it reconnects. */
const SMALLEST_PAYLOAD = 1024;
const LONGEST_FAREWELL = 256;

export class NatsLink implements Link {
  readonly inbox = createInbox();
  /** The other side's inbox. */
  target: string | undefined;
  readonly #subscription: NatsSubscription;
  readonly #beat: ReturnType<typeof setInterval>;
  readonly #unsent = new Queue<Chunk>();
  /** How much of the first of those has gone. */
  #offset = 0;
  #framesSent = 0;
  #framesReceived = 0;
  /** Counts of bytes wrap around at 2^32. */
  #bytesSent = 0;
  #bytesReceived = 0;
  #limit = WINDOW.least;
  /** The bytes that have come since the other side was last told its limit. */
  #untold = 0;
  #isBusy = false;
  #silentBeats = 0;
  #isClosed = false;

  /** @param busy The links of this connection that have lately received much. */
  constructor(
    private readonly connection: NatsConnection,
    private readonly busy: Set<NatsLink>,
    private readonly receiver: Receiver,
  ) {
    this.#subscription = connection.subscribe(this.inbox, {
      callback: (error, delivery) => {
        // The client would stop reading its whole connection at a throw.
        try {
          if (error) this.lose(`NATS failed: ${error.message}`);
          else this.#take(delivery.data);
        } catch (thrown) {
          this.lose(`a message could not be taken: ${(thrown as Error).message}`);
        }
      },
    });
    this.#beat = setInterval(() => this.#onBeat(), BEAT_MILLISECONDS);
  }

  send(chunk: Chunk): void {
    if (this.#isClosed) return;
    this.#unsent.push(chunk);
    this.#sendAllowed();
  }

  /** Tells the caller that the worker is about to stop. */
  announceDrain(obstacle: string): void {
    this.#publish(DRAIN, encode(obstacle));
  }

  close(why = 'the other side has left'): void {
    if (this.#isClosed) return;
    this.#publish(FAREWELL, encode(why).subarray(0, LONGEST_FAREWELL));
    this.#isClosed = true;
    this.#unsent.extract();
    this.busy.delete(this);
    clearInterval(this.#beat);
    this.#subscription.unsubscribe();
  }

  lose(why: string): void {
    if (this.#isClosed) return;
    this.close(why);
    this.receiver.lose(why);
  }

  #sendAllowed(): void {
    for (let next = this.#unsent.peek(); next !== undefined; next = this.#unsent.peek()) {
      const room = (this.#limit - this.#bytesSent) | 0;
      if (room <= 0) return;
      // A string is never cut, so it may pass the limit by a little.
      const part = typeof next === 'string' ? encodeBriefly(next) : this.#cut(next, room);
      this.#bytesSent = (this.#bytesSent + part.length) >>> 0;
      if (this.#offset === 0) this.#unsent.shift();
      this.#publish(typeof next === 'string' ? STRING : BYTES, part);
    }
  }

  #cut(bytes: Uint8Array, room: number): Uint8Array {
    const payload = Math.min(this.connection.info?.max_payload ?? SMALLEST_PAYLOAD, LARGEST_FRAME);
    const part = bytes.subarray(this.#offset, this.#offset + Math.min(room, payload - HEADER_BYTES));
    this.#offset = (this.#offset + part.length) % bytes.length;
    return part;
  }

  #publish(kind: number, content: Uint8Array): void {
    if (this.#isClosed || this.target === undefined) return;
    const share = this.busy.has(this) ? Math.min(WINDOW.most, Math.floor(WINDOW.shared / this.busy.size)) : 0;
    const frame = new Uint8Array(HEADER_BYTES + content.length);
    setWord(frame, 0, this.#framesSent++);
    frame[KIND_AT] = kind;
    setWord(frame, LIMIT_AT, this.#bytesReceived + Math.max(WINDOW.least, share));
    frame.set(content, HEADER_BYTES);
    this.#untold = 0;
    try {
      this.connection.publish(this.target, frame);
    } catch (error) {
      if (kind !== FAREWELL) this.lose(`NATS failed: ${(error as Error).message}`);
    }
  }

  #onBeat(): void {
    if (++this.#silentBeats > MOST_SILENT_BEATS) this.lose('the other side has fallen silent');
    if (!this.#isBusy) this.busy.delete(this);
    this.#isBusy = false;
    this.#publish(BEAT, NO_BYTES);
  }

  #take(frame: Uint8Array): void {
    if (frame.length < HEADER_BYTES || wordAt(frame, 0) !== this.#framesReceived++ >>> 0)
      return this.lose('a message was dropped on its way, or is malformed');
    const kind = frame[KIND_AT];
    this.#silentBeats = 0;
    this.#limit = wordAt(frame, LIMIT_AT);
    if (kind === FAREWELL) return this.lose(decode(frame.subarray(HEADER_BYTES, HEADER_BYTES + LONGEST_FAREWELL)));
    if (kind === DRAIN) this.receiver.drain?.(decode(frame.subarray(HEADER_BYTES)));
    if (kind === BYTES || kind === STRING) this.#takeChunk(kind, frame.subarray(HEADER_BYTES));
    this.#sendAllowed();
  }

  #takeChunk(kind: number, bytes: Uint8Array): void {
    this.#bytesReceived = (this.#bytesReceived + bytes.length) >>> 0;
    this.#untold += bytes.length;
    // A sender that has reached its limit has sent twice this, so it never waits in vain.
    if (this.#untold >= WINDOW.least / 2) {
      this.#isBusy = true;
      this.busy.add(this);
      this.#publish(BEAT, NO_BYTES);
    }
    this.receiver.receive(kind === STRING ? decode(bytes) : bytes);
  }
}
