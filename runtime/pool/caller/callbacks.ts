/** A remote script's functions, as the caller holds them. */
import { CallbackPromise } from '../../host/calls/callback-promise.js';
import { collectHostGarbage } from '../../host/calls/host-collector.js';
import { LuaError } from '../../host/calls/lua-error.js';

/** A function of a script's in a pool. */
export interface RemoteFunction<Args extends unknown[] = unknown[], Result = unknown> {
  /** A failure that nobody awaits is an `unhandled` event of the pool, and never an unhandled rejection. */
  (...args: Args): Promise<Result>;
  release(): void;
  /** Tells it from its script's other callbacks. An image keeps it. */
  readonly id: number;
}

/** The worker's side of them. */
export interface Lender {
  apply(callback: RemoteFunction, args: unknown[]): Promise<unknown>;
  /** Ids, each followed by how often it has come. That tells the worker whether the function is on its way here again. */
  release(counts: number[]): void;
  reportUnhandled(error: unknown): void;
}

interface Loan {
  /** Undefined once the caller has released it. */
  wrapper: WeakRef<RemoteFunction> | undefined;
  /** Holds the wrapper of one that came from an image, since the caller may ask for it at any time. */
  kept?: RemoteFunction | undefined;
  received: number;
  /** How many calls that mention it have yet to end. A release would overtake those that wait. */
  uses: number;
}

const RELEASES_PER_MESSAGE = 1000;

export class RemoteFunctions {
  readonly #loans = new Map<number, Loan>();
  readonly #ids = new WeakMap<object, number>();
  readonly #collected = new FinalizationRegistry<number>((id) => this.#returnIfUnused(id));
  readonly #returned: number[] = [];

  constructor(private readonly lender: Lender) {}

  /** Undefined for any other function, and for one that has been released. */
  idOf(wrapper: object): number | undefined {
    return this.#ids.get(wrapper);
  }

  receive(id: number): RemoteFunction {
    const loan = this.#loans.get(id) ?? { wrapper: undefined, received: 0, uses: 0 };
    if (loan.received++ === 0) this.#loans.set(id, loan);
    return loan.wrapper?.deref() ?? this.#wrap(id, loan);
  }

  /** Throws if it has been released. */
  find(id: number): RemoteFunction {
    const loan = this.#loans.get(id);
    if (!loan) throw new LuaError('missing', `the script has no callback with the id ${id}`, { mayHaveRun: false });
    return loan.wrapper?.deref() ?? this.#wrap(id, loan);
  }

  /** Until it is released. */
  keep(wrapper: RemoteFunction): void {
    (this.#loans.get(wrapper.id) as Loan).kept = wrapper;
  }

  /** Keeps them until the result is called. */
  retain(ids: readonly number[]): () => void {
    for (const id of ids) (this.#loans.get(id) as Loan).uses++;
    return () => {
      for (const id of ids) if (--(this.#loans.get(id) as Loan).uses === 0) this.#returnIfUnused(id);
    };
  }

  /** For a script that is short of memory. */
  async releaseDropped(): Promise<void> {
    await collectHostGarbage();
    for (const id of this.#loans.keys()) this.#returnIfUnused(id);
    this.#tellLender();
  }

  #wrap(id: number, loan: Loan): RemoteFunction {
    const { lender } = this;
    const wrapper = ((...args) =>
      CallbackPromise.start((resolve, reject) => {
        if (!this.#ids.has(wrapper))
          throw new LuaError('missing', 'the function has been released', { mayHaveRun: false });
        lender.apply(wrapper, args).then(resolve, reject);
      }, lender.reportUnhandled)) as RemoteFunction & { id: number };
    wrapper.id = id;
    wrapper.release = () => {
      if (!this.#ids.delete(wrapper)) return;
      loan.wrapper = loan.kept = undefined;
      this.#returnIfUnused(id);
    };
    loan.wrapper = new WeakRef(wrapper);
    this.#ids.set(wrapper, id);
    this.#collected.register(wrapper, id);
    return wrapper;
  }

  #returnIfUnused(id: number): void {
    const loan = this.#loans.get(id);
    if (!loan || loan.uses > 0 || loan.wrapper?.deref()) return;
    this.#loans.delete(id);
    const count = this.#returned.push(id, loan.received) / 2;
    if (count === 1) queueMicrotask(() => this.#tellLender());
    else if (count === RELEASES_PER_MESSAGE) this.#tellLender();
  }

  #tellLender(): void {
    if (this.#returned.length > 0) this.lender.release(this.#returned.splice(0));
  }
}
