/** The caller's functions that one script may call. They stay with the caller, and their ids are negative. */
import type { AsyncContext } from '../../host/async-context.js';
import { Raised, SeveralResults } from '../../host/calls/host-functions.js';
import { type CallNode, HostFrame, type HostFunctionProfile } from '../../host/calls/nesting.js';
import { describeThrow } from '../../host/calls/values.js';
import type { HostAnswer, HostFailure } from '../outcomes.js';

/** How many of the errors that they threw are kept, to be the `cause` of a call's. */
const KEPT_CAUSES = 256;

export interface HostFunctionsOwner {
  /** The caller's, when it started the script. It is for the functions that no call of the caller's has led to. */
  readonly context: AsyncContext;
  /** What the caller has been given for the script. */
  readonly script?: object | undefined;
}

export class HostFunctions {
  readonly #functions: { run(args: unknown[]): unknown; readonly profile: HostFunctionProfile }[] = [];
  /** The ids of the worker's requests, by the frames of the functions that serve them. */
  readonly #served = new WeakMap<HostFrame, number>();
  /** The other way round, for those whose answers are still wanted. */
  readonly #awaited = new Map<number, HostFrame>();
  readonly #causes = new Map<number, unknown>();
  #thrown = 0;

  constructor(private readonly owner: HostFunctionsOwner) {}

  add(run: object, holder: object | undefined): number {
    return -this.#functions.push({ run: (args) => Reflect.apply(run as () => unknown, holder, args), profile: {} });
  }

  async call(
    requestId: number,
    caller: CallNode | undefined,
    functionId: number,
    args: unknown[],
  ): Promise<HostAnswer> {
    const { run, profile = {} } = this.#functions[-1 - functionId] ?? {};
    const frame = new HostFrame(caller);
    frame.script = this.owner.script;
    this.#served.set(frame, requestId);
    this.#awaited.set(requestId, frame);
    try {
      const result = await (caller ?? this.owner).context.run(
        () => new Promise((resolve, reject) => frame.invoke(profile, () => run?.(args), resolve, reject)),
      );
      return result instanceof SeveralResults ? ['results', result.values] : ['result', result];
    } catch (error) {
      if (error instanceof Raised) return ['error', error.valueFor(() => false)];
      throw error;
    } finally {
      this.#awaited.delete(requestId);
    }
  }

  /** Fires the signal of the function that serves a request. */
  abandon(requestId: number): void {
    const frame = this.#awaited.get(requestId);
    this.#awaited.delete(requestId);
    frame?.abandon();
  }

  abandonAll(): void {
    for (const id of this.#awaited.keys()) this.abandon(id);
  }

  /** The nearest of the worker's requests that a call is inside. */
  requestAround(node: CallNode): number | undefined {
    for (let { frame } = node; frame; frame = frame.caller?.frame) {
      const id = this.#served.get(frame);
      if (id) return id;
    }
    return undefined;
  }

  keepCause(error: unknown): HostFailure {
    this.#causes.set(++this.#thrown, error);
    this.#causes.delete(this.#thrown - KEPT_CAUSES);
    return { message: describeThrow(error), id: this.#thrown };
  }

  causeFor(id: number | undefined): unknown {
    return id && this.#causes.get(id);
  }
}
