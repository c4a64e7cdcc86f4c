/** The caller's calls of one script, as the worker makes them, ends them and counts them. */
import { withTag } from '../../host/async-context.js';
import { errorFor, LuaError } from '../../host/calls/lua-error.js';
import { type CallNode, HostFrame } from '../../host/calls/nesting.js';
import type { Started } from '../../host/hosted-job.js';
import type { Call } from '../../objects/task/call.js';
import { endedWith } from '../../objects/task/call-queue.js';
import type { Counters } from '../counters.js';
import type { Oversight } from '../link.js';
import type { Peer, Request } from '../peer.js';
import { CallGate } from './call-gate.js';
import type { HostRequests } from './host-requests.js';

/** A call that has waited at the gate may be let in during any host function, and is not inside that one. */
const NO_FRAME = new HostFrame(undefined);
NO_FRAME.close();

const ABORTED = { reason: 'aborted', message: 'the call was aborted' } as const;

/** A call that came in an image. */
interface RestoredCall {
  readonly node: CallNode;
  readonly result: Promise<unknown>;
}

export class ServedCalls {
  readonly gate: CallGate;
  /** Whether the script has been saved to go on elsewhere, where its calls will be counted. */
  hasLeft = false;
  /** No call whose request has a higher id has started. */
  lastStartedId = 0;
  readonly #aborters = new Map<number, Pick<AbortController, 'abort'>>();
  /** In the order of `Script.pending`, and in that of `#inKernel`. */
  readonly #pending: readonly RestoredCall[];
  readonly #restored: readonly RestoredCall[];

  constructor(
    private readonly started: Started,
    private readonly peer: Peer,
    private readonly hostRequests: HostRequests,
    private readonly counters: Counters,
  ) {
    const calls = this.#inKernel();
    const byAge = calls.toSorted((one, other) => one.request.id - other.request.id);
    const restored = new Map<Call | undefined, RestoredCall>();
    for (const [at, { result }] of started.script.pending.entries())
      restored.set(byAge[at], { node: byAge[at]?.origin as CallNode, result });
    this.gate = new CallGate(started.process);
    this.#pending = [...restored.values()];
    this.#restored = calls.flatMap((call) => restored.get(call) ?? []);
  }

  /** A call is made inside the host function that led to it, and tags the host functions that it leads to. */
  run(
    request: Request,
    oversight: Oversight,
    call: (signal: AbortSignal | undefined) => Promise<unknown>,
  ): Promise<unknown> {
    const { id, cause } = request;
    const aborter = oversight ? new AbortController() : undefined;
    const start = (): Promise<unknown> => {
      const { ending } = this.started.process;
      const refusal = ending ? endedWith(ending) : aborter?.signal.aborted && ABORTED;
      if (refusal)
        return Promise.reject(
          Object.assign(errorFor(refusal, this.started.crossing.exportOptions), { mayHaveRun: false }),
        );
      this.lastStartedId = Math.max(this.lastStartedId, id);
      try {
        if (oversight === 'start') this.peer.notify('started', id);
        return (this.hostRequests.frameOf(cause) ?? NO_FRAME).enter(() => withTag(id, () => call(aborter?.signal)));
      } catch (error) {
        return Promise.reject(error);
      }
    };
    return this.#follow(id, aborter, this.gate.enter(request, start));
  }

  abort(id: number): void {
    this.#aborters.get(id)?.abort();
  }

  /** Makes a request the one for an item of `Script.pending`. */
  awaitPending(id: number, index: number): Promise<unknown> {
    return this.#adopt(id, this.#pending[index]);
  }

  /** The ids of the requests whose calls an image would hold now, for `takeOver`. */
  get underWay(): number[] {
    return this.#inKernel().map(({ origin }) => this.hostRequests.requestOf(origin as CallNode) ?? 0);
  }

  takeOver(ids: readonly number[]): void {
    if (ids.length !== this.#restored.length)
      throw new TypeError('the image does not hold the calls that are under way');
    for (const [at, id] of ids.entries()) void this.peer.answer(id, () => this.#adopt(id, this.#restored[at]));
  }

  /** In an order that an image keeps. */
  #inKernel(): Call[] {
    return [...this.started.process.job.allProcesses()]
      .sort((one, other) => one.localKoid - other.localKoid)
      .flatMap(({ calls }) => [...(calls?.calls.values() ?? [])]);
  }

  #adopt(id: number, call: RestoredCall | undefined): Promise<unknown> {
    if (!call) throw new TypeError('no such call was under way');
    this.lastStartedId = Math.max(this.lastStartedId, id);
    this.hostRequests.adoptedCalls.set(call.node, id);
    const abort = (): void => call.node.end(ABORTED);
    return this.#follow(id, { abort }, call.result);
  }

  async #follow(
    id: number,
    aborter: Pick<AbortController, 'abort'> | undefined,
    result: Promise<unknown>,
  ): Promise<unknown> {
    const began = performance.now();
    let outcome = 'ok';
    if (aborter) this.#aborters.set(id, aborter);
    try {
      return await result;
    } catch (error) {
      outcome = error instanceof LuaError ? error.reason : 'refused';
      throw error;
    } finally {
      if (aborter) this.#aborters.delete(id);
      if (!this.hasLeft) this.counters.noteCall(outcome, (performance.now() - began) / 1000);
    }
  }
}
