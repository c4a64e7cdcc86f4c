/** The caller's side of one script. Ids of the caller's functions are negative, and those of Lua's positive. */
import type { Ending } from '../../machines/ending.js';
import type { CallOptions } from '../host/calls/call-client.js';
import { LuaError, type LuaErrorReason } from '../host/calls/lua-error.js';
import { describeThrow } from '../host/calls/values.js';
import type { Stats } from '../host/script.js';
import { RETCODE } from '../kernel/status.js';
import type { StreamName, Transport } from './link.js';
import { type Handlers, Peer } from './peer.js';
import { fromWire, toWire, type Wire } from './wire.js';

export type RemoteEnding = Omit<Ending, 'reason'> & { readonly reason: Ending['reason'] | 'lost' };

/** A function of a script's in a pool. */
export interface RemoteFunction<Args extends unknown[] = unknown[], Result = unknown> {
  (...args: Args): Promise<Result>;
  release(): void;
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
  readonly #hostFunctions: ((args: unknown[]) => unknown)[] = [];
  readonly #borrowed = new Map<number, { readonly wrapper: WeakRef<RemoteFunction>; received: number }>();
  readonly #ids = new WeakMap<object, number>();
  readonly #collected = new FinalizationRegistry<number>((id) => {
    if (!this.#borrowed.get(id)?.wrapper.deref()) this.#release(id);
  });
  readonly #causes = new Map<number, unknown>();
  #thrown = 0;
  #isEnding = false;
  #end: (ending: RemoteEnding) => void = () => {};

  constructor(transport: Transport, onOutput: (stream: StreamName, item: never) => unknown) {
    this.exited = new Promise((resolve) => {
      this.#end = (ending) => {
        this.ending ??= ending;
        resolve(this.ending);
      };
    });
    const handlers: Handlers = {
      host: async (_, id: number, args) => {
        const result = await this.#hostFunctions[-1 - id]?.(this.read(args));
        return this.write(result, 'the result');
      },
      output: (_, stream, item) => onOutput(stream, this.read(item)),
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
      -this.#hostFunctions.push((args) => Reflect.apply(run as () => unknown, holder, args)),
    ]);
  }

  write(value: unknown, what: string): Wire {
    return toWire(value, what, (run) => (this.#ids.has(run) ? ['function', this.#ids.get(run)] : undefined));
  }

  writeArguments(name: string, args: readonly unknown[]): Wire {
    return ['list', args.map((value, at) => this.write(value, `${name}: argument #${at + 1}`))];
  }

  read(wire: unknown): never {
    return fromWire(wire, (id) => this.#functionFor(id)) as never;
  }

  /** Fails as a local call does once the script has ended. */
  async request<Reply>(name: string, ...args: unknown[]): Promise<Reply> {
    if (this.#isDraining && this.isInstance) throw new LuaError('lost', 'the worker is stopping');
    try {
      return await this.peer.request<Reply>(name, ...args);
    } catch (error) {
      const { ending } = this;
      if (!ending || (error as LuaError).reason !== 'lost') throw error;
      throw new LuaError(ending.reason, ending.message ?? `the script has exited with status ${ending.code}`);
    } finally {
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
    const abort = (): void => this.peer.notify('abort', id);
    signal?.addEventListener('abort', abort);
    try {
      return this.read(await this.request('call', name, written, this.write(options && budget, 'options'), !!signal));
    } catch (error) {
      throw (error as LuaError).reason === 'aborted' ? aborted() : error;
    } finally {
      signal?.removeEventListener('abort', abort);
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

  #functionFor(id: number): RemoteFunction {
    const known = this.#borrowed.get(id);
    let wrapper = known?.wrapper.deref();
    if (!wrapper) {
      const call = async (...args: unknown[]): Promise<unknown> =>
        this.read(await this.request('apply', id, this.writeArguments('a callback', args)));
      wrapper = Object.assign(call, { release: () => this.#release(id) });
      this.#ids.set(wrapper, id);
      this.#collected.register(wrapper, id);
    }
    this.#borrowed.set(id, { wrapper: new WeakRef(wrapper), received: (known?.received ?? 0) + 1 });
    return wrapper;
  }

  #release(id: number): void {
    const loan = this.#borrowed.get(id);
    if (loan && this.#borrowed.delete(id)) this.peer.notify('release', id, loan.received);
  }
}
