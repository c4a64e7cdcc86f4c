import type { Result } from '../kernel/values.js';
import { LookedUp, type Outcome } from '../objects/task/platform.js';
import type { Thread } from '../objects/task/thread.js';
import type { Parameter } from './parameters/basic.js';

export interface Syscall {
  readonly parameters: readonly Parameter<unknown>[];
  readonly run: (thread: Thread, ...values: never[]) => Outcome;
  /** Kernel work beyond the usual, in instructions. */
  readonly cost: number;
  readonly isLookup?: true;
}

export type Family = Readonly<Record<string, Syscall>>;

type Values<Parameters> = { [Index in keyof Parameters]: Parameters[Index] extends Parameter<infer T> ? T : never };

/** Defines a call. `run` gets checked arguments, and returns the results, or is a generator if it may wait. */
export function syscall<const Parameters extends readonly Parameter<unknown>[]>(
  parameters: Parameters,
  run: (thread: Thread, ...values: Values<Parameters>) => Outcome,
  cost = 0,
): Syscall {
  return { parameters, run: run as unknown as Syscall['run'], cost };
}

/** Defines a call that no other thread can notice. Only these may be made while a system library is loading. */
export function lookup<const Parameters extends readonly Parameter<unknown>[]>(
  parameters: Parameters,
  run: (thread: Thread, ...values: Values<Parameters>) => readonly Result[],
): Syscall {
  return { ...syscall(parameters, (thread, ...values) => new LookedUp(run(thread, ...values))), isLookup: true };
}
