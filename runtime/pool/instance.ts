import type { CallOptions } from '../host/calls/call-client.js';
import { LuaError } from '../host/calls/lua-error.js';
import type { ReloadOptions } from '../host/instance.js';
import { RETCODE } from '../kernel/status.js';
import { mapInBatches, type Settled } from './map.js';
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
  readonly #reloads: ReloadOptions[] = [];
  #retryAt = 0;
  #ending: RemoteEnding | undefined;

  constructor(
    private readonly sessions: Sessions,
    private readonly options: object,
    private readonly count: number | undefined,
  ) {}

  async open(): Promise<RemoteInstance> {
    const { sessions } = this;
    try {
      await Promise.all(Array.from({ length: this.count ?? 1 }, () => this.#start()));
    } catch (error) {
      for (const { peer } of sessions.live) peer.lose('the script could not be loaded');
      throw error;
    }
    const killed = new Promise<void>((resolve) => {
      sessions.onKill = () => {
        this.#ending ??= { code: RETCODE.SYSCALL_KILL, reason: 'killed', message: 'killed by the host' };
        resolve();
      };
    });
    const allEnded = killed.then(() => Promise.all([...sessions.live].map(({ exited }) => exited)));
    const [first] = this.#ready;
    return {
      ...sessions.present(this.count ? allEnded.then(() => this.#ending as RemoteEnding) : (first as Session).exited),
      ...this.#callable(undefined),
      within: (options) => this.#callable({ ...options }),
      has: (name) => this.#onCopy((session) => session.request('has', name)),
      reload: (options) => this.#reload(options),
    };
  }

  #callable(options: CallOptions | undefined): RemoteCallable {
    return {
      call: (name, ...args) => this.#onCopy((session) => session.call(name, args, options)),
      map: (name, items) =>
        mapInBatches(items, this.count ?? 1, (batch) =>
          this.#onCopy((session) => runBatch(session, name, batch, options)).catch((reason) =>
            batch.map((): Settled => ({ status: 'rejected', reason })),
          ),
        ),
    };
  }

  /** With a copy at hand it does not wait, so that calls keep their order. */
  async #onCopy<Result>(use: (session: Session) => Promise<Result>): Promise<Result> {
    const { count } = this;
    if (this.#ending) throw new LuaError('killed', this.#ending.message as string);
    let least: Session | undefined;
    for (const session of this.#ready) {
      if (count && !session.takesCalls) this.#ready.delete(session);
      else if (!least || session.peer.pending < least.peer.pending) least = session;
    }
    const mayStart = !least || performance.now() >= this.#retryAt;
    while (mayStart && this.#ready.size + this.#starting.size < (count ?? 0)) this.#start().catch(() => {});
    if (least) return use(least);
    await Promise.any(this.#starting).catch(({ errors }: AggregateError) => Promise.reject(errors[0]));
    return this.#onCopy(use);
  }

  #start(): Promise<void> {
    const session = this.sessions.open();
    const load = async (): Promise<void> => {
      await session.request('load', session.writeOptions(this.options));
      session.isInstance = true;
      this.sessions.watch(session);
      // One that failed on the other copies has left there whatever it had done by then.
      for (const options of this.#reloads)
        await session.request('reload', session.write(options, 'options')).catch(() => {});
      if (!session.takesCalls) throw new LuaError('lost', 'a new copy ended at once');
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

  async #reload(options: ReloadOptions): Promise<void> {
    await this.#onCopy(async () => {});
    const reloading = [...this.#ready].map((session) => session.request('reload', session.write(options, 'options')));
    if (this.count) this.#reloads.push({ ...options });
    await Promise.all(reloading);
  }
}

async function runBatch(
  session: Session,
  name: string,
  batch: unknown[],
  options: CallOptions | undefined,
): Promise<Settled[]> {
  // Each needs an id of its own, to be aborted.
  if (options?.signal) return Promise.allSettled(batch.map((item) => session.call(name, [item], options)));
  const lists: unknown[] = [];
  const refusals = batch.map((item): Settled | undefined => {
    try {
      return void lists.push(session.writeArguments(name, [item]));
    } catch (reason) {
      return { status: 'rejected', reason };
    }
  });
  const replies = await session.request<[boolean, unknown][]>('batch', name, lists, session.write(options, 'options'));
  const settled = replies.map(
    ([isOk, reply]): Settled =>
      isOk
        ? { status: 'fulfilled', value: session.read(reply) }
        : { status: 'rejected', reason: session.errorFrom(reply) },
  );
  return refusals.map((refusal) => refusal ?? (settled.shift() as Settled));
}
