import type { CallOptions } from '../../host/calls/call-client.js';
import { LuaError } from '../../host/calls/lua-error.js';
import type { ReloadOptions } from '../../host/instance.js';
import type { PendingCall } from '../../host/script.js';
import { RETCODE } from '../../kernel/status.js';
import { withMayHaveRun } from '../outcomes.js';
import type { Waiting } from '../peer.js';
import { mapInBatches } from './map.js';
import { Reloads } from './reloads.js';
import { RemoteCall, type Terms } from './remote-call.js';
import type { RemoteScript, Sessions } from './script.js';
import type { RemoteEnding, Session } from './session.js';

export interface RemoteCallable {
  /** It runs at most once. If its worker dies, it fails as `lost`. */
  call<Result = unknown>(name: string, ...args: unknown[]): Promise<Result>;
  /** Calls the function with each item, and gives the outcomes in order. It reads ahead by a few batches. */
  map<Result = unknown>(
    name: string,
    items: Iterable<unknown> | AsyncIterable<unknown>,
  ): AsyncIterable<PromiseSettledResult<Result>>;
}

export interface RemoteInstance extends RemoteScript, RemoteCallable {
  within(options: CallOptions): RemoteCallable;
  has(name: string): Promise<boolean>;
  /** Of every copy, and of those that replace them. */
  reload(options: ReloadOptions): Promise<void>;
}

/** How long after a failed start a missing copy is left missing, while there are others. */
const RETRY_MILLISECONDS = 1000;

/** The copies of an instance. One that has ended is replaced when a call next comes, if they were asked for as copies. */
export class Copies {
  readonly #ready = new Set<Session>();
  readonly #starting = new Set<Promise<void>>();
  readonly #reloads = new Reloads();
  #retryAt = 0;
  #ending: RemoteEnding | undefined;

  constructor(
    private readonly sessions: Sessions,
    private readonly options: object,
    private readonly count: number | undefined,
  ) {}

  async open(): Promise<RemoteInstance> {
    const { sessions } = this;
    const starts = Array.from({ length: this.count ?? 1 }, () => this.#start());
    try {
      await Promise.all(starts);
    } catch (error) {
      for (const { peer } of sessions.live) peer.lose('the script could not be loaded');
      const outcomes = await Promise.allSettled(starts);
      throw withMayHaveRun(
        error,
        outcomes.some((each) => each.status === 'fulfilled' || each.reason.mayHaveRun),
      );
    }
    return this.#present();
  }

  /** For an instance that has been restored. */
  adopt(session: Session, pending: readonly PendingCall[]): RemoteInstance {
    this.#ready.add(session);
    return this.#present(pending);
  }

  #present(pending?: readonly PendingCall[]): RemoteInstance {
    const { sessions } = this;
    const killed = new Promise<void>((resolve) => {
      sessions.onKill = () => {
        this.#ending ??= { code: RETCODE.SYSCALL_KILL, reason: 'killed', message: 'killed by the host' };
        resolve();
      };
    });
    const allEnded = killed.then(() => Promise.all([...sessions.live].map(({ exited }) => exited)));
    const [only] = this.count ? [] : this.#ready;
    const ended = only?.exited ?? allEnded.then(() => this.#ending as RemoteEnding);
    const members: Omit<RemoteInstance, keyof RemoteScript> = {
      ...this.#callable(undefined),
      within: (options) => this.#callable({ ...options }),
      has: (name) => this.#has(name),
      reload: (options) => this.#reload(options),
    };
    return Object.assign(sessions.present(ended, only, pending), members);
  }

  #callable(options: CallOptions | undefined): RemoteCallable {
    const { signal, context, ...others } = options ?? {};
    const terms = { signal, context, seconds: others.seconds ?? this.sessions.seconds };
    const itemTerms = { ...terms, countsFromStart: true };
    const call = <Result>(name: string, args: unknown[], given: Terms): Promise<Result> =>
      RemoteCall.make(name, given, (made) =>
        this.#onCopy(made, (session) =>
          session.start(made, 'call', () => [
            name,
            session.writeArguments(name, args),
            options ? session.writeData(others) : null,
          ]),
        ),
      );
    return {
      call: (name, ...args) => call(name, args, terms),
      map: (name, items) => mapInBatches(items, this.count ?? 1, (item) => call(name, [item], itemTerms)),
    };
  }

  /** With a copy at hand it does not wait, so that calls keep their order. Without one, it may fail `waiting`. */
  #onCopy(waiting: Waiting, use: (session: Session) => void): void {
    const { count } = this;
    let least: Session | undefined;
    try {
      if (this.#ending) throw new LuaError('killed', this.#ending.message as string, { mayHaveRun: false });
      for (const session of this.#ready) {
        if (count && !session.takesCalls) this.#ready.delete(session);
        else if (!least || session.load < least.load) least = session;
      }
      const missing = (count ?? 0) - this.#ready.size - this.#starting.size;
      if (missing > 0 && (!least || performance.now() >= this.#retryAt))
        for (let started = 0; started < missing; started++) this.#start().catch(() => {});
      if (least) return use(least);
    } catch (error) {
      return waiting.reject(error);
    }
    Promise.any(this.#starting).then(
      () => this.#onCopy(waiting, use),
      // The main chunk of a new copy may have run, but the call that waited for it has not.
      ({ errors: [error] }: AggregateError) => waiting.reject(withMayHaveRun(error, false)),
    );
  }

  async #has(name: string): Promise<boolean> {
    const session = await new Promise<Session>((resolve, reject) => this.#onCopy({ resolve, reject }, resolve));
    return session.request('has', name);
  }

  #start(): Promise<void> {
    const session = this.sessions.open();
    const load = async (): Promise<void> => {
      await session.runMain('load', this.options);
      this.sessions.watch(session);
      // One that failed on the other copies has left there whatever it had done by then.
      for (const options of this.#reloads) await this.#reloadCopy(session, options).catch(() => {});
      if (this.count && !session.takesCalls)
        throw new LuaError('lost', 'a new copy ended at once', { mayHaveRun: true });
      this.#ready.add(session);
    };
    const starting: Promise<void> = load()
      .catch((error) => {
        this.#retryAt = performance.now() + RETRY_MILLISECONDS;
        session.peer.lose('the script could not be loaded');
        throw error;
      })
      .finally(() => this.#starting.delete(starting));
    this.#starting.add(starting);
    return starting;
  }

  /** A later call must not overtake it, so it is sent at once if there is a copy. */
  #reload(options: ReloadOptions): Promise<void> {
    return new Promise((resolve, reject) =>
      this.#onCopy({ resolve, reject }, () => {
        const each = [...this.#ready].map((session) => this.#reloadCopy(session, options));
        const reloading = this.count ? joinReloads(each) : Promise.all(each);
        if (this.count) this.#reloads.add({ ...options }, reloading);
        reloading.then(() => resolve(), reject);
      }),
    );
  }

  #reloadCopy(session: Session, options: ReloadOptions): Promise<void> {
    return RemoteCall.make('the main chunk', { seconds: this.sessions.seconds }, (call) =>
      session.start(call, 'reload', () => [session.writeData(options)]),
    );
  }
}

/**
 * A copy that is lost does not fail a reload that another has run, since its replacement will run it too. For the same reason,
 * no failure can promise that the reload will never run.
 */
async function joinReloads(reloads: readonly Promise<void>[]): Promise<void> {
  const outcomes = await Promise.allSettled(reloads);
  const errors = outcomes.flatMap((each) => (each.status === 'rejected' ? [each.reason] : []));
  const error = errors.find(({ reason }) => reason !== 'lost') ?? (errors.length === reloads.length && errors[0]);
  if (error) throw withMayHaveRun(error, true);
}
