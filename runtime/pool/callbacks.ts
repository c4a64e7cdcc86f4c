/** A remote script's functions, as the caller holds them. */
import { CallbackPromise } from '../host/calls/callback-promise.js';
import { collectHostGarbage } from '../host/calls/host-collector.js';

/** A function of a script's in a pool. */
export interface RemoteFunction<Args extends unknown[] = unknown[], Result = unknown> {
  /** A failure that nobody awaits is an `unhandled` event of the pool, and never an unhandled rejection. */
  (...args: Args): Promise<Result>;
  release(): void;
}

/** The worker's side of them. */
export interface Lender {
  apply(id: number, args: unknown[]): Promise<unknown>;
  /** `received` tells the worker whether the function is on its way here again. */
  release(id: number, received: number): void;
  reportUnhandled(error: unknown): void;
}

export class RemoteFunctions {
  readonly #borrowed = new Map<number, { readonly wrapper: WeakRef<RemoteFunction>; received: number }>();
  readonly #ids = new WeakMap<object, number>();
  readonly #collected = new FinalizationRegistry<number>((id) => this.#releaseIfCollected(id));

  constructor(private readonly lender: Lender) {}

  idOf(wrapper: object): number | undefined {
    return this.#ids.get(wrapper);
  }

  receive(id: number): RemoteFunction {
    const known = this.#borrowed.get(id);
    const wrapper = known?.wrapper.deref() ?? this.#wrap(id);
    this.#borrowed.set(id, { wrapper: new WeakRef(wrapper), received: (known?.received ?? 0) + 1 });
    return wrapper;
  }

  /** For a script that is short of memory. */
  async releaseDropped(): Promise<void> {
    await collectHostGarbage();
    for (const id of this.#borrowed.keys()) this.#releaseIfCollected(id);
  }

  #wrap(id: number): RemoteFunction {
    const { lender } = this;
    const call = (...args: unknown[]): Promise<unknown> =>
      CallbackPromise.start(
        (resolve, reject) => void lender.apply(id, args).then(resolve, reject),
        lender.reportUnhandled,
      );
    const wrapper = Object.assign(call, { release: () => this.#release(id) });
    this.#ids.set(wrapper, id);
    this.#collected.register(wrapper, id);
    return wrapper;
  }

  #releaseIfCollected(id: number): void {
    if (!this.#borrowed.get(id)?.wrapper.deref()) this.#release(id);
  }

  #release(id: number): void {
    const loan = this.#borrowed.get(id);
    if (loan && this.#borrowed.delete(id)) this.lender.release(id, loan.received);
  }
}
