/** What a host function can use, beyond its arguments and one result. */
import type { Script } from '../script.js';
import { HostFrame } from './nesting.js';
import { describeThrow } from './values.js';

export interface CurrentCall<Context = unknown> {
  /** What `within` gave to the call that the function serves, or to a call which that one is inside. */
  readonly context: Context | undefined;
  /** Fires if, before the function has answered, nobody waits for it any more. */
  readonly signal: AbortSignal;
  /** What `spawn` or `load` gave, or will give. In a pool it is undefined until that has been given. */
  readonly script: Script;
}

/** Throws unless it is called by a host function, before its first `await`. */
export function currentCall<Context = unknown>(): CurrentCall<Context> {
  const frame = HostFrame.running;
  if (!frame) throw new Error('currentCall works only in a host function, before its first await');
  return {
    context: frame.context as Context,
    script: frame.script as Script,
    // Making one takes longer than the rest of a call.
    get signal() {
      return frame.signal;
    },
  };
}

export class SeveralResults {
  constructor(readonly values: readonly unknown[]) {}
}

/** For a host function to return: Lua gets each value as a result. */
export const results = (...values: unknown[]): object => new SeveralResults(values);

export class Raised extends Error {
  constructor(readonly value: unknown) {
    super(describeThrow(value));
  }

  /** An `Error` cannot be copied, so unless its class is listed, Lua gets its message. */
  valueFor(isListed: (object: object) => boolean): unknown {
    return this.value instanceof Error && !isListed(this.value) ? this.message : this.value;
  }
}

/** Throws. If that ends a host function, Lua gets a copy of the value as the error, with no position. */
export function raise(value: unknown): never {
  throw new Raised(value);
}
