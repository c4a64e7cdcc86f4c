/** Lua's functions, as the host holds them. Each stays pinned in its heap until it is released, or JavaScript collects it. */
import { CopyError, FUNCTION_KIND, GuestObject, type Pinned } from '../../kernel/values.js';
import type { Process } from '../../objects/task/process.js';
import type { CallClient, Callee } from './call-client.js';
import type { Crossing } from './crossing.js';
import { LuaError } from './lua-error.js';
import { OPERATION } from './operation.js';

/** A function of a script's. Both ways of calling it give its first result, and fail with a `LuaError`. */
export interface LuaFunction<Args extends unknown[] = unknown[], Result = unknown> {
  (...args: Args): Promise<Result>;
  sync(...args: Args): Result;
  /** Lets Lua collect it, once the calls that have been made are over. */
  release(): void;
}

/** As errors and the inspector name it. */
const NAME = 'a callback';

interface Loan extends Callee {
  readonly id: number;
  wrapper: WeakRef<LuaFunction> | undefined;
}

/** The functions that one kernel's scripts have lent to the host. */
export class FunctionTable {
  readonly #loans = new Map<number, Loan>();
  readonly #wrapped = new WeakMap<object, Loan>();
  readonly #collected = new FinalizationRegistry<number>((id) => {
    // The function may have crossed again since, and have a new wrapper.
    if (!this.#loans.get(id)?.wrapper?.deref()) this.#takeBack(id);
  });
  #made = 0;

  constructor(private readonly callClient: CallClient) {}

  lend(process: Process, crossing: Crossing, identity: unknown, pin: () => Pinned): GuestObject {
    const reference = this.callClient.open(process).exportFunction(identity, pin, () => this.#made++);
    const { id } = reference;
    if (!this.#loans.has(id)) this.#loans.set(id, { id, process, crossing, wrapper: undefined });
    // Even if the rest of the value is refused, there is then a wrapper to be collected.
    this.find(id);
    return reference;
  }

  find(id: number): LuaFunction | undefined {
    const loan = this.#loans.get(id);
    return loan && (loan.wrapper?.deref() ?? this.#wrap(loan));
  }

  /** Undefined for any function but Lua's. Throws `CopyError` if it cannot go to that process. */
  referenceTo(wrapper: object, destination: Process | undefined): GuestObject | undefined {
    const loan = this.#wrapped.get(wrapper);
    if (!loan) return undefined;
    if (destination && !destination.ending && destination.space.findExported(loan.id))
      return new GuestObject(FUNCTION_KIND, loan.id);
    throw new CopyError("cannot pass a function that has been released, or is another script's, to Lua");
  }

  #wrap(loan: Loan): LuaFunction {
    const { callClient: caller } = this;
    let pending = 0;
    let isReleased = false;
    const prepare = (args: unknown[]): Parameters<CallClient['call']>[2] => {
      if (isReleased) throw new LuaError('missing', 'the function has been released');
      return [
        OPERATION.apply,
        new GuestObject(FUNCTION_KIND, loan.id),
        ...loan.crossing.importAll(args, NAME, loan.process),
      ];
    };
    const call = async (...args: unknown[]): Promise<unknown> => {
      pending++;
      try {
        return await caller.call(loan, NAME, prepare(args));
      } finally {
        if (--pending === 0 && isReleased) wrapper.release();
      }
    };
    const wrapper: LuaFunction = Object.assign(call, {
      sync: (...args: unknown[]) => caller.callSync(loan, NAME, prepare(args)),
      release: () => {
        isReleased = true;
        if (loan.wrapper?.deref() === wrapper) loan.wrapper = undefined;
        if (pending === 0 && !loan.wrapper) this.#takeBack(loan.id);
      },
    });
    loan.wrapper = new WeakRef(wrapper);
    this.#wrapped.set(wrapper, loan);
    this.#collected.register(wrapper, loan.id);
    return wrapper;
  }

  #takeBack(id: number): void {
    const loan = this.#loans.get(id);
    if (loan && this.#loans.delete(id)) this.callClient.release(loan.process, id);
  }
}
