import { unlessUncopyable } from '../../kernel/values.js';
import type { CallFailure, CallReason } from '../../objects/task/call.js';
import { Exporter, type ExportOptions, finish } from './exporter.js';
import { describeThrow } from './values.js';

/** An ending's reason; `aborted`; `blocked`, for a synchronous call; `missing`, for no such function; or `lost`. */
export type LuaErrorReason = CallReason | 'lost';

export interface LuaErrorDetails {
  readonly file?: string | undefined;
  readonly line?: number | undefined;
  readonly traceback?: string | undefined;
  readonly value?: unknown;
  readonly cause?: unknown;
  readonly mayHaveRun?: boolean | undefined;
}

/** Why a call of Lua gave no result. `cause` is the host's own error, if that is what went through. */
export class LuaError extends Error {
  override readonly name = 'LuaError';
  readonly file: string | undefined;
  readonly line: number | undefined;
  readonly traceback: string | undefined;
  /** A copy of what was raised. */
  readonly value: unknown;
  /** Only in a pool, and there always. If it is false, none of the call has run, or ever will. */
  declare readonly mayHaveRun?: boolean;

  constructor(
    readonly reason: LuaErrorReason,
    message: string,
    { file, line, traceback, value, cause, mayHaveRun }: LuaErrorDetails = {},
  ) {
    super(message, cause === undefined ? undefined : { cause });
    this.file = file;
    this.line = line;
    this.traceback = traceback;
    this.value = value;
    if (mayHaveRun !== undefined) this.mayHaveRun = mayHaveRun;
  }
}

const TRACEBACK = '\nstack traceback:';
const PLACE = /^([^\n]{1,200}?):(\d+): /;

export function errorFor(failure: CallFailure, options: ExportOptions): LuaError {
  const { reason, position, cause } = failure;
  // An ending has its traceback in its message.
  const cut = failure.traceback === undefined ? failure.message.indexOf(TRACEBACK) : -1;
  const message = cut < 0 ? failure.message : failure.message.slice(0, cut);
  const traceback = cut < 0 ? failure.traceback : failure.message.slice(cut + 1);
  const [, file = position?.source, line = position?.line] = PLACE.exec(message) ?? [];
  const slices = new Exporter(options).convert(failure.value);
  const first = unlessUncopyable(() => slices.next()) ?? { done: true, value: undefined };
  const error = new LuaError(reason, message, {
    file,
    line: line === undefined ? line : Number(line),
    traceback,
    value: first.done ? first.value : undefined,
    cause,
  });
  if (first.done) return error;
  // The call is over, so nobody would pay for more slices. The rest waits until the host asks for the value.
  const get = (): unknown => {
    const value = unlessUncopyable(() => finish(slices));
    Object.defineProperty(error, 'value', { value, writable: true });
    return value;
  };
  return Object.defineProperty(error, 'value', { get });
}

/** For an event. An argument that cannot cross has the reason `error`. */
export function describeFailure(error: unknown): Pick<LuaError, 'reason' | 'message' | 'traceback'> {
  if (error instanceof LuaError) return { reason: error.reason, message: error.message, traceback: error.traceback };
  return { reason: 'error', message: describeThrow(error), traceback: undefined };
}
