/** The worker's side of one script. Ids of the caller's functions are negative, and those of Lua's positive. */

import { firstValueFrom } from 'rxjs';
import { contextTag, withTag } from '../host/async-context.js';
import type { CallOptions } from '../host/calls/call-client.js';
import type { LuaFunction } from '../host/calls/functions.js';
import { LuaError } from '../host/calls/lua-error.js';
import { HostFrame } from '../host/calls/nesting.js';
import type { Started } from '../host/hosted-job.js';
import { evaluateIn, type Instance, openInstance } from '../host/instance.js';
import { checkLoadOptions, type Kernel, runtimeOf, startInstance, startScript } from '../host/kernel.js';
import type { LoadOptions } from '../host/options.js';
import type { Script } from '../host/script.js';
import { type Limits, withDefaults } from '../kernel/limits.js';
import { type Link, LOCAL_ONLY, type Receiver, STREAMS, type StreamName } from './link.js';
import { type Handlers, Peer } from './peer.js';
import { fromWire, toWire, type Wire } from './wire.js';

/** What the caller's function threw stays with the caller, under this id. */
class HostFunctionError extends Error {
  constructor(
    message: string,
    readonly id: number,
  ) {
    super(message);
  }
}

/** So many messages are sent before the worker waits for the caller to take them. */
const MESSAGES_AHEAD = 32;
const END = Symbol('end');

export function serve(kernel: Kernel, link: Link, caps: Limits | undefined): Receiver {
  const served = new ServedScript(kernel, caps);
  served.peer.attach(link);
  return served.peer;
}

class ServedScript {
  readonly peer: Peer;
  /** It takes messages from the start, and becomes an instance once its main chunk has run. */
  #script: Script | undefined;
  #hasStarted = false;
  #isOver = false;
  readonly #calls = new Map<number, AbortController>();
  readonly #pumps = new Map<StreamName, Promise<void>>();
  /** Each ends a pump's wait for the caller. */
  readonly #pumpWakers = new Set<() => void>();
  /** Lua's functions, with how often each was sent: a release may cross the next one on its way. */
  readonly #lent = new Map<number, { readonly run: LuaFunction; sent: number }>();
  readonly #ids = new WeakMap<object, number>();
  /** The calls of the caller's functions that are under way, by the ids of their requests. */
  readonly #frames = new Map<number | undefined, HostFrame | undefined>();
  #lastFunctionId = 0;

  constructor(
    private readonly kernel: Kernel,
    private readonly caps: Limits | undefined,
  ) {
    const errors = { write: (error: unknown) => this.#writeError(error), read: readHostFunctionError };
    this.peer = new Peer(this.#inContext(this.#handlers()), errors, () => this.#script?.kill());
  }

  /** A request is served inside the host function that made it, and tags the host functions that it leads to. */
  #inContext(handlers: Handlers): Handlers {
    const wrap =
      (handle: Handlers[string]): Handlers[string] =>
      (request, ...args) => {
        const run = (): unknown => withTag(request.id, () => handle(request, ...args));
        const frame = this.#frames.get(request.cause);
        return frame ? frame.enter(run) : run();
      };
    return Object.fromEntries(Object.entries(handlers).map(([name, handle]) => [name, wrap(handle)]));
  }

  #handlers(): Handlers {
    const script = (): Script => this.#script ?? fail('no script has been started');
    const instance = (): Instance => ('call' in script() ? (script() as Instance) : fail('the script is no instance'));
    const read = (wire: unknown): never => this.#read(wire);
    return {
      spawn: (_, options) =>
        this.#adopt(this.#watch(startScript(runtimeOf(this.kernel), this.#prepare(options))).script),
      load: async (_, options) => this.#adopt(await this.#runMain(options, openInstance)),
      evaluate: async (_, options) => this.#write(await this.#runMain(options, evaluateIn)),
      call: ({ id }, name, args, options, mayAbort) =>
        this.#call(instance(), name, args, read(options), mayAbort && id),
      batch: (_, name: string, lists: unknown[], options) => {
        const settle = (args: unknown): Promise<unknown> =>
          this.#call(instance(), name, args, read(options), false).then(
            (value) => [true, value],
            (error) => [false, this.#writeError(error)],
          );
        return Promise.all(lists.map(settle));
      },
      abort: (_, id) => this.#calls.get(id)?.abort(),
      apply: async (_, id, args) => this.#write(await this.#functionFor(id)(...(read(args) as unknown[]))),
      release: (_, id, count: number) => {
        const loan = this.#lent.get(id);
        if (loan) loan.sent -= count;
        if (loan && loan.sent <= 0 && this.#lent.delete(id)) loan.run.release();
      },
      has: (_, name) => instance().has(name),
      reload: (_, options) => instance().reload(read(options)),
      send: (_, value) => (script().send(read(value)) ? undefined : script().drained()),
      drained: () => script().drained(),
      queueEvent: (_, name, values) => script().queueEvent(name, ...(read(values) as unknown[])),
      watch: (_, stream: StreamName) => void (STREAMS.includes(stream) && this.#pump(script(), stream)),
      stats: () => script().stats(),
      kill: () => this.#script?.kill(),
    };
  }

  #prepare(wire: unknown): LoadOptions {
    if (this.#hasStarted) fail('a link serves one script');
    this.#hasStarted = true;
    const options: LoadOptions = this.#read(wire);
    for (const name of LOCAL_ONLY) {
      if (options[name] !== undefined) fail(`options.${name} cannot cross to a worker`);
    }
    const { caps } = this;
    if (!caps) return options;
    const limits = Object.entries(withDefaults(options.limits ?? {})).map(([name, value]) => [
      name,
      typeof value === 'number' ? Math.min(value, caps[name as keyof Limits] ?? value) : value,
    ]);
    return { ...options, limits: Object.fromEntries(limits) };
  }

  /** A main chunk may run for ever, so the script is noted first. */
  #runMain<Result>(wire: unknown, run: (started: Started, options: LoadOptions) => Promise<Result>): Promise<Result> {
    const options = this.#prepare(wire);
    checkLoadOptions(options, 'options');
    return run(this.#watch(startInstance(runtimeOf(this.kernel), options)), options);
  }

  #watch(started: Started): Started {
    this.#script = started.script;
    // The caller releases the callbacks that it has dropped, and then answers.
    started.crossing.collectHostGarbage = () => this.peer.request('collect').catch(() => {});
    return started;
  }

  #adopt(script: Script): void {
    this.#script = script;
    void script.exited.then(async (ending) => {
      this.#isOver = true;
      for (const hurry of this.#pumpWakers) hurry();
      await Promise.all(STREAMS.map((stream) => this.#pump(script, stream)));
      this.peer.notify('exit', ending, script.stats());
    });
  }

  async #call(
    instance: Instance,
    name: string,
    args: unknown,
    options: CallOptions | undefined,
    id: number | false,
  ): Promise<Wire> {
    const controller = id ? new AbortController() : undefined;
    const callable = options || controller ? instance.within({ ...options, signal: controller?.signal }) : instance;
    if (id && controller) this.#calls.set(id, controller);
    try {
      return this.#write(await callable.call(name, ...(this.#read(args) as unknown[])));
    } finally {
      if (id) this.#calls.delete(id);
    }
  }

  /** Sends a stream on, a piece at a time. Until the caller has taken one, the rest waits here, at the job's expense. */
  #pump(script: Script, stream: StreamName): Promise<void> {
    const run = async (): Promise<void> => {
      let unheeded = 0;
      for await (const piece of stream === 'messages' ? messagesOf(script) : script.read(stream)) {
        const taken = this.peer.request('output', stream, this.#write(piece)).catch(() => {});
        if (this.#isOver || (stream === 'messages' && ++unheeded % MESSAGES_AHEAD !== 0)) continue;
        await new Promise<void>((resolve) => {
          const goOn = (): void => resolve(void this.#pumpWakers.delete(goOn));
          this.#pumpWakers.add(goOn);
          void taken.then(goOn);
        });
      }
    };
    if (!this.#pumps.has(stream)) this.#pumps.set(stream, run());
    return this.#pumps.get(stream) as Promise<void>;
  }

  #functionFor(id: number): (...args: unknown[]) => Promise<unknown> {
    if (id < 0) return (...args) => this.#callHost(id, args);
    const loan = this.#lent.get(id);
    if (!loan) throw new LuaError('missing', 'the function has been released');
    return loan.run;
  }

  async #callHost(id: number, args: unknown[]): Promise<unknown> {
    const { nextId } = this.peer;
    this.#frames.set(nextId, HostFrame.current());
    try {
      return this.#read(await this.peer.requestFor(contextTag(), 'host', [id, this.#write(args)]));
    } finally {
      this.#frames.delete(nextId);
    }
  }

  #read(wire: unknown): never {
    return fromWire(wire, (id) => this.#functionFor(id)) as never;
  }

  #write(value: unknown): Wire {
    return toWire(value, 'the result', (run) => {
      const id = this.#ids.get(run) ?? ++this.#lastFunctionId;
      const loan = this.#lent.get(id) ?? { run: run as LuaFunction, sent: 0 };
      loan.sent++;
      this.#ids.set(run, id);
      this.#lent.set(id, loan);
      return ['function', id];
    });
  }

  #writeError(error: unknown): unknown {
    if (!(error instanceof LuaError)) return { message: error instanceof Error ? error.message : String(error) };
    const { reason, message, file, line, traceback, value, cause } = error;
    const isLast = Boolean(this.#script?.actor.getSnapshot().context.ending);
    const causeId = cause instanceof HostFunctionError ? cause.id : undefined;
    return { reason, message, file, line, traceback, value: this.#write(value), causeId, isLast };
  }
}

function readHostFunctionError(written: unknown): HostFunctionError {
  const { message, id } = written as HostFunctionError;
  return new HostFunctionError(String(message), id);
}

function fail(problem: string): never {
  throw new TypeError(problem);
}

async function* messagesOf({ messages$ }: Script): AsyncGenerator<unknown> {
  for (;;) {
    const message = await firstValueFrom(messages$, { defaultValue: END });
    if (message === END) return;
    yield message;
  }
}
