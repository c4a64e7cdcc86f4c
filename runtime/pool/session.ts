/** The caller's side of one script. Calls wait here, in order, while the worker has no room for them. */

import type { Ending } from '../../machines/ending.js';
import { LuaError } from '../host/calls/lua-error.js';
import type { ProcessOptions } from '../host/options.js';
import type { Stats } from '../host/script.js';
import { COPY_LIMITS } from '../kernel/limits.js';
import { Queue } from '../kernel/queue.js';
import { RETCODE } from '../kernel/status.js';
import { RemoteFunctions } from './callbacks.js';
import { type ErrorDescription, errorFrom } from './errors.js';
import { HostFunctions, type HostFunctionsOwner } from './host-functions.js';
import type { Chunk, StreamName, Transport } from './link.js';
import { type Handlers, Peer } from './peer.js';
import { RemoteCall } from './remote-call.js';
import { type IdOfFunction, toWire, type Written } from './wire.js';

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

/** The requests that run Lua. */
type CallKind = 'load' | 'evaluate' | 'call' | 'apply' | 'reload';

interface Unsent {
  readonly call: RemoteCall;
  readonly kind: CallKind;
  readonly args: unknown[];
}

export class Session {
  readonly peer: Peer;
  readonly exited: Promise<RemoteEnding>;
  ending: RemoteEnding | undefined;
  /** As the script ended. */
  stats: Stats | undefined;
  /** How many calls it has taken that have not ended. */
  pending = 0;
  readonly #hostFunctions: HostFunctions;
  readonly #callbacks: RemoteFunctions;
  readonly #unsent = new Queue<Unsent>();
  /** The calls that await the worker's replies, by id. */
  readonly #sent = new Map<number | undefined, RemoteCall>();
  /** While a call's arguments are being written, the callbacks among them. */
  #mentioned: number[] | undefined;
  #isInstance = false;
  /** Set when the worker is about to stop. An instance then takes no more calls, and ends when it is idle. */
  #isDraining = false;
  #isEnding = false;
  #noteExit: (ending: RemoteEnding) => void = () => {};

  constructor(
    transport: Transport,
    private readonly owner: SessionOwner,
  ) {
    this.#hostFunctions = new HostFunctions(owner);
    this.#callbacks = new RemoteFunctions({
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
      functionFor: (id) => this.#callbacks.receive(id),
      describeError: (error) => this.#hostFunctions.keepCause(error),
      errorFrom: (description: ErrorDescription) => {
        this.#isEnding ||= description.isLast === true;
        return errorFrom(description, this.#hostFunctions.causeFor(description.causeId));
      },
      onRoomChange: () => this.#sendWaiting(),
      onLoss: (message) => this.#end({ code: RETCODE.SYSCALL_KILL, reason: 'lost', message }),
    });
    const { peer } = this;
    const receive = (chunk: Chunk): void => peer.receive(chunk);
    transport.open({ receive, lose: (why) => peer.lose(why), drain: () => this.#drain() }).then(
      (link) => peer.attach(link),
      (error: Error) => peer.lose(error.message),
    );
  }

  get takesCalls(): boolean {
    return !this.ending && !this.#isEnding && !this.#isDraining;
  }

  /** Runs the main chunk. */
  async runMain<Result>(kind: 'load' | 'evaluate', options: object): Promise<Result> {
    const terms = { seconds: this.owner.seconds, countsFromStart: true };
    const result = await RemoteCall.make<Result>('the main chunk', terms, (call) =>
      this.start(call, kind, () => [this.writeOptions(options)]),
    );
    this.#isInstance = kind === 'load';
    this.#stopIfIdle();
    return result;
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
    if (this.ending) throw this.failure(false);
    // The calls under way may be waiting for a callback, or for a call that is inside them.
    if (this.#isDraining && this.#isInstance && kind !== 'apply' && !call.node.frame)
      throw new LuaError('lost', 'the worker is stopping', { mayHaveRun: false });
    const giveBack = mentioned.length > 0 ? this.#callbacks.retain(mentioned) : undefined;
    this.pending++;
    call.onEnd = (isAbandoned) => {
      this.pending--;
      args.length = 0;
      if (this.#sent.delete(call.id) && isAbandoned) this.peer.notify('abort', call.id);
      giveBack?.();
      if (isAbandoned) {
        this.#hostFunctions.abandonAll(call.node);
        this.#sendWaiting();
      }
      this.#stopIfIdle();
    };
    this.#unsent.push({ call, kind, args });
    this.#sendWaiting();
  }

  /** What a call fails with, as a local one does, once the script has ended. */
  failure(mayHaveRun: boolean | undefined): LuaError {
    const { reason, code, message } = this.ending as RemoteEnding;
    const details = reason === 'lost' ? { mayHaveRun } : {};
    return new LuaError(reason, message ?? `the script has exited with status ${code}`, details);
  }

  /** Only here may the caller's own functions cross: those among `modules` and `globals`. */
  writeOptions(options: object): Written {
    // The worker needs to know only whether there is one.
    const { output } = options as ProcessOptions;
    return toWire({ ...options, output: output !== undefined }, 'options', (run, holder) =>
      this.#hostFunctions.add(run, holder),
    );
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
    const id = this.#callbacks.idOf(run);
    if (id !== undefined) this.#mentioned?.push(id);
    return id;
  };

  #handlers(): Handlers {
    const { owner } = this;
    return {
      host: async ({ id, cause }, functionId, args) => {
        const [kind, value] = await this.#hostFunctions.call(id, this.#sent.get(cause)?.node, functionId, args);
        return [kind, this.write(value, `the ${kind}`)];
      },
      abandon: (_, id) => this.#hostFunctions.abandon(id),
      print: (_, text, stream) => owner.context.run(() => owner.onPrint(text, stream)),
      started: (_, id) => this.#sent.get(id)?.startClock(),
      room: () => {},
      collect: () => this.#callbacks.releaseDropped(),
      output: (_, stream, item) => owner.context.run(() => owner.onOutput(stream, item)),
      exit: (_, ending, stats) => {
        this.stats = stats;
        this.ending ??= ending;
        this.peer.lose('the script has ended');
      },
      refused: (_, why) => this.peer.lose(`the worker refused a message: ${why}`),
    };
  }

  #sendWaiting(): void {
    for (let next = this.#unsent.peek(); next; next = this.#unsent.peek()) {
      if (!next.call.hasEnded && !this.peer.hasRoom) return;
      this.#unsent.shift();
      if (!next.call.hasEnded) this.#send(next);
    }
  }

  #send({ call, kind, args }: Unsent): void {
    try {
      call.id = this.peer.ask(kind, [call.oversight, ...args], this.#hostFunctions.requestAround(call.node), call);
      this.#sent.set(call.id, call);
      args.length = 0;
    } catch (error) {
      call.reject(error);
    }
  }

  #end(loss: RemoteEnding): void {
    this.ending ??= loss;
    this.#noteExit(this.ending);
    for (const [id, call] of this.#sent) call.reject(this.failure(this.peer.hasSent(id as number)));
    for (const { call } of this.#unsent.extract()) call.reject(this.failure(false));
    this.#hostFunctions.abandonAll();
  }

  #drain(): void {
    this.#isDraining = true;
    this.#stopIfIdle();
  }

  /** It is killed, and not just left, so that its last output comes. */
  #stopIfIdle(): void {
    if (!this.#isDraining || !this.#isInstance || this.pending > 0 || this.ending) return;
    this.ending = { code: RETCODE.SYSCALL_KILL, reason: 'lost', message: 'the worker has stopped' };
    this.peer.notify('kill');
  }
}
