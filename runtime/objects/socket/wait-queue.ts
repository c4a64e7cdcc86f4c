import { type Observable, Subject } from 'rxjs';

/** A call that waits for room. */
export interface Waiter {
  /** Tries to do the call's work. False if there is still no room for it. */
  serve(): boolean;
  wake(): void;
}

/** Those who have found a socket's queue or backlog full. */
export class WaitQueue {
  readonly #waiters = new Set<Waiter>();
  readonly #vacancies = new Subject<void>();

  /** For writers that poll. They hear of room once the calls that wait have had theirs. */
  get vacancies$(): Observable<void> {
    return this.#vacancies;
  }

  /** Returns the way to leave. */
  join(waiter: Waiter): () => void {
    this.#waiters.add(waiter);
    return () => this.#waiters.delete(waiter);
  }

  /** Serves the oldest first, for as long as there is room. */
  advance(): void {
    for (const waiter of this.#waiters) {
      if (!waiter.serve()) return;
      waiter.wake();
    }
    this.#vacancies.next();
  }

  /** Makes all of them look again. */
  wakeAll(): void {
    for (const waiter of this.#waiters) waiter.wake();
    this.#vacancies.next();
  }
}
