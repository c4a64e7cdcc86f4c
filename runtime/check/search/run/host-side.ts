/** Plays the host's side of one run. */

import { LuaError } from '../../../host/calls/lua-error.js';
import { describeThrow } from '../../../host/calls/values.js';
import type { Started } from '../../../host/hosted-job.js';
import { type Callable, type Instance, openInstance } from '../../../host/instance.js';
import type { LoadOptions } from '../../../host/options.js';
import type { Finding } from '../verdict.js';
import type { HostArrivals } from './host-arrivals.js';

export type Host = (script: Instance) => unknown;

interface Program {
  readonly started: Started;
  readonly isInstance: boolean;
  /** Absent if it has been restored, and so has no main chunk to run. */
  readonly options: LoadOptions | undefined;
}

const OF_INSTANCES = ['call', 'callSync', 'has', 'within', 'reload'];

class WatchedPromise extends Promise<unknown> {
  isAwaited = false;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  // biome-ignore lint/suspicious/noThenProperty: it is a promise.
  override then<Value, Caught>(
    ...reactions: Parameters<typeof Promise.prototype.then<Value, Caught>>
  ): Promise<Value | Caught> {
    this.isAwaited = true;
    return super.then(...reactions);
  }
}

export class HostSide {
  isOver = false;
  finding: Finding | undefined;
  /** Set when the host has tried to call a program that was started as a script. The run then counts for nothing. */
  needsInstance = false;
  readonly #failures: { readonly promise: WatchedPromise; readonly error: unknown }[] = [];

  /** `onEnd` is called when the host's function has returned or thrown. */
  constructor({ started, isInstance, options }: Program, play: Host, arrivals: HostArrivals, onEnd: () => void) {
    const refuse = (): never => {
      if (!options) throw new Error('the image is of a script that was spawned, which cannot be called');
      this.needsInstance = true;
      throw new Error('the program will be loaded as an instance');
    };
    const standIn = {
      ...started.script,
      ...Object.fromEntries(OF_INSTANCES.map((name) => [name, refuse])),
    } as Instance;
    // Messages that are held back would seem to have been taken.
    const drained = (): Promise<void> => {
      arrivals.letAllIn();
      return started.script.drained();
    };
    const open = async (): Promise<Instance> =>
      options ? openInstance(started, options) : (started.process.hostScript as Instance);
    const played = async (): Promise<unknown> =>
      play({ ...(isInstance ? this.#watched(await open()) : standIn), drained });
    // A call that was held back finds the script gone.
    const hasExited = ({ reason }: LuaError): boolean =>
      reason === 'exited' || (reason === 'killed' && started.process.ending?.reason === 'exited');
    played()
      .catch((error: unknown) => {
        this.needsInstance ||= !isInstance && options !== undefined && error instanceof LuaError && hasExited(error);
        this.finding = judgeThrow(error);
      })
      .finally(() => {
        this.isOver = true;
        onEnd();
      });
  }

  /** For the end of the run: the failure of a call that the host's side never awaited. */
  get unheardFailure(): Finding | undefined {
    const failure = this.#failures.find(({ promise }) => !promise.isAwaited);
    return failure && judgeThrow(failure.error, 'did not await a call, which failed');
  }

  /** A run may be cut short before the host has awaited a call. That rejection must not end the checker's process. */
  #watched(instance: Instance): Instance {
    const watch = (callable: Callable): Callable => ({
      ...callable,
      call: (name, ...args) => {
        const outcome = callable.call(name, ...args);
        const promise = new WatchedPromise((resolve) => resolve(outcome));
        Promise.prototype.then.call(promise, undefined, (error: unknown) => this.#failures.push({ promise, error }));
        return promise as never;
      },
    });
    return { ...instance, ...watch(instance), within: (options) => watch(instance.within(options)) };
  }
}

function judgeThrow(error: unknown, what = 'threw'): Finding {
  const traceback = error instanceof LuaError && error.traceback ? `\n${error.traceback}` : '';
  return { kind: 'error', message: `the host's side ${what}: ${describeThrow(error)}${traceback}`, endsRun: true };
}
