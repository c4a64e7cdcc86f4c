import type { Subscription } from 'rxjs';
import type { AnyMachineSnapshot, EventObject, InspectionEvent } from 'xstate';
import { snapshotOf, type WatchedActor } from '../probe/actors.js';
import type { Probe } from '../probe/probe.js';
import { eventMessage, registerMessage, stateMessage, stopMessage } from './legacy-protocol.js';

const THROTTLE = { milliseconds: 20, messages: 200, backlog: 10_000, bufferedBytes: 1 << 20 };
const SKIPPED: EventObject = { type: 'orrery.skipped' };

export interface FeedSocket {
  readonly bufferedAmount: number;
  send(text: string): void;
}

/**
 * Feeds one `@xstate/inspect` receiver, in small batches. That protocol pushes every event, so a receiver can fall
 * behind; it then skips the events that it missed, and is told the present state of every actor instead.
 */
export class LegacyFeed {
  /** What the receiver was last told of each actor that it takes to be alive, by session id. */
  readonly #lastSent = new Map<string, AnyMachineSnapshot>();
  readonly #subscription: Subscription;
  readonly #timer = setInterval(() => this.#flush(), THROTTLE.milliseconds);
  #backlog: (() => void)[] = [];
  #isBehind = true;

  constructor(
    private readonly probe: Probe,
    private readonly outlet: FeedSocket,
  ) {
    this.#subscription = probe.inspected$.subscribe((event) => this.#queue(event));
    this.#catchUp();
  }

  close(): void {
    clearInterval(this.#timer);
    this.#subscription.unsubscribe();
  }

  #queue(inspected: InspectionEvent): void {
    const watched = this.probe.history.actors.of(inspected.actorRef);
    if (this.#isBehind || !watched) return;
    const { sessionId } = watched.actor;
    if (inspected.type === '@xstate.snapshot') {
      this.#backlog.push(() => this.#sendState(watched, inspected.snapshot as AnyMachineSnapshot, inspected.event));
    } else if (inspected.type === '@xstate.event') {
      this.#backlog.push(() => {
        if (this.#lastSent.has(sessionId))
          this.#send(eventMessage(sessionId, inspected.event, inspected.sourceRef?.sessionId));
      });
    }
    this.#isBehind = this.#backlog.length > THROTTLE.backlog;
  }

  #flush(): void {
    if (this.outlet.bufferedAmount > THROTTLE.bufferedBytes) return;
    if (this.#backlog.length === 0 && this.#isBehind) this.#catchUp();
    for (const send of this.#backlog.splice(0, THROTTLE.messages)) send();
  }

  #catchUp(): void {
    const alive = [...this.probe.history.actors.byKoid.values()].filter(
      (watched) => snapshotOf(watched).status === 'active',
    );
    const sessions = new Set(alive.map(({ actor }) => actor.sessionId));
    const gone = [...this.#lastSent.keys()].filter((sessionId) => !sessions.has(sessionId));
    this.#backlog = gone.reverse().map((sessionId) => () => this.#stop(sessionId));
    for (const watched of alive) {
      const snapshot = snapshotOf(watched);
      if (this.#lastSent.get(watched.actor.sessionId) !== snapshot)
        this.#backlog.push(() => this.#sendState(watched, snapshot, SKIPPED));
    }
    this.#isBehind = false;
  }

  #sendState(watched: WatchedActor, snapshot: AnyMachineSnapshot, event: EventObject): void {
    const { actor } = watched;
    if (this.#lastSent.has(actor.sessionId)) this.#send(stateMessage(actor.sessionId, snapshot, event));
    else this.#send(registerMessage(actor, snapshot));
    this.#lastSent.set(actor.sessionId, snapshot);
    if (snapshot.status === 'done') this.#stop(actor.sessionId);
  }

  #stop(sessionId: string): void {
    this.#lastSent.delete(sessionId);
    this.#send(stopMessage(sessionId));
  }

  #send(message: object): void {
    this.outlet.send(JSON.stringify(message));
  }
}
