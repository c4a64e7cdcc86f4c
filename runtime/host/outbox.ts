import { Observable, Subject } from 'rxjs';
import type { Account } from '../kernel/account.js';
import type { Core } from '../kernel/core.js';
import { Mailbox } from '../kernel/mailbox.js';
import type { Inlet } from '../kernel/scheduling/scheduler.js';

/** Things on their way to the host. While nobody listens they are kept for the next listener, at the job's expense. */
export class Outbox<T> {
  readonly items$: Observable<T>;
  /** Both are made when they are first needed, as most scripts use few of their outboxes. */
  #live: Subject<T> | undefined;
  #backlog: Mailbox<T> | undefined;
  readonly #listenerCame: Inlet<null>;
  /** What was still unread at the close. The job is gone by then, and the host holds it. */
  #leftovers: T[] | undefined;
  #isClosing = false;

  constructor(
    private readonly core: Core,
    private readonly payer: Account,
    private readonly content: keyof Account['unread'],
  ) {
    this.#listenerCame = core.scheduler.openInlet(() => this.#flush(), 'listener');
    this.items$ = new Observable((subscriber) => {
      const leftovers = this.#leftovers ?? [];
      let taken = 0;
      while (taken < leftovers.length && !subscriber.closed) subscriber.next(leftovers[taken++] as T);
      leftovers.splice(0, taken);
      if (this.#leftovers) return subscriber.complete();
      this.#live ??= new Subject();
      subscriber.add(this.#live.subscribe(subscriber));
      if (this.#backlog?.length) this.#listenerCame.push(null);
    });
  }

  get isClosed(): boolean {
    return this.#isClosing;
  }

  get isHeard(): boolean {
    return this.#live?.observed === true;
  }

  get unread(): T[] {
    return [...(this.#backlog ?? [])];
  }

  discard(): void {
    this.#backlog?.extract();
  }

  post(item: T, bytes: number): void {
    this.#backlog ??= new Mailbox(this.content);
    this.#backlog.post(item, this.payer, bytes);
    this.core.scheduler.exclusively(() => this.#deliverOne());
  }

  close(): void {
    this.#isClosing = true;
    this.core.scheduler.exclusively(() => {
      this.#flush();
      this.#listenerCame.close();
      this.#leftovers ??= this.#backlog?.extract() ?? [];
      this.#live?.complete();
    });
  }

  #flush(): void {
    while (this.#deliverOne());
  }

  /** Whether anybody listens decides only what the job is charged, which a replay does not depend on. */
  #deliverOne(): boolean {
    if (!this.#backlog?.length || !this.isHeard) return false;
    this.#live?.next(this.#backlog.shift() as T);
    return true;
  }
}
