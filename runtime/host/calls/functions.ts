/** Lua's functions, as the host holds them. Each stays pinned in its heap until it is released, or JavaScript collects it. */
import { Queue } from '../../kernel/queue.js';
import { IS_WORKERD } from '../../kernel/scheduling/host-loop.js';
import { CopyError, FUNCTION_KIND, GuestObject, type Pinned, type Result } from '../../kernel/values.js';
import type { Process } from '../../objects/task/process.js';
import type { CallClient, Callee } from './call-client.js';
import { CallbackPromise } from './callback-promise.js';
import type { Crossing } from './crossing.js';
import { nextTask } from './host-collector.js';
import { Raised, SeveralResults } from './host-functions.js';
import { describeFailure, LuaError } from './lua-error.js';
import { isServingSyncCall, PendingAnswer } from './nesting.js';
import { OPERATION } from './operation.js';

/** A function of a script's. Both ways of calling it give its first result, and fail with a `LuaError`. */
export interface LuaFunction<Args extends unknown[] = unknown[], Result = unknown> {
  /** A failure that nobody awaits is an `unhandled` event of the kernel, and never an unhandled rejection. */
  (...args: Args): Promise<Result>;
  sync(...args: Args): Result;
  /** Lets Lua collect it, once the calls that have been made are over. */
  release(): void;
  /** Tells it from its job's other callbacks. An image keeps it, for `Script.callback`. */
  readonly id: number;
}

/** As errors and the inspector name it. */
const NAME = 'a callback';
/** JavaScript may collect any number at once. So many are released between two turns of the event loop. */
const RELEASES_PER_TASK = 1000;

export interface Loan extends Callee {
  /** In the kernel, and in its job. */
  readonly id: number;
  readonly publicId: number;
  wrapper: WeakRef<LuaFunction> | undefined;
  /** Holds the wrapper of one that came from an image, since the host may ask for it at any time. */
  kept?: LuaFunction | undefined;
}

interface Wrapped {
  readonly loan: Loan;
  /** Calls it for another script, which gets all its results, and its error as it was raised. */
  callForLua(args: unknown[]): PendingAnswer;
}

const asRaised = (error: unknown): unknown =>
  error instanceof LuaError && error.reason === 'error' && error.value !== undefined ? new Raised(error.value) : error;

/** The functions that one kernel's scripts have lent to the host. */
export class FunctionTable {
  /** The jobs that have been given functions of other scripts'. */
  readonly borrowers = new Set<Crossing>();
  readonly #loans = new Map<number, Loan>();
  readonly #wrapped = new WeakMap<object, Wrapped>();
  /** workerd calls back outside any request, where the kernel cannot be woken. There the next loan does the work. */
  readonly #collected = new FinalizationRegistry<number>((id) =>
    IS_WORKERD ? this.#suspects.push(id) : this.releaseCollected([id]),
  );
  /** The ids of those whose wrappers may have been collected. */
  readonly #suspects = new Queue<number>();
  #sweep: Promise<void> | undefined;
  made = 0;
  /** While a checkpoint is restored: the ids that the next loans had. */
  reservedIds: Iterator<number> | undefined;

  constructor(private readonly callClient: CallClient) {}

  lend(process: Process, crossing: Crossing, identity: unknown, pin: () => Pinned): GuestObject {
    if (this.#suspects.length > 0) void this.releaseCollected([]);
    const reference = this.callClient
      .open(process)
      .exportFunction(identity, pin, () => this.reservedIds?.next().value ?? this.made++);
    const { id } = reference;
    if (this.#loans.has(id)) return reference;
    const loan = { id, publicId: crossing.nextCallback++, process, crossing, wrapper: undefined };
    this.#loans.set(id, loan);
    crossing.callbacks.set(loan.publicId, loan);
    return reference;
  }

  /** Until it is released. */
  keep(id: number): void {
    (this.#loans.get(id) as Loan).kept = this.find(id);
  }

  publicIdOf(id: number): number | undefined {
    return this.#loans.get(id)?.publicId;
  }

  /** Undefined unless it is a function of that job's. */
  idOf(wrapper: object, crossing: Crossing): number | undefined {
    const loan = this.#wrapped.get(wrapper)?.loan;
    return loan?.crossing === crossing ? loan.id : undefined;
  }

  /** The `id` of the crossing that a script's function has come through. */
  lenderOf(wrapper: object): number | undefined {
    return this.#wrapped.get(wrapper)?.loan.crossing.id;
  }

  has(id: number): boolean {
    return this.#loans.has(id);
  }

  find(id: number): LuaFunction | undefined {
    const loan = this.#loans.get(id);
    return loan && (loan.wrapper?.deref() ?? this.#wrap(loan));
  }

  /**
   * Undefined for any function but Lua's, and if `areShared`, for another heap's. Throws `CopyError` if it cannot go to
   * that process.
   */
  referenceTo(wrapper: object, destination: Process | undefined, areShared: boolean): GuestObject | undefined {
    const loan = this.#wrapped.get(wrapper)?.loan;
    if (!loan) return undefined;
    if (destination && !destination.ending && destination.space.findExported(loan.id))
      return new GuestObject(FUNCTION_KIND, loan.id);
    if (areShared && this.has(loan.id)) return undefined;
    throw new CopyError("cannot pass a function that has been released, or is another script's, to Lua");
  }

  /** Calls a function that has crossed as a value, and may be a script's. */
  callForLua(target: object, args: unknown[]): unknown {
    return this.#wrapped.get(target)?.callForLua(args) ?? Reflect.apply(target as () => unknown, undefined, args);
  }

  releaseIfCollected(id: number): void {
    const wrapper = this.#loans.get(id)?.wrapper;
    // The function may have crossed again since, and have a new wrapper. One with none is being released already.
    if (wrapper && !wrapper.deref()) this.#takeBack(id);
  }

  /** The same for many, over several tasks. */
  releaseCollected(ids: readonly number[]): Promise<void> {
    for (const id of ids) this.#suspects.push(id);
    this.#sweep ??= this.#sweepSuspects();
    return this.#sweep;
  }

  async #sweepSuspects(): Promise<void> {
    do {
      await nextTask();
      for (let left = RELEASES_PER_TASK; left > 0 && this.#suspects.length > 0; left--)
        this.releaseIfCollected(this.#suspects.shift() as number);
    } while (this.#suspects.length > 0);
    this.#sweep = undefined;
  }

  #wrap(loan: Loan): LuaFunction {
    const { callClient } = this;
    let pending = 0;
    let isReleased = false;
    const prepare = (args: unknown[], operation: number = OPERATION.apply): Result[] => {
      if (isReleased) throw new LuaError('missing', 'the function has been released');
      return [operation, new GuestObject(FUNCTION_KIND, loan.id), ...loan.crossing.importAll(args, NAME, loan.process)];
    };
    // This holds the wrapper, so that it is not collected while its call waits in the queue.
    const noteEnd = (): void => void (--pending === 0 && isReleased && wrapper.release());
    const begin = (request: Result[], resolve: (result: unknown) => void, reject: (error: unknown) => void): void => {
      const ending = (then: typeof resolve) => (outcome: unknown) => {
        noteEnd();
        then(outcome);
      };
      pending++;
      try {
        callClient.begin(loan, NAME, request, undefined, ending(resolve), ending(reject));
      } catch (error) {
        ending(reject)(error);
      }
    };
    const callForLua = (args: unknown[]): PendingAnswer =>
      new PendingAnswer((resolve, reject) => {
        const request = prepare(args, OPERATION.applyForAll);
        const give = (values: unknown): void => resolve(new SeveralResults(values as unknown[]));
        const fail = (error: unknown): void => reject(asRaised(error));
        if (!isServingSyncCall()) return begin(request, give, fail);
        try {
          give(callClient.callSync(loan, NAME, request));
        } catch (error) {
          fail(error);
        }
      });
    const call = (...args: unknown[]): Promise<unknown> =>
      CallbackPromise.start(
        (resolve, reject) => begin(prepare(args), resolve, reject),
        (error) => reportUnhandled(loan.process, error),
        callClient.watchFailure,
      );
    const wrapper: LuaFunction = Object.assign(call, {
      id: loan.publicId,
      sync: (...args: unknown[]) => callClient.callSync(loan, NAME, prepare(args)),
      release: () => {
        isReleased = true;
        if (loan.wrapper?.deref() === wrapper) loan.wrapper = loan.kept = undefined;
        if (pending === 0 && !loan.wrapper) this.#takeBack(loan.id);
      },
    });
    loan.wrapper = new WeakRef(wrapper);
    this.#wrapped.set(wrapper, { loan, callForLua });
    this.#collected.register(wrapper, loan.id);
    return wrapper;
  }

  #takeBack(id: number): void {
    const loan = this.#loans.get(id);
    if (!loan) return;
    this.#loans.delete(id);
    loan.crossing.callbacks.delete(loan.publicId);
    this.callClient.release(loan.process, id);
  }
}

export const reportUnhandled = ({ core, pid }: Process, error: unknown): void =>
  core.events.emit({ type: 'unhandled', pid, ...describeFailure(error) });
