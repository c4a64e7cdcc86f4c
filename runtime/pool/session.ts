/** The caller's side of one script. Ids of the caller's functions are negative, and those of Lua's positive. */

import type { Ending } from '../../machines/ending.js';
import type { AsyncContext } from '../host/async-context.js';
import { onAbort } from '../host/calls/abort.js';
import type { CallOptions } from '../host/calls/call-client.js';
import { LuaError, type LuaErrorReason } from '../host/calls/lua-error.js';
import { CallNode, HostFrame, type HostFunctionProfile } from '../host/calls/nesting.js';
import { describeThrow } from '../host/calls/values.js';
import type { Stats } from '../host/script.js';
import { RETCODE } from '../kernel/status.js';
import { RemoteFunctions } from './callbacks.js';
import type { StreamName, Transport } from './link.js';
import { type Handlers, Peer, type Request } from './peer.js';
import { fromWire, toWire, type Wire } from './wire.js';

export type RemoteEnding = Omit<Ending, 'reason'> & { readonly reason: Ending['reason'] | 'lost' };

/** What a session has of the script or the instance that it serves. */
export interface SessionOwner {
  /** The caller's, when it started that. */
  readonly context: AsyncContext;
  onOutput(stream: StreamName, item: never): unknown;
  onUnhandled(error: unknown): void;
}

interface WrittenError {
  readonly reason?: LuaErrorReason;
  readonly message: string;
  readonly value?: unknown;
  readonly causeId?: number;
  /** Whether the script is ending. Its exit follows its output, which may take a while. */
  readonly isLast?: boolean;
}

/** How many of the errors that the caller's functions threw are kept, to be the `cause` of a call's. */
const KEPT_CAUSES = 256;

export class Session {
  readonly peer: Peer;
  readonly exited: Promise<RemoteEnding>;
  ending: RemoteEnding | undefined;
  /** As the script ended. */
  stats: Stats | undefined;
  /** Set when the worker is about to stop. An instance then takes no more calls, and leaves when it is idle. */
  #isDraining = false;
  isInstance = false;
  readonly #hostFunctions: { run(args: unknown[]): unknown; readonly profile: HostFunctionProfile }[] = [];
  readonly #callbacks: RemoteFunctions;
  /** The requests that run Lua and await their replies, by id. */
  readonly #calls = new Map<number | undefined, CallNode>();
  /** The ids of the worker's requests, by the frames of the host functions that serve them. */
  readonly #served = new WeakMap<HostFrame, number>();
  readonly #causes = new Map<number, unknown>();
  #thrown = 0;
  #isEnding = false;
  #end: (ending: RemoteEnding) => void = () => {};

  constructor(
    transport: Transport,
    private readonly owner: SessionOwner,
  ) {
    this.#callbacks = new RemoteFunctions({
      apply: async (id, args) =>
        this.read(await this.#request('a callback', 'apply', [id, this.writeArguments('a callback', args)])),
      release: (id, received) => this.peer.notify('release', id, received),
      reportUnhandled: owner.onUnhandled,
    });
    this.exited = new Promise((resolve) => {
      this.#end = (ending) => {
        this.ending ??= ending;
        resolve(this.ending);
      };
    });
    const handlers: Handlers = {
      host: (request, id, args) => this.#callHost(request, id, args),
      collect: () => this.#callbacks.releaseDropped(),
      output: (_, stream, item) => owner.context.run(() => owner.onOutput(stream, this.read(item))),
      exit: (_, ending, stats) => {
        this.stats = stats;
        this.#end(ending);
        this.peer.lose('the script has ended');
      },
      draining: () => {
        this.#isDraining = true;
        this.#leaveIfDrained();
      },
      refused: (_, why) => this.peer.lose(`the worker refused: ${why}`),
    };
    const errors = {
      write: (error: unknown) => this.#keepCause(error),
      read: (written: unknown) => this.errorFrom(written),
    };
    this.peer = new Peer(handlers, errors, (message) =>
      this.#end({ code: RETCODE.SYSCALL_KILL, reason: 'lost', message }),
    );
    transport.open(this.peer).then(
      (link) => this.peer.attach(link),
      (error: Error) => this.peer.lose(error.message),
    );
  }

  get takesCalls(): boolean {
    return !this.ending && !this.#isEnding && !this.#isDraining;
  }

  /** Only here may the caller's own functions cross: those among `modules` and `globals`. */
  writeOptions(options: object): Wire {
    return toWire(options, 'options', (run, holder) => [
      'function',
      -this.#hostFunctions.push({ run: (args) => Reflect.apply(run as () => unknown, holder, args), profile: {} }),
    ]);
  }

  write(value: unknown, what: string): Wire {
    return toWire(value, what, (run) => {
      const id = this.#callbacks.idOf(run);
      return id === undefined ? id : ['function', id];
    });
  }

  writeArguments(name: string, args: readonly unknown[]): Wire {
    return ['list', args.map((value, at) => this.write(value, `${name}: argument #${at + 1}`))];
  }

  read(wire: unknown): never {
    return fromWire(wire, (id) => this.#callbacks.receive(id), true) as never;
  }

  /** Fails as a local call does once the script has ended. */
  request<Reply>(name: string, ...args: unknown[]): Promise<Reply> {
    return this.#request(typeof args[0] === 'string' ? args[0] : 'the main chunk', name, args);
  }

  async #request<Reply>(called: string, name: string, args: unknown[]): Promise<Reply> {
    if (this.#isDraining && this.isInstance) throw new LuaError('lost', 'the worker is stopping');
    const node = new CallNode(called, HostFrame.current());
    const id = this.peer.nextId;
    this.#calls.set(id, node);
    try {
      return await this.peer.requestFor<Reply>(this.#causeOf(node), name, args);
    } catch (error) {
      const { ending } = this;
      if (!ending || (error as LuaError).reason !== 'lost') throw error;
      throw new LuaError(ending.reason, ending.message ?? `the script has exited with status ${ending.code}`);
    } finally {
      this.#calls.delete(id);
      node.noteEnd();
      this.#leaveIfDrained();
    }
  }

  async call(name: string, args: readonly unknown[], options: CallOptions | undefined): Promise<never> {
    const written = this.writeArguments(name, args);
    const { signal, ...budget } = options ?? {};
    const aborted = (): LuaError =>
      new LuaError('aborted', `the call of ${name} was aborted`, { cause: signal?.reason });
    if (signal?.aborted) throw aborted();
    const id = this.peer.nextId;
    const stopWatching = signal && onAbort(signal, () => this.peer.notify('abort', id));
    try {
      return this.read(await this.request('call', name, written, this.write(options && budget, 'options'), !!signal));
    } catch (error) {
      throw (error as LuaError).reason === 'aborted' ? aborted() : error;
    } finally {
      stopWatching?.();
    }
  }

  errorFrom(written: unknown): Error {
    const { reason, message, value, causeId = 0, isLast, ...place } = written as WrittenError;
    this.#isEnding ||= isLast === true;
    if (reason === undefined) return new TypeError(message);
    return new LuaError(reason, message, { ...place, value: this.read(value), cause: this.#causes.get(causeId) });
  }

  #leaveIfDrained(): void {
    if (this.#isDraining && this.isInstance && this.peer.pending === 0) this.peer.lose('the worker has stopped');
  }

  #keepCause(error: unknown): unknown {
    this.#causes.set(++this.#thrown, error);
    this.#causes.delete(this.#thrown - KEPT_CAUSES);
    return { message: describeThrow(error), id: this.#thrown };
  }

  /** The nearest of the worker's calls of a host function that a call is inside. */
  #causeOf(node: CallNode): number | undefined {
    for (let { frame } = node; frame; frame = frame.caller?.frame) {
      const id = this.#served.get(frame);
      if (id) return id;
    }
    return undefined;
  }

  #callHost({ id, cause }: Request, functionId: number, args: unknown): Promise<Wire> {
    const { run, profile = {} } = this.#hostFunctions[-1 - functionId] ?? {};
    const caller = this.#calls.get(cause);
    const frame = new HostFrame(caller);
    this.#served.set(frame, id);
    return (caller ?? this.owner).context.run(() =>
      new Promise((resolve, reject) => frame.invoke(profile, () => run?.(this.read(args)), resolve, reject)).then(
        (result) => this.write(result, 'the result'),
      ),
    );
  }
}
