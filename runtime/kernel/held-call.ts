import type { Arguments, LuaType } from './engine.js';
import { CopyError, type Pinned, type Value } from './values.js';

interface HeldArgument {
  readonly type: LuaType;
  readonly copy: Value | CopyError;
  readonly bytes: Uint8Array | undefined;
  /** Undefined once the syscall has taken it over. */
  pin: Pinned | undefined;
}

function copyOrError(args: Arguments, index: number): Value | CopyError {
  try {
    return args.copy(index);
  } catch (error) {
    if (error instanceof CopyError) return error;
    throw error;
  }
}

/** A syscall that is to be made later, with arguments that stay valid until it is made. */
export class HeldCall implements Arguments {
  readonly #args: HeldArgument[];

  constructor(
    readonly number: number,
    args: Arguments,
  ) {
    this.#args = Array.from({ length: args.count }, (_, index) => ({
      type: args.type(index),
      copy: copyOrError(args, index),
      bytes: args.bytes(index),
      pin: args.pin(index),
    }));
  }

  get count(): number {
    return this.#args.length;
  }

  type(index: number): LuaType {
    return this.#args[index]?.type ?? 'nil';
  }

  copy(index: number): Value {
    const copy = this.#args[index]?.copy;
    if (copy instanceof CopyError) throw copy;
    return copy;
  }

  bytes(index: number): Uint8Array | undefined {
    return this.#args[index]?.bytes;
  }

  pin(index: number): Pinned {
    const argument = this.#args[index] as HeldArgument;
    const { pin } = argument;
    argument.pin = undefined;
    return pin as Pinned;
  }

  spend(): void {}

  release(): void {
    for (const { pin } of this.#args.splice(0)) pin?.release();
  }
}
