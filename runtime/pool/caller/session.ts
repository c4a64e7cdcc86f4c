/** The caller's side of one script, wherever that runs. */

import type { Ending } from '../../../machines/ending.js';
import { CallbackPromise } from '../../host/calls/callback-promise.js';
import { LuaError } from '../../host/calls/lua-error.js';
import type { LoadOptions } from '../../host/options.js';
import type { PendingCall, SaveOptions, Stats } from '../../host/script.js';
import { COPY_LIMITS } from '../../kernel/limits.js';
import { RETCODE } from '../../kernel/status.js';
import type { Needs, Restored, StreamName, Transport } from '../link.js';
import { type ErrorDescription, errorFrom } from '../outcomes.js';
import { type Handlers, Peer } from '../peer.js';
import { settlesWithin } from '../waiting.js';
import { type IdOfFunction, toWire, type Written } from '../wire.js';
import { type RemoteFunction, RemoteFunctions } from './callbacks.js';
import { HostFunctions, type HostFunctionsOwner } from './host-functions.js';
import { type CallKind, isNeeded, OutgoingCalls } from './outgoing-calls.js';
import { RemoteCall, VERDICT_MILLISECONDS } from './remote-call.js';
import { Route } from './route.js';

export type RemoteEnding = Omit<Ending, 'reason'> & { readonly reason: Ending['reason'] | 'lost' };

/** What a session has of the script or the instance that it serves. */
export interface SessionOwner extends HostFunctionsOwner {
  /** Of each call's budget. */
  readonly seconds: number | undefined;
  onOutput(stream: StreamName, item: never): unknown;
  /** The option `output`. */
  onPrint(text: string, stream: 'stdout' | 'stderr'): void;
  onUnhandled(error: unknown): void;
}

const FLOWS = { settled: 'all', stranded: 'needed', moving: 'none', stopping: 'all' } as const;
const UNANSWERED_LOAD = 2 ** 32;
/** However small the budget is, there is time to ask the workers, and to pass over one that is frozen. */
const LEAST_PLACEMENT_MILLISECONDS = 500;

export class Session {
  readonly peer: Peer;
  readonly exited: Promise<RemoteEnding>;
  ending: RemoteEnding | undefined;
  /** As the script ended. */
  stats: Stats | undefined;
  readonly callbacks: RemoteFunctions;
  readonly #hostFunctions: HostFunctions;
  readonly #calls: OutgoingCalls;
  readonly #route: Route;
  /** Resolves when a worker has taken the script, or none will. */
  readonly #placed: Promise<void>;
  /** No call with a higher id has started. The worker says so when the script ends. */
  #lastStartedId = Infinity;
  /** Those that the script needs again on another worker. */
  #lastingOptions: Written | undefined;
  /** While a call's arguments are being written, the callbacks among them. */
  #mentioned: number[] | undefined;
  #restoring: Promise<unknown> | undefined;
  #isInstance = false;
  #isEnding = false;
  #noteExit: (ending: RemoteEnding) => void = () => {};

  constructor(
    transport: Transport,
    private readonly owner: SessionOwner,
    needs: Needs = { restores: false },
  ) {
    this.#hostFunctions = new HostFunctions(owner);
    this.callbacks = new RemoteFunctions({
      apply: (callback, args) =>
        RemoteCall.make('a callback', { seconds: owner.seconds }, (call) =>
          this.start(call, 'apply', () => [this.write(callback, call.name), this.writeArguments(call.name, args)]),
        ),
      release: (counts) => this.peer.notify('release', counts),
      reportUnhandled: owner.onUnhandled,
    });
    this.exited = new Promise((resolve) => {
      this.#noteExit = resolve;
    });
    this.peer = new Peer({
      handlers: this.#handlers(),
      idOf: this.#idOf,
      functionFor: (id) => this.callbacks.receive(id),
      describeError: (error) => this.#hostFunctions.keepCause(error),
      errorFrom: (description: ErrorDescription) => {
        this.#isEnding ||= description.isLast === true;
        return errorFrom(description, this.#hostFunctions.causeFor(description.causeId));
      },
      onRoomChange: () => this.#calls.sendWaiting(),
      onLoss: (message) => this.#end({ code: RETCODE.SYSCALL_KILL, reason: 'lost', message }),
    });
    this.#calls = new OutgoingCalls(this.peer);
    this.#route = new Route(transport, {
      peer: this.peer,
      options: () => this.#lastingOptions,
      whenRestored: () => this.#restoring,
      sendAgain: (ids) => this.#calls.sendAgain(ids),
      onPhaseChange: () => {
        this.#calls.setFlow(FLOWS[this.#route.phase]);
        this.#stopIfIdle();
      },
    });
    this.#placed = this.#route.open(needs);
  }

  get takesCalls(): boolean {
    return !this.ending && !this.#isEnding && this.#route.phase !== 'stopping';
  }

  /** For choosing among copies. A worker that has left a call unanswered may be frozen, so it comes after all that are only busy. */
  get load(): number {
    const { count, unanswered } = this.#calls;
    return this.#route.phase === 'settled' ? count + UNANSWERED_LOAD * unanswered : Infinity;
  }

  /** Runs the main chunk. Its seconds start with it, because a new thread takes longer to start than many budgets allow. */
  async runMain<Result>(kind: 'load' | 'evaluate', options: object): Promise<Result> {
    const terms = { seconds: this.owner.seconds, countsFromStart: true };
    const result = await RemoteCall.make<Result>('the main chunk', terms, (call) => {
      this.start(call, kind, () => this.writeOptions(options));
      void this.#limitPlacement(call);
    });
    this.#isInstance = kind === 'load';
    this.#stopIfIdle();
    return result;
  }

  restore(image: Uint8Array, options: object): Promise<{ isInstance: boolean; pending: PendingCall[] }> {
    const awaitCall = (name: string, index: number): PendingCall => {
      const make = (): Promise<unknown> =>
        RemoteCall.make(name, {}, (call) => this.start(call, 'pending', () => [index]));
      return {
        name,
        result: CallbackPromise.start((resolve, reject) => make().then(resolve, reject), this.owner.onUnhandled),
      };
    };
    const restoring = this.request<Restored>('restore', image, ...this.writeOptions(options)).then(
      ({ isInstance, pending, callbacks }) => {
        this.#isInstance = isInstance;
        for (const callback of callbacks) this.callbacks.keep(callback as RemoteFunction);
        return { isInstance, pending: pending.map(awaitCall) };
      },
    );
    this.#restoring = restoring.catch(() => {});
    return restoring;
  }

  save(options: SaveOptions): Promise<Uint8Array> {
    // As locally, the image holds the calls that were made before.
    this.#calls.sendWaiting(true);
    return this.request('save', options);
  }

  /** For what runs none of the script's Lua. Fails as a call does once the script has ended. */
  request<Reply>(name: string, ...args: unknown[]): Promise<Reply> {
    return this.peer
      .request<Reply>(name, ...args)
      .catch((error) => Promise.reject(error.reason === 'lost' ? this.#failure(error.mayHaveRun) : error));
  }

  /** Throws if the call is refused here. `write` gives its request's arguments, which are copied at once. */
  start(call: RemoteCall, kind: CallKind, write: () => unknown[]): void {
    const outer = this.#mentioned;
    const mentioned: number[] = [];
    let args: unknown[];
    // A getter in an argument may make a call of its own.
    this.#mentioned = mentioned;
    try {
      args = write();
    } finally {
      this.#mentioned = outer;
    }
    if (call.hasEnded) return;
    if (this.ending) throw this.#failure(kind === 'pending');
    if (this.#route.phase === 'stopping' && this.#isInstance && !isNeeded(call, kind))
      throw new LuaError('lost', this.#route.explain('the worker is stopping'), { mayHaveRun: false });
    const giveBack = mentioned.length > 0 ? this.callbacks.retain(mentioned) : undefined;
    const outgoing = { call, kind, args, cause: () => this.#hostFunctions.requestAround(call.node) };
    call.onEnd = (isAbandoned) => {
      this.#calls.noteEnd(outgoing, isAbandoned);
      giveBack?.();
      this.#stopIfIdle();
    };
    this.#calls.add(outgoing);
  }

  /** What a call fails with, as a local one does, once the script has ended. */
  #failure(mayHaveRun: boolean): LuaError {
    const { reason, code, message } = this.ending as RemoteEnding;
    return new LuaError(reason, message ?? `the script has exited with status ${code}`, { mayHaveRun });
  }

  /**
   * Gives those that last, and those that only the start needs. Only here may the caller's own functions cross: those among
   * `modules` and `globals`.
   */
  writeOptions(options: LoadOptions): Written[] {
    const { source, path, name, args, env, cwd, stdin, files, system, seed, output, ...others } =
      options as LoadOptions & { seed?: number };
    const write = (part: object): Written =>
      toWire(withoutUndefined(part), 'options', (run, holder) => this.#hostFunctions.add(run, holder));
    // The worker needs to know only whether there is an `output`.
    this.#lastingOptions = write({ ...others, output: output && true });
    return [this.#lastingOptions, write({ source, path, name, args, env, cwd, stdin, files, system, seed })];
  }

  write(value: unknown, what: string): Written {
    return toWire(value, what, this.#idOf, COPY_LIMITS);
  }

  writeArguments(name: string, args: readonly unknown[]): unknown[] {
    return args.map((value, at) =>
      typeof value === 'number' ? value : this.write(value, `${name}: argument #${at + 1}`),
    );
  }

  /** For options that are not a job's. */
  writeData(options: object): Written {
    return toWire(options, 'options', this.#idOf);
  }

  readonly #idOf: IdOfFunction = (run) => {
    const id = this.callbacks.idOf(run);
    if (id !== undefined) this.#mentioned?.push(id);
    return id;
  };

  #handlers(): Handlers {
    const { owner } = this;
    return {
      host: async ({ id, cause }, functionId, args) => {
        const [kind, value] = await this.#hostFunctions.call(id, this.#calls.find(cause)?.node, functionId, args);
        return [kind, this.write(value, `the ${kind}`)];
      },
      abandon: (_, id) => this.#hostFunctions.abandon(id),
      print: (_, text, stream) => owner.context.run(() => owner.onPrint(text, stream)),
      started: (_, id) => this.#calls.find(id)?.startClock(),
      room: () => {},
      collect: () => this.callbacks.releaseDropped(),
      output: (_, stream, item) => owner.context.run(() => owner.onOutput(stream, item)),
      exit: (_, ending, stats, lastStartedId) => {
        this.#lastStartedId = lastStartedId;
        this.stats = stats;
        this.ending ??= ending;
        this.peer.lose('the script has ended');
      },
      refused: (_, why) => this.peer.lose(`the worker refused a message: ${why}`),
    };
  }

  async #limitPlacement(call: RemoteCall): Promise<void> {
    if (call.seconds === undefined) return;
    // In two steps, as for a call's own deadline.
    for (const milliseconds of [Math.max(1000 * call.seconds, LEAST_PLACEMENT_MILLISECONDS), VERDICT_MILLISECONDS])
      if (await settlesWithin(milliseconds, this.#placed)) return;
    const message = `timeout: no worker took the script within the time limit of ${call.seconds} s`;
    call.reject(new LuaError('timeout', message, { mayHaveRun: false }));
    this.peer.lose(message);
  }

  #end(loss: RemoteEnding): void {
    this.ending ??= loss;
    this.#route.close();
    this.#noteExit(this.ending);
    this.#calls.failAll(this.#lastStartedId, (mayHaveRun) => this.#failure(mayHaveRun));
    this.#hostFunctions.abandonAll();
  }

  /** An instance that cannot leave its worker is killed, and not just left, so that its last output comes. */
  #stopIfIdle(): void {
    if (this.#route.phase !== 'stopping' || !this.#isInstance || this.#calls.count > 0 || this.ending) return;
    this.ending = {
      code: RETCODE.SYSCALL_KILL,
      reason: 'lost',
      message: this.#route.explain('the worker has stopped'),
    };
    this.peer.notify('kill');
  }
}

const withoutUndefined = (options: object): object =>
  Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
