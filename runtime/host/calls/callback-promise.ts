/**
 * What calling a script's function gives. Hosts hand such functions to emitters and timers, which drop the promise, so a
 * failure that nobody takes is reported, where an ordinary promise would end a Node process.
 */

/** Hears at once of each promise that a failure reaches. It can ask later whether the host has taken that promise. */
export type FailureWatcher = (error: unknown, isTaken: () => boolean) => void;

/** Shared by a promise and those that `then` derives from it. */
interface Source {
  /** Holds the callback's failure, once it has one. Any other rejection is the host's own, and is left alone. */
  failure: { readonly error: unknown } | undefined;
  /** Cleared once it has been used. */
  report: ((error: unknown) => void) | undefined;
  readonly watch: FailureWatcher | undefined;
}

type Executor<T> = (resolve: (value: T) => void, reject: (error: unknown) => void) => void;

/**
 * The `EventTarget` of Node and of Bun takes the promise of a listener only to end the process if it fails. Nothing but the
 * text of its handler tells it apart. Bun's is a nameless built-in.
 */
function isEventTargets(onError: unknown): boolean {
  if (typeof onError !== 'function') return false;
  const text = Function.prototype.toString.call(onError);
  return 'Bun' in globalThis
    ? onError.name === '' && text.includes('[native code]')
    : text.includes('emitUncaughtException');
}

export class CallbackPromise<T> extends Promise<T> {
  #source: Source | undefined;
  #isTaken = false;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  static start<T>(executor: Executor<T>, report: (error: unknown) => void, watch?: FailureWatcher): Promise<T> {
    const source: Source = { failure: undefined, report, watch };
    return CallbackPromise.#guard(source, (resolve, reject) => {
      const fail = (error: unknown): void => {
        source.failure = { error };
        reject(error);
      };
      try {
        executor(resolve, fail);
      } catch (error) {
        fail(error);
      }
    });
  }

  static #guard<T>(source: Source, executor: Executor<T>): CallbackPromise<T> {
    let settle: Parameters<Executor<T>> | undefined;
    const promise = new CallbackPromise<T>((...functions) => {
      settle = functions;
    });
    const [resolve, reject] = settle as Parameters<Executor<T>>;
    promise.#source = source;
    executor(resolve, (error) => {
      if (source.failure && source.failure.error === error) promise.#noteFailure(source, error);
      reject(error);
    });
    return promise;
  }

  // biome-ignore lint/suspicious/noThenProperty: it is a promise.
  override then<A = T, B = never>(
    onResult?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    const isDecoy = !onResult && isEventTargets(onError);
    this.#isTaken ||= !isDecoy;
    const derived = super.then(onResult, isDecoy ? () => undefined as B : onError);
    const source = this.#source;
    return source ? CallbackPromise.#guard(source, (resolve, reject) => derived.then(resolve, reject)) : derived;
  }

  /** An `EventTarget` calls `then`, so this handler is the host's own, even if it is a promise's nameless `reject`. */
  override catch<B = never>(onError?: ((error: unknown) => B | PromiseLike<B>) | null): Promise<T | B> {
    return this.then((result) => result, onError);
  }

  #noteFailure(source: Source, error: unknown): void {
    super.then(undefined, () => {});
    source.watch?.(error, () => this.#isTaken);
    if (this.#isTaken) return;
    // An `await` takes a promise some microtasks after it is reached.
    setTimeout(() => {
      if (this.#isTaken) return;
      const { report } = source;
      source.report = undefined;
      report?.(error);
    });
  }
}
