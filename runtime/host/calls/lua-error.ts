import { CopyError, type Value } from '../../kernel/values.js';
import type { CallFailure, CallReason } from '../../objects/task/call.js';

/** An ending's reason; `aborted`; `blocked`, for a synchronous call; `missing`, for no such function; or `lost`. */
export type LuaErrorReason = CallReason | 'lost';

export interface LuaErrorDetails {
  readonly file?: string | undefined;
  readonly line?: number | undefined;
  readonly traceback?: string | undefined;
  readonly value?: unknown;
  readonly cause?: unknown;
}

/** Why a call of Lua gave no result. `cause` is the host's own error, if that is what went through. */
export class LuaError extends Error {
  override readonly name = 'LuaError';
  readonly file: string | undefined;
  readonly line: number | undefined;
  readonly traceback: string | undefined;
  /** A copy of what was raised. */
  readonly value: unknown;

  constructor(
    readonly reason: LuaErrorReason,
    message: string,
    { file, line, traceback, value, cause }: LuaErrorDetails = {},
  ) {
    super(message, cause === undefined ? undefined : { cause });
    this.file = file;
    this.line = line;
    this.traceback = traceback;
    this.value = value;
  }
}

const TRACEBACK = '\nstack traceback:';
const PLACE = /^([^\n]{1,200}?):(\d+): /;

export function errorFor(failure: CallFailure, toHost: (value: Value) => unknown): LuaError {
  const { reason, position, cause } = failure;
  // An ending has its traceback in its message.
  const cut = failure.traceback === undefined ? failure.message.indexOf(TRACEBACK) : -1;
  const message = cut < 0 ? failure.message : failure.message.slice(0, cut);
  const traceback = cut < 0 ? failure.traceback : failure.message.slice(cut + 1);
  const [, file = position?.source, line = position?.line] = PLACE.exec(message) ?? [];
  let value: unknown;
  try {
    value = toHost(failure.value);
  } catch (error) {
    if (!(error instanceof CopyError)) throw error;
  }
  return new LuaError(reason, message, {
    file,
    line: line === undefined ? line : Number(line),
    traceback,
    value,
    cause,
  });
}
