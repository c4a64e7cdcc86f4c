import type { Result } from '../kernel/values.js';
import type { Callee, CallOptions } from './calls/call-client.js';
import { FORGETTING_CHUNK } from './calls/forgetting.js';
import { LuaError } from './calls/lua-error.js';
import { OPERATION } from './calls/operation.js';
import type { Started } from './hosted-job.js';
import { boolean, CALL_CHECKS, checkProgram, fields, PROCESS_CHECKS, type ProcessOptions, string } from './options.js';
import type { Script } from './script.js';

/** Both give the function's first result, unless `within` asked for all, and fail with a `LuaError`. */
export interface Callable {
  /** The name is looked up in the table that the main chunk returned, and then in the globals. It may be dotted. */
  call<Result = unknown>(name: string, ...args: unknown[]): Promise<Result>;
  /** It always has a finite budget, and fails as `blocked` if it would wait. */
  callSync<Result = unknown>(name: string, ...args: unknown[]): Result;
}

export type ReloadOptions = Pick<ProcessOptions, 'source' | 'path' | 'name' | 'args'> & {
  /** Makes `require` read the program's own files again. */
  readonly forget?: boolean | undefined;
};

/** A script whose main chunk has run, and which lives until it is killed. */
export interface Instance extends Script, Callable {
  /** The same functions, with other parts of the budget, a signal, a context or all their results. */
  within(options: CallOptions): Callable;
  /** Whether there is a function of that name. */
  has(name: string): boolean;
  /** Runs a new main chunk over the same globals. One that does not compile changes nothing. */
  reload(options: ReloadOptions): Promise<void>;
}

const checkCallOptions = fields(CALL_CHECKS);
const { source, path, name, args } = PROCESS_CHECKS;
const checkReloadOptions = fields({ source, path, name, args, forget: boolean });

function callable(callee: Callee, options?: CallOptions): Callable {
  const { crossing, process } = callee;
  const operation = options?.results === 'all' ? OPERATION.callForAll : OPERATION.call;
  const prepare = (called: string, values: unknown[]): Result[] => {
    string(called, 'the name of the function');
    return [operation, called, ...crossing.importAll(values, called, process)];
  };
  return {
    call: async (called, ...values) =>
      crossing.callClient.call(callee, called, prepare(called, values), options) as never,
    callSync: (called, ...values) =>
      crossing.callClient.callSync(callee, called, prepare(called, values), options) as never,
  };
}

/** With `wantsResult`, gives what the chunk returns. */
async function runChunk(started: Started, options: ReloadOptions, wantsResult = false): Promise<unknown> {
  const { crossing, process } = started;
  const { program, problem } = started.read(options);
  if (problem) throw new LuaError('error', problem);
  const values = crossing.importAll(options.args ?? [], 'options.args', process);
  return crossing.callClient.call(started, options.forget ? FORGETTING_CHUNK : 'the main chunk', [
    options.forget ? OPERATION.loadAfresh : OPERATION.load,
    wantsResult,
    program.source,
    program.name,
    ...values,
  ]);
}

/** `usualName` is for a reloaded chunk that has none. */
export function presentInstance(started: Started, usualName: string | undefined): Instance {
  const { script, crossing, process } = started;
  const instance: Instance = {
    ...script,
    ...callable(started),
    within(given) {
      checkCallOptions(given, 'options');
      return callable(started, { ...given });
    },
    has(wanted) {
      string(wanted, 'the name of the function');
      return !process.ending && crossing.callClient.callSync(started, wanted, [OPERATION.has, wanted]) === true;
    },
    async reload(given) {
      checkReloadOptions(given, 'options');
      checkProgram(given);
      await runChunk(started, { ...given, name: given.name ?? usualName });
    },
  };
  process.hostScript = instance;
  return instance;
}

/** Runs the main chunk. If that fails, the script is ended. */
export async function openInstance(started: Started, options: ProcessOptions): Promise<Instance> {
  const instance = presentInstance(started, options.path ?? options.name);
  try {
    await runChunk(started, options);
  } catch (error) {
    instance.kill();
    throw error;
  }
  return instance;
}

/** Runs the main chunk for its result, and ends the script. Nobody could subscribe to its output, so that is not kept. */
export async function evaluateIn(started: Started, options: ProcessOptions): Promise<unknown> {
  const { script } = started;
  for (const unread$ of [script.stdout$, script.stderr$]) unread$.subscribe();
  script.messages$.subscribe();
  try {
    return await runChunk(started, options, true);
  } finally {
    script.kill();
    await script.exited;
  }
}
