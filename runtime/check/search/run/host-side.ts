/** Plays the host's side of one run. */

import { concatWith, defer, EMPTY, filter, NEVER, type Observable } from 'rxjs';
import { CallbackPromise } from '../../../host/calls/callback-promise.js';
import { LuaError } from '../../../host/calls/lua-error.js';
import { describeThrow } from '../../../host/calls/values.js';
import type { Started } from '../../../host/hosted-job.js';
import { type Callable, type Instance, openInstance } from '../../../host/instance.js';
import type { LoadOptions } from '../../../host/options.js';
import type { Finding } from '../verdict.js';
import type { HostArrivals } from './host-arrivals.js';

export type Host = (script: Instance) => unknown;

/** The host's side for an image of an instance, if none is given. */
export const awaitPendingCalls: Host = ({ pending }) => Promise.all(pending.map(({ result }) => result));

interface Program {
  readonly started: Started;
  readonly isInstance: boolean;
  /** Absent if it has been restored, and so has no main chunk to run. */
  readonly options: LoadOptions | undefined;
}

const never = (): Promise<never> => new Promise(() => {});

export class HostSide {
  /** Whether the host's function has been called. For an instance, that is after the main chunk. */
  hasBegun = false;
  isOver = false;
  finding: Finding | undefined;
  /** Set when the host has tried to call a program that was started as a script. The run then counts for nothing. */
  needsInstance = false;
  /** Whether the host has used what only an instance has. */
  hasUsedInstance = false;
  /** Whether it has asked for `exited`. A script ends by itself, but an instance does not. */
  expectsExit = false;
  readonly #failures: { readonly error: unknown; isTaken(): boolean }[] = [];

  /** `onEnd` is called when the host's function has returned or thrown. */
  constructor(
    private readonly program: Program,
    play: Host,
    private readonly arrivals: HostArrivals,
    onEnd: () => void,
  ) {
    const { started, isInstance, options } = program;
    arrivals.runtime.callClient.watchFailure = (error, isTaken) => this.#failures.push({ error, isTaken });
    const open = async (): Promise<Instance> =>
      options ? openInstance(started, options) : (started.process.hostScript as Instance);
    const played = async (): Promise<unknown> => {
      const script = this.#shielded(isInstance ? this.#watched(await open()) : this.#standIn());
      this.hasBegun = true;
      return play(script);
    };
    played()
      .catch((error: unknown) => {
        this.finding = this.#judge(
          error,
          play === awaitPendingCalls ? 'a call that was pending in the image failed' : "the host's side threw",
        );
      })
      .finally(() => {
        this.isOver = true;
        onEnd();
      });
  }

  /** For the end of the run: the failure of a call or a callback that the host's side never awaited. */
  judgeUnheard(): Finding | undefined {
    const failure = this.#failures.find(({ isTaken }) => !isTaken());
    return failure && this.#judge(failure.error, "the host's side did not await a call, which failed");
  }

  #judge(error: unknown, heading: string): Finding {
    const { started, isInstance, options } = this.program;
    const { reason, traceback } = error instanceof LuaError ? error : ({} as Partial<LuaError>);
    // A call that was held back finds the script gone.
    const hasExited = reason === 'exited' || (reason === 'killed' && started.process.ending?.reason === 'exited');
    this.needsInstance ||= !isInstance && options !== undefined && hasExited;
    const message = `${heading}: ${describeThrow(error)}${traceback ? `\n${traceback}` : ''}`;
    return { kind: 'error', message, endsRun: true };
  }

  /** A script cannot be called. A call gives the run up, and never settles, so that the host sees nothing of it. */
  #standIn(): Instance {
    const giveUp = (): Promise<never> => {
      if (!this.program.options) throw new Error('the image is of a script that was spawned, which cannot be called');
      this.needsInstance = true;
      return never();
    };
    const refuse = (): never => {
      giveUp();
      throw new Error('the program will be loaded as an instance');
    };
    const callable = { call: giveUp, callSync: refuse };
    return { ...this.program.started.script, ...callable, within: () => callable, has: refuse, reload: giveUp };
  }

  /** A call that fails before the host has awaited it must not end the checker's process. */
  #watched(instance: Instance): Instance {
    const { watchFailure } = this.arrivals.runtime.callClient;
    const noted =
      <Args extends unknown[], Result>(method: (...args: Args) => Result) =>
      (...args: Args): Result => {
        this.hasUsedInstance = true;
        return method(...args);
      };
    const guarded = <Args extends unknown[]>(method: (...args: Args) => Promise<unknown>) =>
      noted((...args: Args) =>
        CallbackPromise.start<never>(
          (resolve, reject) => method(...args).then(resolve as (result: unknown) => void, reject),
          () => {},
          watchFailure,
        ),
      );
    const watch = ({ call, callSync }: Callable): Callable => ({
      call: guarded(call),
      callSync: noted(callSync) as Callable['callSync'],
    });
    return {
      ...instance,
      ...watch(instance),
      within: (options) => watch(instance.within(options)),
      has: noted(instance.has),
      reload: guarded(instance.reload),
    };
  }

  /** The kernel is disposed of after the run. The host must not hear of that, or it would take it for the program's end. */
  #shielded(script: Instance): Instance {
    const { arrivals } = this;
    const { callClient } = arrivals.runtime;
    const shield = <Value>(promise: Promise<Value>): Promise<Value> =>
      promise.finally(() => (callClient.isAbandoned ? never() : undefined));
    const shieldEnd = <Value>(values$: Observable<Value>): Observable<Value> =>
      values$.pipe(concatWith(defer(() => (callClient.isAbandoned ? NEVER : EMPTY))));
    const exited = shield(script.exited);
    const expectExit = (): Instance['exited'] => {
      this.expectsExit = true;
      return exited;
    };
    return {
      ...script,
      get exited() {
        return expectExit();
      },
      messages$: shieldEnd(script.messages$),
      stdout$: shieldEnd(script.stdout$),
      stderr$: shieldEnd(script.stderr$),
      state$: shieldEnd(script.state$.pipe(filter(() => !callClient.isAbandoned))),
      read(stream) {
        const texts = script.read(stream);
        return (async function* () {
          yield* texts;
          if (callClient.isAbandoned) await never();
        })();
      },
      save: (options) => shield(script.save(options)),
      drained() {
        // Messages that are held back would seem to have been taken.
        arrivals.letAllIn();
        return shield(script.drained());
      },
    };
  }
}
