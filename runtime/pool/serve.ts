/** The worker's side of one script. */

import { contextTag, withTag } from '../host/async-context.js';
import type { CallOptions } from '../host/calls/call-client.js';
import type { LuaFunction } from '../host/calls/functions.js';
import { LuaError } from '../host/calls/lua-error.js';
import { HostFrame } from '../host/calls/nesting.js';
import type { Started } from '../host/hosted-job.js';
import { evaluateIn, type Instance, openInstance } from '../host/instance.js';
import { checkLoadOptions, startInstance, startScript } from '../host/kernel.js';
import type { LoadOptions } from '../host/options.js';
import type { Runtime } from '../host/runtime.js';
import { type Limits, withDefaults } from '../kernel/limits.js';
import { Brake } from './brake.js';
import { CallGate } from './call-gate.js';
import type { Counters } from './counters.js';
import { describeError, HostFunctionError } from './errors.js';
import { type HostAnswer, repeatAnswer } from './host-functions.js';
import { type Link, type Oversight, type Receiver, refuseLocalOptions } from './link.js';
import { Loans } from './loans.js';
import { type Handlers, Peer, type Request } from './peer.js';
import { Pumps, piecesOf } from './pumps.js';

/** What the scripts of one thread share. */
export interface ThreadContext {
  readonly runtime: Runtime;
  /** The most that a script may ask for. */
  readonly caps: Limits | undefined;
  readonly counters: Counters;
  /** Called before the caller hears of a start or an end, so that its next script is admitted by the new figure. */
  reportMemory(): void;
}

interface Running extends Started {
  readonly gate: CallGate;
  readonly pumps: Pumps;
  readonly brake: Brake;
}

export function serve(thread: ThreadContext, link: Link): Receiver {
  const { peer } = new ServedScript(thread);
  peer.attach(link);
  return peer;
}

class ServedScript {
  readonly peer: Peer;
  /** It takes messages from the start, while its main chunk runs. */
  #running: Running | undefined;
  #instance: Instance | undefined;
  readonly #aborters = new Map<number, AbortController>();
  readonly #loans = new Loans();
  /** The calls of the caller's functions that are under way, by the ids of their requests. */
  readonly #frames = new Map<number | undefined, HostFrame | undefined>();

  constructor(private readonly thread: ThreadContext) {
    this.peer = new Peer({
      handlers: this.#handlers(),
      idOf: (run) => this.#loans.lend(run as LuaFunction),
      functionFor: (id) => (id < 0 ? (...args: unknown[]) => this.#callHost(id, args) : this.#loans.find(id)),
      describeError: (error) => describeError(error, Boolean(this.#running?.process.ending)),
      errorFrom: (failure) => new HostFunctionError(failure),
      onRoomChange: () => this.#running?.brake.set(!this.peer.hasRoom),
      onLoss: () => this.#running?.script.kill(),
    });
  }

  #handlers(): Handlers {
    const running = (): Running => this.#running ?? fail('no script has been started');
    const instance = (): Instance => this.#instance ?? fail('the script is no instance');
    return {
      spawn: (_, options) => {
        this.#adopt(startScript(this.thread.runtime, this.#prepare(options)));
        this.#reportExit();
      },
      load: async (request, oversight, options) => {
        this.#instance = (await this.#runMain(request, oversight, options, openInstance)) as Instance;
        this.#reportExit();
      },
      evaluate: (request, oversight, options) => this.#runMain(request, oversight, options, evaluateIn),
      call: (request, oversight, name, args: unknown[], options: CallOptions | null) =>
        this.#run(request, oversight, (signal) =>
          (options || signal ? instance().within({ ...options, signal }) : instance()).call(name, ...args),
        ),
      apply: (request, oversight, run: LuaFunction, args: unknown[]) =>
        this.#run(request, oversight, () => run(...args)),
      reload: (request, oversight, options) => this.#run(request, oversight, () => instance().reload(options)),
      room: (request) => this.#running?.gate.enter(request, async () => {}),
      abort: (_, id) => this.#aborters.get(id)?.abort(),
      release: (_, counts) => this.#loans.takeBack(counts),
      has: (_, name) => running().brake.whenOff(() => instance().has(name)),
      send: (_, value) => (running().script.send(value) ? undefined : running().script.drained()),
      drained: () => running().script.drained(),
      queueEvent: (_, name, values: unknown[]) => running().script.queueEvent(name, ...values),
      watch: (_, stream) => running().pumps.start(stream),
      stats: () => running().script.stats(),
      kill: () => this.#running?.script.kill(),
    };
  }

  #prepare(given: LoadOptions): LoadOptions {
    if (this.#running) fail('a link serves one script');
    refuseLocalOptions(given);
    const print: LoadOptions['output'] = (text, stream) => {
      for (const piece of piecesOf(text)) this.peer.notify('print', piece, stream);
    };
    const options = { ...given, output: given.output ? print : undefined };
    const { caps } = this.thread;
    if (!caps) return options;
    const limits = Object.entries(withDefaults(options.limits ?? {})).map(([name, value]) => [
      name,
      typeof value === 'number' ? Math.min(value, caps[name as keyof Limits] ?? value) : value,
    ]);
    return { ...options, limits: Object.fromEntries(limits) };
  }

  #runMain(
    request: Request,
    oversight: Oversight,
    given: LoadOptions,
    run: (started: Started, options: LoadOptions) => Promise<unknown>,
  ): Promise<unknown> {
    const options = this.#prepare(given);
    checkLoadOptions(options, 'options');
    const started = this.#adopt(startInstance(this.thread.runtime, options));
    return this.#run(request, oversight, () => run(started, options)).finally(this.thread.reportMemory);
  }

  #adopt(started: Started): Started {
    const { script, process, crossing } = started;
    const [gate, pumps, brake] = [new CallGate(process), new Pumps(script, this.peer), new Brake(process.job)];
    this.#running = { ...started, gate, pumps, brake };
    // The caller releases the callbacks that it has dropped, and then answers.
    crossing.collectHostGarbage = () => this.peer.request('collect').catch(() => {});
    return started;
  }

  async #reportExit(): Promise<void> {
    const { script, pumps } = this.#running as Running;
    const ending = await script.exited;
    await pumps.finish();
    this.thread.reportMemory();
    this.peer.notify('exit', ending, script.stats());
  }

  /** A call is made inside the host function that led to it, and tags the host functions that it leads to. */
  async #run(
    request: Request,
    oversight: Oversight,
    call: (signal: AbortSignal | undefined) => Promise<unknown>,
  ): Promise<unknown> {
    const { id, cause } = request;
    const { gate } = this.#running ?? fail('no script has been started');
    const aborter = oversight ? new AbortController() : undefined;
    const start = (): Promise<unknown> => {
      try {
        if (aborter?.signal.aborted) throw new LuaError('aborted', 'the call was aborted');
        if (oversight === 'start') this.peer.notify('started', id);
        return (this.#frames.get(cause) ?? NO_FRAME).enter(() => withTag(id, () => call(aborter?.signal)));
      } catch (error) {
        return Promise.reject(error);
      }
    };
    const began = performance.now();
    let outcome = 'ok';
    if (aborter) this.#aborters.set(id, aborter);
    try {
      return await gate.enter(request, start);
    } catch (error) {
      outcome = error instanceof LuaError ? error.reason : 'refused';
      throw error;
    } finally {
      if (aborter) this.#aborters.delete(id);
      this.thread.counters.noteCall(outcome, (performance.now() - began) / 1000);
    }
  }

  async #callHost(functionId: number, args: unknown[]): Promise<unknown> {
    const frame = HostFrame.current();
    let id: number | undefined;
    try {
      const answer = await new Promise<HostAnswer>((resolve, reject) => {
        id = this.peer.ask('host', [functionId, args], contextTag(), { resolve, reject });
        this.#frames.set(id, frame);
        frame?.signal.addEventListener('abort', () => this.peer.notify('abandon', id));
      });
      return repeatAnswer(answer);
    } finally {
      this.#frames.delete(id);
    }
  }
}

/** A call that has waited at the gate may be let in during any host function, and is not inside that one. */
const NO_FRAME = new HostFrame(undefined);
NO_FRAME.close();

function fail(problem: string): never {
  throw new TypeError(problem);
}
