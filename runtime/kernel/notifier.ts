import { Observable, type Subscriber, type Unsubscribable } from 'rxjs';

/** A place in a notifier's list. The links are inline so that joining and leaving take constant time. */
class Listener<T> implements Unsubscribable {
  previous: Listener<T> | undefined = undefined;
  next: Listener<T> | undefined = undefined;

  constructor(
    public notifier: Notifier<T> | undefined,
    private readonly action: (value: T) => void,
    private readonly guard: Guard | undefined,
  ) {}

  hear(value: T): void {
    if (!this.notifier) return;
    try {
      this.action(value);
    } catch (error) {
      if (!this.guard) throw error;
      this.guard.panic(error);
    }
  }

  unsubscribe(): void {
    this.notifier?.remove(this);
  }
}

/** Takes what a listener throws. */
interface Guard {
  panic(error: unknown): void;
}

function subscribe<T>(this: Observable<T>, subscriber: Subscriber<T>): Unsubscribable {
  return (this as Notifier<T>).listen((value) => subscriber.next(value));
}

/**
 * A `Subject` that never ends, for what threads wait on. It is an Observable like any other, but `core.listen` joins it
 * without RxJS's subscribers, which took a fifth of a message's time and most of a wait's memory.
 */
export class Notifier<T> extends Observable<T> {
  #first: Listener<T> | undefined = undefined;
  #last: Listener<T> | undefined = undefined;

  constructor() {
    super(subscribe);
  }

  get observed(): boolean {
    return this.#first !== undefined;
  }

  /** Tells those who listen now, in the order in which they came, unless they leave first. */
  next(value: T): void {
    if (this.#first === this.#last) return this.#first?.hear(value);
    const listeners: Listener<T>[] = [];
    for (let each = this.#first; each; each = each.next) listeners.push(each);
    for (const each of listeners) each.hear(value);
  }

  listen(action: (value: T) => void, guard?: Guard): Unsubscribable {
    const listener = new Listener(this, action, guard);
    listener.previous = this.#last;
    if (this.#last) this.#last.next = listener;
    else this.#first = listener;
    this.#last = listener;
    return listener;
  }

  remove(listener: Listener<T>): void {
    const { previous, next } = listener;
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    listener.notifier = listener.previous = listener.next = undefined;
  }
}
