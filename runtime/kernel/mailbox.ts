import type { Observable } from 'rxjs';
import type { Account } from './account.js';
import { FOOTPRINT } from './limits.js';
import { Notifier } from './notifier.js';
import { Queue } from './queue.js';
import { type Blocking, outcomeOf, type Wait } from './wait.js';

interface Entry<T> {
  readonly item: T;
  readonly payer: Account | undefined;
  readonly bytes: number;
}

/** A queue that threads can wait on. Each item is charged to somebody for as long as it lies there. */
export class Mailbox<T> implements Iterable<T> {
  readonly #entries = new Queue<Entry<T>>();
  #arrivals: Notifier<true> | undefined;
  /** What its items are charged as. */
  bytes = 0;

  constructor(private readonly content: keyof Account['unread'] = 'messages') {}

  get length(): number {
    return this.#entries.length;
  }

  /** Oldest first, with who pays for each. */
  get entries(): Iterable<Entry<T>> {
    return this.#entries;
  }

  /** Fires when those who wait should look again. */
  get arrivals$(): Observable<true> {
    this.#arrivals ??= new Notifier();
    return this.#arrivals;
  }

  post(item: T, payer: Account | undefined, size: number): void {
    const bytes = size + FOOTPRINT.queueEntry;
    this.#charge(payer, bytes);
    this.#entries.push({ item, payer, bytes });
    this.wakeWaiters();
  }

  /** Makes those in `ready` look again, because `isOver` may have changed. */
  wakeWaiters(): void {
    this.#arrivals?.next(true);
  }

  peek(): T | undefined {
    return this.#entries.peek()?.item;
  }

  shift(): T | undefined {
    const entry = this.#entries.shift();
    if (entry) this.#charge(entry.payer, -entry.bytes);
    return entry?.item;
  }

  /** Takes out the items that match: all of them by default. */
  extract(matches: (item: T) => boolean = () => true): T[] {
    return this.#entries
      .extract(({ item }) => matches(item))
      .map(({ item, payer, bytes }) => {
        this.#charge(payer, -bytes);
        return item;
      });
  }

  /** Waits until there is an item or `isOver`; false at the deadline. Another thread may get to an item first. */
  *ready(wait: Omit<Wait, 'source'>, isOver?: () => boolean): Blocking<boolean> {
    while (this.length === 0 && !isOver?.()) {
      const { kind, describe, deadline, host, involvesHost, through } = wait;
      if (!outcomeOf(yield { kind, describe, source: this.arrivals$, deadline, host, involvesHost, through }))
        return false;
    }
    return true;
  }

  #charge(payer: Account | undefined, bytes: number): void {
    this.bytes += bytes;
    payer?.chargeUnread(this.content, bytes);
  }

  *[Symbol.iterator](): Iterator<T> {
    for (const { item } of this.#entries) yield item;
  }
}
