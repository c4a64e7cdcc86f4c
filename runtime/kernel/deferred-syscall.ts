import type { Arguments, FunctionExporter, LuaType } from './engine.js';
import { CopyError, FUNCTION_KIND, GuestObject, GuestTable, type Pinned, type Value } from './values.js';

interface SavedArgument {
  readonly type: LuaType;
  readonly copy: Value | CopyError;
  readonly bytes: Uint8Array | undefined;
  readonly pin: Pinned;
}

/** A syscall that is to be made later, with arguments that stay valid until it is made. */
export class DeferredSyscall implements Arguments {
  readonly copied: number;
  readonly #args: SavedArgument[];
  /** The functions in the copies, where each is a `GuestObject` with its index here. */
  readonly #functions: { readonly identity: unknown; readonly pin: Pinned }[] = [];
  /** The pins that the syscall has not taken over. */
  readonly #pins = new Set<Pinned>();

  constructor(
    readonly number: number,
    args: Arguments,
  ) {
    this.#args = Array.from({ length: args.count }, (_, index) => ({
      type: args.type(index),
      copy: this.#copyOrError(args, index),
      bytes: args.bytes(index),
      pin: args.pin(index),
    }));
    for (const { pin } of [...this.#args, ...this.#functions]) this.#pins.add(pin);
    this.copied = args.copied;
  }

  get count(): number {
    return this.#args.length;
  }

  type(index: number): LuaType {
    return this.#args[index]?.type ?? 'nil';
  }

  copy(index: number, exportFunction?: FunctionExporter): Value {
    const copy = this.#args[index]?.copy;
    if (copy instanceof CopyError) throw copy;
    return this.#functions.length === 0 ? copy : this.#withFunctions(copy, exportFunction);
  }

  bytes(index: number): Uint8Array | undefined {
    return this.#args[index]?.bytes;
  }

  pin(index: number): Pinned {
    return this.#giveAway((this.#args[index] as SavedArgument).pin);
  }

  spend(): void {}

  release(): void {
    for (const pin of this.#pins) pin.release();
    this.#pins.clear();
  }

  #giveAway(pin: Pinned): Pinned {
    this.#pins.delete(pin);
    return pin;
  }

  #copyOrError(args: Arguments, index: number): Value | CopyError {
    const hold: FunctionExporter = (identity, pin) =>
      new GuestObject(FUNCTION_KIND, this.#functions.push({ identity, pin: pin() }) - 1);
    try {
      return args.copy(index, hold);
    } catch (error) {
      if (error instanceof CopyError) return error;
      throw error;
    }
  }

  #withFunctions(value: Value, exportFunction: FunctionExporter | undefined): Value {
    const held = value instanceof GuestObject && value.kind === FUNCTION_KIND ? this.#functions[value.id] : undefined;
    if (held && !exportFunction) throw new CopyError('cannot copy a function');
    if (held) return exportFunction?.(held.identity, () => this.#giveAway(held.pin));
    if (!(value instanceof GuestTable)) return value;
    const at = (key: Value, item: Value): Value => {
      try {
        return this.#withFunctions(item, exportFunction);
      } catch (error) {
        throw CopyError.inside(error, key);
      }
    };
    const list = value.list.map((item, index) => at(index + 1, item));
    return new GuestTable(
      list,
      value.pairs.map(([key, item]) => [key, at(key, item)]),
      value.isObject,
    );
  }
}
