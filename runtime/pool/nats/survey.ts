/** What a caller knows of a pool's workers. It asks them all, and a frozen one does not answer. */

import { settlesWithin } from '../waiting.js';
import type { NatsConnection, NatsSubscription } from './link.js';
import {
  createInbox,
  describeMismatch,
  fromJson,
  isInbox,
  type Offer,
  subjectOf,
  toJson,
  VERSION,
} from './protocol.js';

/** How long answers are waited for: the first, and after it the others. Later ones still count for later scripts. */
const WAIT_MILLISECONDS = { first: 250, others: 25 };
const FRESH_MILLISECONDS = 1000;

export class Survey {
  /** Whether the server has said that nobody is subscribed. */
  isDeserted = false;
  /** Why a worker that answered made no offer. */
  objection: string | undefined;
  readonly #offers = new Map<string, Offer>();
  /** By address, how many scripts are on their way to a worker, which its offer does not count yet. */
  readonly #arriving = new Map<string, number>();
  readonly #inbox = createInbox();
  #subscription: NatsSubscription | undefined;
  #underWay: Promise<void> | undefined;
  #takenAt = -Infinity;
  #onAnswer: (address?: string) => void = () => {};

  constructor(
    private readonly connection: NatsConnection,
    private readonly name: string,
  ) {}

  get isFresh(): boolean {
    return performance.now() - this.#takenAt < FRESH_MILLISECONDS;
  }

  /** The address of the worker with the fewest scripts for each thread. Ties fall by chance, so that callers differ. */
  leastLoaded(passedOver: ReadonlySet<string>): string | undefined {
    let [best, least]: [string | undefined, number] = [undefined, Infinity];
    for (const { address, scripts, threads } of this.#offers.values()) {
      const load = (scripts + (this.#arriving.get(address) ?? 0) + Math.random() / 2) / threads;
      if (load < least && !passedOver.has(address)) [best, least] = [address, load];
    }
    return best;
  }

  noteArriving(address: string, change: number): void {
    const count = (this.#arriving.get(address) ?? 0) + change;
    if (count > 0) this.#arriving.set(address, count);
    else this.#arriving.delete(address);
  }

  noteOffer({ address, scripts = 0, threads = 1 }: Partial<Offer>): void {
    if (isInbox(address)) this.#offers.set(address, { address, scripts, threads });
  }

  /** Until it answers again. */
  forget(address: string): void {
    this.#offers.delete(address);
  }

  /** Scripts that are placed at the same time share one. */
  take(): Promise<void> {
    this.#underWay ??= this.#ask().finally(() => {
      this.#underWay = undefined;
    });
    return this.#underWay;
  }

  close(): void {
    this.#subscription?.unsubscribe();
  }

  async #ask(): Promise<void> {
    const silent = new Set(this.#offers.keys());
    this.#subscription ??= this.connection.subscribe(this.#inbox, {
      callback: (error, delivery) => (error ? this.#noteFailure(error) : this.#hear(delivery.data)),
    });
    this.isDeserted = false;
    this.objection = undefined;
    let noteAll = (): void => {};
    const all = new Promise<void>((resolve) => {
      noteAll = resolve;
    });
    const first = new Promise<void>((noteFirst) => {
      this.#onAnswer = (address = '') => {
        noteFirst();
        if (this.isDeserted || (silent.delete(address) && silent.size === 0)) noteAll();
      };
    });
    this.connection.publish(subjectOf(this.name), toJson({}), { reply: this.#inbox });
    if (await settlesWithin(WAIT_MILLISECONDS.first, first)) await settlesWithin(WAIT_MILLISECONDS.others, all);
    for (const address of silent) this.forget(address);
    this.#takenAt = performance.now();
  }

  /** The client has closed the subscription. */
  #noteFailure({ message }: Error): void {
    this.#subscription = undefined;
    this.objection = `NATS failed: ${message}`;
  }

  #hear(data: Uint8Array): void {
    const answer = fromJson(data);
    // The server's "no responders" is a message with only a header.
    if (data.length === 0) this.isDeserted = true;
    else if (answer.version === VERSION) this.noteOffer(answer);
    else this.objection = describeMismatch(answer.version ?? 1, VERSION);
    this.#onAnswer(answer.address);
  }
}
