/**
 * A pool runs each script in a kernel on another thread or machine. The two sides of one script talk over a `Link`, which
 * threads.ts or nats/ carries. On it a `Peer` makes requests both ways, with values as wire.ts writes them.
 *
 * In caller/, a `Session` is one script, and its `Route` the link to whichever worker has it; script.ts and instance.ts put one
 * or more sessions behind the members of a script or an instance. In worker/, serve.ts answers a session's requests.
 */
import { type Observable, Subject } from 'rxjs';
import { describeFailure, type LuaError } from '../host/calls/lua-error.js';
import { disposing } from '../host/disposing.js';
import type { LoadOptions, RestoreOptions, SpawnOptions } from '../host/options.js';
import { RETCODE } from '../kernel/status.js';
import { Copies, type RemoteInstance } from './caller/instance.js';
import { type RemoteScript, Sessions } from './caller/script.js';
import { type LOCAL_ONLY, refuseLocalOptions, type Transport } from './link.js';
import type { NatsConnection } from './nats/link.js';
import { DEFAULT_NAME, isPoolName } from './nats/protocol.js';
import { NatsTransport } from './nats/transport.js';
import { type Machine, Threads } from './threads.js';

export interface PoolOptions {
  /** How many threads. The default is one for each core. */
  readonly workers?: number | undefined;
  /** The threads' engine. `wasm` works only in Node. */
  readonly engine?: 'fengari' | 'wasm' | undefined;
  /** In place of threads: the machines that run `orrery worker`. The pool does not close the connection. */
  readonly nats?: NatsConnection | undefined;
  /** Their `--name`. */
  readonly name?: string | undefined;
}

type Crossable<Options> = Omit<Options, (typeof LOCAL_ONLY)[number] | 'stdin'> & {
  readonly stdin?: string | Uint8Array | undefined;
};

export type PoolSpawnOptions = Crossable<SpawnOptions>;
export type PoolRestoreOptions = Crossable<RestoreOptions>;
export type PoolLoadOptions = Crossable<LoadOptions> & {
  /** So many copies are loaded, and any may take a call. One that ends is replaced. */
  readonly copies?: number | undefined;
};

/** The caller called a script's function, that failed, and nobody awaited it. Later releases may add types of event. */
export interface PoolEvent extends Pick<LuaError, 'reason' | 'message' | 'traceback'> {
  readonly type: 'unhandled';
}

export interface Pool extends Disposable {
  readonly events$: Observable<PoolEvent>;
  evaluate<Result = unknown>(
    source: string | Uint8Array,
    options?: Omit<PoolLoadOptions, 'source' | 'path' | 'copies'>,
  ): Promise<Result>;
  load(options: PoolLoadOptions): Promise<RemoteInstance>;
  /** An option that the worker refuses ends the script with an error. */
  spawn(options: PoolSpawnOptions): RemoteScript;
  /** As `Kernel.restore`. It gives a `RemoteInstance` if the script was loaded. */
  restore<Restored extends RemoteScript = RemoteInstance>(
    image: Uint8Array,
    options?: PoolRestoreOptions,
  ): Promise<Restored>;
  /** Ends every script. Calls that are under way fail as `lost`. */
  close(): Promise<void>;
}

function demand(isRight: boolean, problem: string): void {
  if (!isRight) throw new TypeError(problem);
}

const isCount = (value: unknown): boolean =>
  value === undefined || (Number.isSafeInteger(value) && (value as number) > 0);

function transportFor(options: PoolOptions, machine: Machine): Transport {
  const { workers, engine, nats, name, ...others } = options;
  for (const key of Object.keys(others)) demand(false, `options has no "${key}"; it takes workers, engine, nats, name`);
  demand(isCount(workers), 'options.workers must be a positive integer');
  demand([undefined, 'fengari', 'wasm'].includes(engine), 'options.engine must be one of fengari, wasm');
  demand(
    name === undefined || (isPoolName(name) && nats !== undefined),
    'options.name goes with nats, and must be letters, digits, - and _',
  );
  if (nats === undefined) return new Threads(machine, workers, { engine, caps: undefined });
  demand(typeof nats?.request === 'function', 'options.nats must be a NATS connection');
  demand(
    workers === undefined && engine === undefined,
    'with options.nats, each worker chooses its workers and engine',
  );
  return new NatsTransport(nats, name ?? DEFAULT_NAME);
}

export async function openPool(options: PoolOptions, machine: Machine): Promise<Pool> {
  const transport = transportFor(options, machine);
  /** Those of instances with copies, which outlive any one session. */
  const fleets = new Set<Sessions>();
  const events = new Subject<PoolEvent>();
  const onUnhandled = (error: unknown): void => events.next({ type: 'unhandled', ...describeFailure(error) });
  const close = (): Promise<void> => {
    for (const fleet of fleets) fleet.onKill();
    events.complete();
    return transport.close();
  };
  return disposing<Omit<Pool, keyof Disposable>>(() => void close(), {
    events$: events.asObservable(),
    async evaluate(source, given = {}) {
      refuseLocalOptions(given);
      const session = new Sessions(transport, onUnhandled, given).open();
      try {
        return await session.runMain<never>('evaluate', { ...given, source });
      } finally {
        session.peer.lose('the script has ended');
      }
    },
    async load(given) {
      refuseLocalOptions(given);
      const { copies, ...others } = given;
      demand(isCount(copies), 'options.copies must be a positive integer');
      const sessions = new Sessions(transport, onUnhandled, given);
      const instance = await new Copies(sessions, others, copies).open();
      if (copies) fleets.add(sessions);
      void instance.exited.then(() => fleets.delete(sessions));
      return instance;
    },
    spawn(given) {
      refuseLocalOptions(given);
      const sessions = new Sessions(transport, onUnhandled, given);
      const session = sessions.open();
      try {
        session.peer.request('spawn', ...session.writeOptions(given)).catch(({ message }: Error) => {
          session.ending ??= { code: RETCODE.EXCEPTION_KILL, reason: 'error', message };
          session.peer.lose(message);
        });
      } catch (error) {
        session.peer.lose('the script could not be started');
        throw error;
      }
      return sessions.present(session.exited, session);
    },
    async restore(image, given = {}) {
      demand(image instanceof Uint8Array, 'the image must be a Uint8Array');
      refuseLocalOptions(given);
      const sessions = new Sessions(transport, onUnhandled, given);
      const session = sessions.open({ restores: true });
      try {
        const { isInstance, pending } = await session.restore(image, given);
        const restored = isInstance
          ? new Copies(sessions, given, undefined).adopt(session, pending)
          : sessions.present(session.exited, session, pending);
        return restored as never;
      } catch (error) {
        session.peer.lose('the script could not be restored');
        throw error;
      }
    },
    close,
  });
}
