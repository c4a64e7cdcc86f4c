/** One call, as its caller has it. Its signal and its deadline settle it here, whatever the worker does. */
import { onAbort } from '../../host/calls/abort.js';
import type { CallOptions } from '../../host/calls/call-client.js';
import { LuaError } from '../../host/calls/lua-error.js';
import { CallNode, HostFrame } from '../../host/calls/nesting.js';
import type { Oversight } from '../link.js';
import type { Waiting } from '../peer.js';

/** The worker's own verdict on a deadline names the line, so it is given this long to come. */
export const VERDICT_MILLISECONDS = 50;
const LONGEST_TIMER_SECONDS = 2 ** 31 / 1000 - 1;

export interface Terms extends Pick<CallOptions, 'signal' | 'seconds' | 'context'> {
  /** Whether its seconds count from when the worker starts it, and not from when it was made. */
  readonly countsFromStart?: boolean;
}

export class RemoteCall implements Waiting {
  readonly node: CallNode;
  readonly oversight: Oversight;
  /** That of its request, once that has been made. */
  id: number | undefined;
  /** Set by the session that has taken it. `isAbandoned` says that the worker has not answered. */
  onEnd: ((isAbandoned: boolean) => void) | undefined;
  /** Undefined if it has no deadline. */
  readonly seconds: number | undefined;
  readonly #stopWatching: (() => void) | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  private constructor(
    readonly name: string,
    { signal, seconds, context, countsFromStart }: Terms,
    private readonly promise: Waiting,
  ) {
    if (signal?.aborted) throw this.#aborted(signal);
    this.node = new CallNode(name, HostFrame.current(), undefined, undefined, context);
    // The worker refuses a number that is no budget.
    const hasDeadline = typeof seconds === 'number' && seconds > 0 && seconds < LONGEST_TIMER_SECONDS;
    this.seconds = hasDeadline ? seconds : undefined;
    this.oversight = hasDeadline && countsFromStart ? 'start' : hasDeadline || signal ? 'abort' : null;
    this.#stopWatching = signal && onAbort(signal, () => this.#abandon(this.#aborted(signal)));
    if (!countsFromStart) this.startClock();
  }

  /** @param send Gives the call to a session. It may throw. */
  static make<Result>(name: string, terms: Terms, send: (call: RemoteCall) => void): Promise<Result> {
    return new Promise((resolve, reject) => {
      const call = new RemoteCall(name, terms, { resolve, reject });
      try {
        send(call);
      } catch (error) {
        call.reject(error);
      }
    });
  }

  get hasEnded(): boolean {
    return this.node.hasEnded;
  }

  startClock(): void {
    const { seconds } = this;
    if (seconds === undefined || this.#timer !== undefined) return;
    const giveUp = (): void =>
      this.#abandon(
        new LuaError('timeout', `timeout: time limit of ${seconds} s exceeded`, { mayHaveRun: this.id !== undefined }),
      );
    // In two steps, so that an answer that came while the caller itself was held up is read first.
    this.#timer = setTimeout(() => {
      this.#timer = setTimeout(giveUp, VERDICT_MILLISECONDS);
    }, 1000 * seconds);
  }

  resolve(value: never): void {
    if (this.#end(false)) this.promise.resolve(value);
  }

  reject(error: unknown): void {
    if (this.#end(false)) this.promise.reject(error);
  }

  #aborted({ reason }: AbortSignal): LuaError {
    const details = { cause: reason, mayHaveRun: this.id !== undefined };
    return new LuaError('aborted', `the call of ${this.name} was aborted`, details);
  }

  #abandon(error: LuaError): void {
    if (this.#end(true)) this.promise.reject(error);
  }

  #end(isAbandoned: boolean): boolean {
    if (this.hasEnded) return false;
    this.node.noteEnd();
    this.#stopWatching?.();
    clearTimeout(this.#timer);
    this.onEnd?.(isAbandoned);
    return true;
  }
}
