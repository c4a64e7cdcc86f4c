/** What a script and an instance in a pool have in common: output, messages and an end, over one session or several. */

import { type Observable, Subject } from 'rxjs';
import { AsyncContext } from '../../host/async-context.js';
import type { LuaValue } from '../../host/calls/values.js';
import { disposing } from '../../host/disposing.js';
import type { InstanceOptions } from '../../host/options.js';
import type { PendingCall, SaveOptions, Stats } from '../../host/script.js';
import { type Needs, STREAMS, type StreamName, type Transport } from '../link.js';
import type { RemoteFunction } from './callbacks.js';
import { RemoteOutput } from './output.js';
import { type RemoteEnding, Session, type SessionOwner } from './session.js';

/** The asynchronous members of a `Script`. With several copies, each member stands for all of them. */
export interface RemoteScript extends Disposable {
  readonly stdout$: Observable<string>;
  readonly stderr$: Observable<string>;
  readonly messages$: Observable<LuaValue>;
  /** Never rejects. */
  readonly exited: Promise<RemoteEnding>;
  /** Resolves when the script has no backlog. Throws if the value cannot cross. */
  send(value: unknown): Promise<void>;
  drained(): Promise<void>;
  queueEvent(name: string, ...values: unknown[]): void;
  kill(): void;
  stats(): Promise<Stats>;
  /** These two are refused for an instance with `copies`. */
  save(options?: SaveOptions): Promise<Uint8Array>;
  callback<Args extends unknown[] = unknown[], Result = unknown>(id: number): RemoteFunction<Args, Result>;
  /** For a restored script, the calls that were under way. A failure that nobody awaits is an `unhandled` event of the pool. */
  readonly pending: readonly PendingCall[];
}

const NO_STATS: Stats = { memory: 0, instructions: 0, cpu: 0, processes: 0, threads: 0, handles: 0 };

export class Sessions {
  /** Those that have not ended. */
  readonly live = new Set<Session>();
  /** Called when the host kills the script. */
  onKill: () => void = () => {};
  #last: Session | undefined;
  readonly #outputs = Object.fromEntries(
    STREAMS.map((stream) => [stream, new RemoteOutput(() => this.#notify('watch', () => [stream]))]),
  ) as Record<StreamName, RemoteOutput<never>>;

  /** Of each call's budget. */
  readonly seconds: number | undefined;
  readonly #owner: SessionOwner & { script?: RemoteScript };

  constructor(
    private readonly transport: Transport,
    onUnhandled: SessionOwner['onUnhandled'],
    { budget, output }: Pick<InstanceOptions, 'budget' | 'output'>,
  ) {
    if (output !== undefined && typeof output !== 'function') throw new TypeError('options.output must be a function');
    // As a subscriber, so that what it throws is reported as it is for a local script.
    const printed = new Subject<Parameters<SessionOwner['onPrint']>>();
    if (output) printed.subscribe((args) => output(...args));
    this.seconds = budget?.seconds;
    this.#owner = {
      context: new AsyncContext(),
      seconds: this.seconds,
      onOutput: (stream, item) => this.#outputs[stream].post(item),
      onPrint: (...args) => printed.next(args),
      onUnhandled,
    };
  }

  open(needs?: Needs): Session {
    const session = new Session(this.transport, this.#owner, needs);
    this.live.add(session);
    this.#last = session;
    void session.exited.then(() => this.live.delete(session));
    return session;
  }

  /** For a session whose script has started after somebody subscribed. */
  watch({ peer }: Session): void {
    for (const stream of STREAMS) if (this.#outputs[stream].isWatched) peer.notify('watch', stream);
  }

  /** @param only The script's session, unless it has copies. */
  present(ended: Promise<RemoteEnding>, only: Session | undefined, pending: readonly PendingCall[] = []): RemoteScript {
    const sessionFor = (member: string): Session => {
      if (only) return only;
      throw new TypeError(`an instance with copies has no one state, and so no ${member}`);
    };
    const { stdout, stderr, messages } = this.#outputs;
    const kill = (): void => {
      this.onKill();
      this.#notify('kill', () => []);
    };
    // As locally, nothing is an error once the script has ended.
    const ask = (name: string, argsFor: (session: Session) => unknown[]): Promise<void> =>
      Promise.allSettled([...this.live].map((session) => session.peer.request(name, ...argsFor(session)))).then(
        () => {},
      );
    this.#owner.script = disposing<Omit<RemoteScript, keyof Disposable>>(kill, {
      stdout$: stdout.items$,
      stderr$: stderr.items$,
      messages$: messages.items$,
      exited: ended.then((ending) => {
        for (const output of [stdout, stderr, messages]) output.close();
        return ending;
      }),
      send: (value) => ask('send', (session) => [session.write(value, 'send')]),
      drained: () => ask('drained', () => []),
      queueEvent: (name, ...values) =>
        this.#notify('queueEvent', (session) => [name, session.writeArguments(name, values)]),
      kill,
      stats: () => this.#stats(),
      save: async (options = {}) => sessionFor('save').save(options),
      callback: (id) => sessionFor('callback').callbacks.find(id) as never,
      pending,
    });
    return this.#owner.script;
  }

  #notify(name: string, argsFor: (session: Session) => unknown[]): void {
    for (const session of this.live) session.peer.notify(name, ...argsFor(session));
  }

  async #stats(): Promise<Stats> {
    const sessions = this.live.size > 0 || !this.#last ? [...this.live] : [this.#last];
    const all = await Promise.all(
      sessions.map((each) => each.peer.request<Stats>('stats').catch(() => each.stats ?? NO_STATS)),
    );
    const names = Object.keys(NO_STATS) as (keyof Stats)[];
    return Object.fromEntries(names.map((name) => [name, all.reduce((sum, stats) => sum + stats[name], 0)])) as never;
  }
}
