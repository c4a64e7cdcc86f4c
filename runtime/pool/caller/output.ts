import { Observable, Subject } from 'rxjs';

/** A stream of a script elsewhere. As with a local one, what nobody has subscribed to waits for the next subscriber. */
export class RemoteOutput<Item> {
  readonly items$: Observable<Item>;
  isWatched = false;
  readonly #live = new Subject<Item>();
  readonly #waiting: { readonly item: Item; taken(): void }[] = [];
  #isClosed = false;

  /** @param watch Asks for the items to be sent. */
  constructor(watch: () => void) {
    this.items$ = new Observable((subscriber) => {
      for (let next = this.#waiting.shift(); next; next = subscriber.closed ? undefined : this.#waiting.shift()) {
        subscriber.next(next.item);
        next.taken();
      }
      if (!this.isWatched && !this.#isClosed) watch();
      this.isWatched = true;
      return this.#live.subscribe(subscriber);
    });
  }

  /** Resolves when a subscriber has the item. */
  post(item: Item): Promise<void> | undefined {
    if (!this.#live.observed) return new Promise((taken) => this.#waiting.push({ item, taken }));
    this.#live.next(item);
    return undefined;
  }

  close(): void {
    this.#isClosed = true;
    this.#live.complete();
  }
}
