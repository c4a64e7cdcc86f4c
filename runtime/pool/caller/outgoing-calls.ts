/** The calls that a session has taken. They wait here, in order, while the worker has no room or the script is on the move. */
import { Queue } from '../../kernel/queue.js';
import type { Peer } from '../peer.js';
import type { RemoteCall } from './remote-call.js';

/** The requests that run Lua, or wait for Lua that a restored script was running. */
export type CallKind = 'load' | 'evaluate' | 'call' | 'apply' | 'reload' | 'pending';

export interface Outgoing {
  readonly call: RemoteCall;
  readonly kind: CallKind;
  /** Kept to the end, as a call that has not started when its worker stops is sent again. */
  readonly args: unknown[];
  /** The worker's request that it is inside. */
  readonly cause: () => number | undefined;
}

export class OutgoingCalls {
  /** How many have not ended. */
  count = 0;
  /** Which may leave: all, those that calls under way may be waiting for, or none. */
  #flow: 'all' | 'needed' | 'none' = 'all';
  readonly #unsent = new Queue<Outgoing>();
  /** Those that are not needed. They go after the others. */
  readonly #deferred = new Queue<Outgoing>();
  /** Those that await the worker's replies, by id. */
  readonly #sent = new Map<number | undefined, Outgoing>();
  /** Those that have been given up here. Until the worker knows, they may call host functions, which need their context. */
  readonly #abandoned = new Map<number | undefined, RemoteCall>();

  constructor(private readonly peer: Peer) {}

  /** How many have been given up here, without a word from the worker since. */
  get unanswered(): number {
    return this.#abandoned.size;
  }

  find(id: number | undefined): RemoteCall | undefined {
    return this.#sent.get(id)?.call ?? this.#abandoned.get(id);
  }

  add(outgoing: Outgoing): void {
    this.count++;
    (this.#flow === 'needed' && !isNeeded(outgoing.call, outgoing.kind) ? this.#deferred : this.#unsent).push(outgoing);
    this.sendWaiting();
  }

  noteEnd({ call, args }: Outgoing, isAbandoned: boolean): void {
    this.count--;
    args.length = 0;
    if (this.#sent.delete(call.id) && isAbandoned) {
      const id = call.id as number;
      const forget = (): void => void this.#abandoned.delete(id);
      this.#abandoned.set(id, call);
      this.peer.expect(id).then(forget, forget);
      this.peer.notify('abort', id);
    }
    if (!isAbandoned) return;
    while (this.#deferred.peek()?.call.hasEnded) this.#deferred.shift();
    this.sendWaiting();
  }

  setFlow(flow: 'all' | 'needed' | 'none'): void {
    this.#flow = flow;
    if (flow !== 'needed') for (const outgoing of this.#deferred.extract()) this.#unsent.push(outgoing);
    this.sendWaiting();
  }

  /** @param isUrgent Sends them even if the worker has no room. */
  sendWaiting(isUrgent = false): void {
    for (let next = this.#unsent.peek(); next; next = this.#unsent.peek()) {
      if (!next.call.hasEnded && (this.#flow === 'none' || !(isUrgent || this.peer.hasRoom))) return;
      this.#unsent.shift();
      if (!next.call.hasEnded) this.#send(next);
    }
  }

  /** For those that a worker has given back. They were made before all that wait. */
  sendAgain(ids: readonly number[]): void {
    const later = this.#unsent.extract();
    for (const id of ids) {
      const outgoing = this.#sent.get(id);
      const waiting = this.peer.withdraw(id);
      if (!outgoing) {
        // It has ended, or it only asked for room.
        waiting?.resolve(undefined as never);
        continue;
      }
      this.#sent.delete(id);
      outgoing.call.id = undefined;
      this.#unsent.push(outgoing);
    }
    for (const outgoing of later) this.#unsent.push(outgoing);
  }

  /** @param lastStartedId As the worker has reported it, or Infinity if it has not. */
  failAll(lastStartedId: number, errorFor: (mayHaveRun: boolean) => Error): void {
    const hasStarted = (id: number): boolean => id <= lastStartedId && this.peer.hasSent(id);
    for (const [id, { call, kind }] of this.#sent)
      call.reject(errorFor(kind === 'pending' || hasStarted(id as number)));
    for (const { call, kind } of [...this.#unsent.extract(), ...this.#deferred.extract()])
      call.reject(errorFor(kind === 'pending'));
  }

  #send(outgoing: Outgoing): void {
    const { call, kind, args, cause } = outgoing;
    try {
      call.id = this.peer.ask(kind, [call.oversight, ...args], cause(), call);
      this.#sent.set(call.id, outgoing);
    } catch (error) {
      call.reject(error);
    }
  }
}

/** Whether a call under way may be waiting for it: it is a callback, is made by a host function, or is one itself. */
export const isNeeded = (call: RemoteCall, kind: CallKind): boolean =>
  kind === 'apply' || kind === 'pending' || call.node.frame !== undefined;
