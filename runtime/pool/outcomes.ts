/** How a call's failure crosses to the caller, and what a function of the caller's comes to crosses to the worker. */
import { Raised, SeveralResults } from '../host/calls/host-functions.js';
import { LuaError, type LuaErrorDetails, type LuaErrorReason } from '../host/calls/lua-error.js';
import { ImageError, type ImageErrorKind } from '../kernel/image/error.js';

/** One result, several, or a value to be raised. */
export type HostAnswer = readonly [kind: 'result' | 'results' | 'error', value: unknown];

/** All that the worker learns of anything else that it threw. */
export interface HostFailure {
  readonly message: string;
  readonly id: number;
}

/** On the worker: does what the caller's function did. */
export function repeatAnswer([kind, value]: HostAnswer): unknown {
  if (kind === 'error') throw new Raised(value);
  return kind === 'results' ? new SeveralResults(value as unknown[]) : value;
}

export interface ErrorDescription extends Omit<LuaErrorDetails, 'cause'> {
  /** A mistake of the caller's has neither. */
  readonly reason?: LuaErrorReason;
  readonly kind?: ImageErrorKind;
  readonly message: string;
  /** As `HostFailure.id`. */
  readonly causeId?: number | undefined;
  /** Whether the script is ending. Its exit follows its output, which may take a while. */
  readonly isLast?: boolean;
}

/** On the worker, stands for what a function of the caller's threw. */
export class HostFunctionError extends Error {
  readonly id: number;

  constructor({ message, id }: HostFailure) {
    super(String(message));
    this.id = id;
  }
}

export function describeError(error: unknown, isLast: boolean): ErrorDescription {
  if (error instanceof ImageError)
    return { kind: error.kind, message: error.message, file: error.file, line: error.line };
  if (!(error instanceof LuaError)) return { message: error instanceof Error ? error.message : String(error) };
  const { reason, message, file, line, traceback, value, cause, mayHaveRun = true } = error;
  const causeId = cause instanceof HostFunctionError ? cause.id : undefined;
  return { reason, message, file, line, traceback, value, causeId, mayHaveRun, isLast };
}

/** For a failure that stands for more than its own call, or for another. */
export function withMayHaveRun(error: unknown, mayHaveRun: boolean): unknown {
  if (!(error instanceof LuaError)) return error;
  return new LuaError(error.reason, error.message, { ...error, cause: error.cause, mayHaveRun });
}

export function errorFrom({ reason, kind, message, ...details }: ErrorDescription, cause: unknown): Error {
  // Its message has the place already.
  if (kind) return Object.assign(new ImageError(kind, message), details);
  return reason === undefined ? new TypeError(message) : new LuaError(reason, message, { ...details, cause });
}
