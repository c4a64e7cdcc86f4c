/** The worker's side of one script: the requests that its caller can make. */

import type { CallOptions } from '../../host/calls/call-client.js';
import type { LuaFunction } from '../../host/calls/functions.js';
import { nextTask } from '../../host/calls/host-collector.js';
import type { Started } from '../../host/hosted-job.js';
import { evaluateIn, type Instance, openInstance } from '../../host/instance.js';
import { checkLoadOptions, checkRestoreOptions, startInstance, startScript } from '../../host/kernel.js';
import { checkImage, type LoadOptions, type RestoreOptions } from '../../host/options.js';
import type { Runtime } from '../../host/runtime.js';
import { restoreScript } from '../../host/saving.js';
import { type Limits, withDefaults } from '../../kernel/limits.js';
import type { Counters } from '../counters.js';
import { type Link, type Oversight, PING, type Receiver, type Restored, refuseLocalOptions } from '../link.js';
import { describeError, HostFunctionError } from '../outcomes.js';
import { type Handlers, NO_REPLY, Peer, type Request } from '../peer.js';
import { arrive, awaitReader, type Departed, depart, type LinkState, type Served } from './hand-over.js';
import { HostRequests } from './host-requests.js';
import { Loans } from './loans.js';
import { Pumps, piecesOf } from './pumps.js';
import { ServedCalls } from './served-calls.js';

/** What the scripts of one thread share. */
export interface ThreadContext {
  readonly runtime: Runtime;
  /** The most that a script may ask for. */
  readonly caps: Limits | undefined;
  readonly counters: Counters;
}

export function serve(thread: ThreadContext, link: Link): Receiver {
  const { peer } = new Server(thread, link);
  peer.attach(link);
  return {
    receive: (chunk) => (chunk === PING ? link.send(PING) : peer.receive(chunk)),
    lose: (why) => peer.lose(why),
  };
}

class Server {
  readonly peer: Peer;
  readonly #loans = new Loans();
  readonly #hostRequests: HostRequests;
  #hasStarted = false;
  /** It takes messages from the start, while its main chunk runs. */
  #served: Served | undefined;
  #instance: Instance | undefined;
  #releaseBrake: (() => void) | undefined;
  /** The last save that the caller has asked for. */
  #saving: Promise<unknown> | undefined;
  /** Set while the script waits to hear whether another worker has taken it over. */
  #departed: Departed | undefined;

  constructor(
    private readonly thread: ThreadContext,
    private readonly link: Link,
  ) {
    this.peer = new Peer({
      handlers: { ...this.#startingHandlers(), ...this.#runningHandlers() },
      idOf: (run) => this.#loans.lend(run as LuaFunction),
      functionFor: (id) => (id < 0 ? (...args: unknown[]) => this.#hostRequests.call(id, args) : this.#loans.find(id)),
      describeError: (error) => describeError(error, Boolean(this.#served?.process.ending)),
      errorFrom: (failure) => new HostFunctionError(failure),
      onRoomChange: () => this.#setBrake(!this.peer.hasRoom),
      onLoss: () => this.#end(),
    });
    this.#hostRequests = new HostRequests(this.peer);
  }

  /** Options come in two parts: those that the script needs again after a hand-over, and the others. */
  #startingHandlers(): Handlers {
    return {
      spawn: (_, lasting: object, others: object) => {
        void this.#reportExit(this.#adopt(startScript(this.thread.runtime, this.#prepare({ ...lasting, ...others }))));
      },
      load: async (request, oversight, lasting: object, others: object) => {
        this.#instance = (await this.#runMain(request, oversight, { ...lasting, ...others }, openInstance)) as Instance;
        void this.#reportExit(this.#served as Served);
      },
      evaluate: (request, oversight, lasting: object, others: object) =>
        this.#runMain(request, oversight, { ...lasting, ...others }, evaluateIn),
      restore: async (_, image, lasting: object, others: object): Promise<Restored> => {
        const { script, crossing } = await this.#restore(image, { ...lasting, ...others });
        const callbacks = Array.from(crossing.callbacks.keys(), (id) => script.callback(id));
        return { isInstance: this.#instance !== undefined, pending: script.pending.map(({ name }) => name), callbacks };
      },
      takeOver: async (_, image, options: RestoreOptions, state: LinkState) => {
        const resume: RestoreOptions['resume'] = (call) =>
          this.#hostRequests.resume() ??
          options.resume?.(call) ??
          fail('the call was under way when the script was saved');
        await this.#restore(image, { ...options, resume }, (served) => arrive(served, state));
        this.thread.counters.add('hand-overs received');
      },
    };
  }

  #runningHandlers(): Handlers {
    const served = (): Served => this.#served ?? fail('no script has been started');
    const instance = (): Instance => this.#instance ?? fail('the script is no instance');
    return {
      call: (request, oversight, name, args: unknown[], options: CallOptions | null) =>
        served().calls.run(request, oversight, (signal) =>
          (options || signal ? instance().within({ ...options, signal }) : instance()).call(name, ...args),
        ),
      apply: (request, oversight, run: LuaFunction, args: unknown[]) =>
        served().calls.run(request, oversight, () => run(...args)),
      reload: (request, oversight, options) => served().calls.run(request, oversight, () => instance().reload(options)),
      pending: ({ id }, _oversight, index) => served().calls.awaitPending(id, index),
      room: (request) => this.#served?.calls.gate.enter(request, async () => {}),
      abort: (_, id) => served().calls.abort(id),
      release: (_, counts) => this.#loans.takeBack(counts),
      has: (_, name) => instance().has(name),
      send: ({ id }, value) => (served().script.send(value) ? undefined : awaitReader(served(), id)),
      drained: ({ id }) => awaitReader(served(), id),
      queueEvent: (_, name, values: unknown[]) => served().script.queueEvent(name, ...values),
      watch: (_, stream) => served().pumps.start(stream),
      stats: () => served().script.stats(),
      kill: () => served().script.kill(),
      save: (_, options) => {
        // As locally, the image holds the calls that were made before.
        served().calls.gate.admitAll();
        this.#saving = served().script.save(options);
        return this.#saving;
      },
      handOver: async ({ id }) => {
        this.#departed = await depart(served(), id, this.thread.counters);
        return NO_REPLY;
      },
      stay: () => {
        this.peer.attach(this.link);
        this.#departed?.stay();
        this.#departed = undefined;
      },
    };
  }

  #prepare(given: LoadOptions): LoadOptions {
    if (this.#hasStarted) fail('a link serves one script');
    this.#hasStarted = true;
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
    const served = this.#adopt(startInstance(this.thread.runtime, options));
    served.isEvaluation = run === evaluateIn;
    return served.calls.run(request, oversight, () => run(served, options));
  }

  async #restore(image: Uint8Array, given: RestoreOptions, setUp?: (served: Served) => void): Promise<Served> {
    const options = this.#prepare(given);
    checkImage(image, 'the image');
    checkRestoreOptions(options, 'options');
    const served = this.#adopt(await restoreScript(this.thread.runtime, image, options));
    const script = served.process.hostScript as object;
    if ('call' in script) this.#instance = script as Instance;
    try {
      if (this.peer.loss !== undefined) throw new Error(this.peer.loss);
      setUp?.(served);
    } catch (error) {
      // Before it has run, since it will go on elsewhere.
      served.script.kill();
      throw error;
    }
    void this.#reportExit(served);
    return served;
  }

  #adopt(started: Started): Served {
    const { script, crossing } = started;
    const [peer, hostRequests] = [this.peer, this.#hostRequests];
    // The caller releases the callbacks that it has dropped, and then answers.
    crossing.collectHostGarbage = () => peer.request('collect').catch(() => {});
    this.#served = {
      ...started,
      peer,
      hostRequests,
      loans: this.#loans,
      calls: new ServedCalls(started, peer, hostRequests, this.thread.counters),
      pumps: new Pumps(script, peer),
      senders: new Set(),
      isEvaluation: false,
    };
    return this.#served;
  }

  async #reportExit({ script, pumps, calls }: Served): Promise<void> {
    const ending = await script.exited;
    // The caller listens no more after this, and a save may be what has stopped the script.
    if (this.#saving)
      await this.#saving.then(
        () => nextTask(),
        () => {},
      );
    await pumps.finish();
    this.peer.notify('exit', ending, script.stats(), calls.lastStartedId);
  }

  /** The job stands still while its caller is behind, so that results and requests do not pile up here. */
  #setBrake(isOn: boolean): void {
    this.#releaseBrake?.();
    this.#releaseBrake = isOn ? this.#served?.process.job.hold() : undefined;
  }

  #end(): void {
    this.#served?.script.kill();
    this.#setBrake(false);
    this.#departed?.noteEnd();
  }
}

function fail(problem: string): never {
  throw new TypeError(problem);
}
