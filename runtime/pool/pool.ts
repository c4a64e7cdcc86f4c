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
import {
  checkImage,
  checkProgram,
  fields,
  JOB_CHECKS,
  type LoadOptions,
  must,
  mustBeOneOf,
  PROCESS_CHECKS,
  type RestoreOptions,
  type SpawnOptions,
} from '../host/options.js';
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
  /** Throws a `TypeError` for a wrong option, as `Kernel.spawn` does. */
  spawn(options: PoolSpawnOptions): RemoteScript;
  /** As `Kernel.restore`. It gives a `RemoteInstance` if the script was loaded. */
  restore<Restored extends RemoteScript = RemoteInstance>(
    image: Uint8Array,
    options?: PoolRestoreOptions,
  ): Promise<Restored>;
  /** Ends every script. Calls that are under way fail as `lost`. */
  close(): Promise<void>;
}

const checkCount = must('a positive integer', (value) => Number.isSafeInteger(value) && (value as number) > 0);
const checkPoolOptions = fields({
  workers: checkCount,
  engine: mustBeOneOf(['fengari', 'wasm']),
  nats: must('a NATS connection', (value) => typeof (value as NatsConnection | null)?.request === 'function'),
  name: must('letters, digits, - and _', isPoolName),
});
/** The worker checks all options, but `spawn` does not wait for its answer. */
const checkSpawnOptions = fields({ ...PROCESS_CHECKS, ...JOB_CHECKS });

function transportFor(options: PoolOptions, machine: Machine): Transport {
  checkPoolOptions(options, 'options');
  const { workers, engine, nats, name } = options;
  if (nats === undefined) {
    if (name !== undefined) throw new TypeError('options.name goes with nats');
    return new Threads(machine, workers, { engine, caps: undefined });
  }
  if (workers !== undefined || engine !== undefined)
    throw new TypeError('with options.nats, each worker chooses its workers and engine');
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
      if (copies !== undefined) checkCount(copies, 'options.copies');
      const sessions = new Sessions(transport, onUnhandled, given);
      const instance = await new Copies(sessions, others, copies).open();
      if (copies) fleets.add(sessions);
      void instance.exited.then(() => fleets.delete(sessions));
      return instance;
    },
    spawn(given) {
      refuseLocalOptions(given);
      checkSpawnOptions(given, 'options');
      checkProgram(given);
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
      checkImage(image, 'the image');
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
