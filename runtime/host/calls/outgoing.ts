/**
 * The arguments of a syscall that are bound for the host. They are copied out of the heap in one step, so that no other
 * thread can change them halfway. The dearer work, of lending functions and making JavaScript's values, is done in slices.
 */
import type { FunctionExporter } from '../../kernel/engine.js';
import { GuestError } from '../../kernel/status.js';
import { CopyError, FUNCTION_KIND, footprintOf, GuestObject, type Pinned, type Value } from '../../kernel/values.js';
import { PAUSE } from '../../kernel/wait.js';
import type { Outgoing } from '../../objects/task/platform.js';
import type { Process } from '../../objects/task/process.js';
import type { Crossing } from './crossing.js';
import { EXPORT_WORK, Exporter, finish, type Sliced } from './exporter.js';
import type { LuaFunction } from './functions.js';

/** So many functions are lent while the copy is made. */
const LENT_AT_ONCE = EXPORT_WORK.slice / EXPORT_WORK.function;

/** A function in a copy that has yet to be lent, and given its id. */
class UnlentFunction extends GuestObject {
  declare id: number;

  constructor(
    readonly identity: unknown,
    public pin: Pinned | undefined,
  ) {
    super(FUNCTION_KIND, 0);
  }

  takePin(): Pinned {
    const pin = this.pin as Pinned;
    this.pin = undefined;
    return pin;
  }
}

export class OutgoingValues {
  /** The copies, and about how much memory they take. */
  readonly values: Value[] = [];
  bytes = 0;
  /** Until the host has them, nothing else keeps JavaScript from collecting these. */
  readonly #lent: LuaFunction[] = [];
  readonly #unlent: UnlentFunction[] = [];

  /** @param describe Names the value at an index, for an error. Without it, the error is a `CopyError`. */
  constructor(
    private readonly crossing: Crossing,
    private readonly process: Process,
    private readonly describe?: (index: number) => string,
  ) {}

  /** Gives the host's values for so many arguments. It is to be started while they are valid. */
  *convert({ args, first }: Outgoing, count: number): Sliced<unknown[]> {
    const exporter = new Exporter(this.crossing.exportOptions);
    const converted: unknown[] = [];
    const exportFunction: FunctionExporter = (identity, pin) => this.#exportFunction(identity, pin);
    exportFunction.takesText = true;
    let index = 0;
    try {
      for (; index < count; index++) {
        const value = first + index < args.count ? args.copy(first + index, exportFunction) : undefined;
        this.values.push(value);
        this.bytes += footprintOf(value);
        // Traces before version 3 have no slices here.
        if (this.crossing.replaysOldTrace) converted.push(finish(exporter.convert(value)));
      }
      this.process.job.account.noteHandled(this.bytes);
      for (const unlent of this.#unlent) {
        if (exporter.spend(EXPORT_WORK.function)) yield PAUSE;
        unlent.id = this.#lend(unlent.identity, () => unlent.takePin()).id;
      }
      for (index = converted.length; index < count; index++) {
        const value = this.values[index];
        converted.push(typeof value === 'object' || typeof value === 'string' ? yield* exporter.convert(value) : value);
      }
      return converted;
    } catch (error) {
      if (!(error instanceof CopyError && this.describe)) throw error;
      throw new GuestError(`${this.describe(index)}: ${error.message}`, null);
    } finally {
      for (const { pin } of this.#unlent) pin?.release();
    }
  }

  #exportFunction(identity: unknown, pin: () => Pinned): GuestObject {
    if (identity instanceof GuestObject) return identity;
    if (this.#lent.length < LENT_AT_ONCE || this.crossing.replaysOldTrace) return this.#lend(identity, pin);
    const unlent = new UnlentFunction(identity, pin());
    this.#unlent.push(unlent);
    return unlent;
  }

  #lend(identity: unknown, pin: () => Pinned): GuestObject {
    const { functions } = this.crossing.callClient;
    const reference = functions.lend(this.process, this.crossing, identity, pin);
    // Even if the rest of the value is refused, there is then a wrapper to be collected.
    this.#lent.push(functions.find(reference.id) as LuaFunction);
    return reference;
  }
}
