/** How a call's failure crosses from the worker to the caller. */
import { LuaError, type LuaErrorDetails, type LuaErrorReason } from '../host/calls/lua-error.js';
import { ImageError, type ImageErrorKind } from '../kernel/image/error.js';
import type { HostFailure } from './host-functions.js';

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
  const { reason, message, file, line, traceback, value, cause } = error;
  const causeId = cause instanceof HostFunctionError ? cause.id : undefined;
  return { reason, message, file, line, traceback, value, causeId, isLast };
}

export function errorFrom({ reason, kind, message, ...details }: ErrorDescription, cause: unknown): Error {
  // Its message has the place already.
  if (kind) return Object.assign(new ImageError(kind, message), details);
  return reason === undefined ? new TypeError(message) : new LuaError(reason, message, { ...details, cause });
}
