/**
 * The way from a caller to its script, which changes when a worker stops. The caller then finds another worker, has the old one
 * save the script, and gives the image to the new one. The ids of requests stay the same, so what is under way goes on. If
 * the new worker cannot restore the script, it goes on where it was while the caller looks for another. worker/hand-over.ts is
 * the workers' part.
 */
import { type Chunk, type Departure, type Link, type Needs, PING, type Transport } from '../link.js';
import type { Peer } from '../peer.js';
import { Semaphore, settlesWithin } from '../waiting.js';
import type { Written } from '../wire.js';

/** `stranded` is while the worker stops and no other has been found; `stopping`, once the script is known to end with it. */
export type Phase = 'settled' | 'stranded' | 'moving' | 'stopping';

/** What a route needs of its session. */
export interface Traveller {
  readonly peer: Peer;
  /** Those of the script's options that an image does not hold. */
  options(): Written | undefined;
  /** Settles once a restored script's calls have their requests. */
  whenRestored(): Promise<unknown> | undefined;
  sendAgain(ids: readonly number[]): void;
  onPhaseChange(): void;
}

/** A link to one worker. */
interface Leg {
  link?: Link;
  /** Set once that worker stops: why it cannot save scripts, or else empty. */
  obstacle?: string;
  loss?: string;
  onPing?: () => void;
  onLoss?: (error: Error) => void;
  /** Once anything has come from it, the script may have acted there. */
  hasSpoken?: boolean;
}

const SEARCH_MILLISECONDS = 250;
/** For each pool. If all its scripts moved at once, each would pause until the last had arrived. */
const MOVES_AT_ONCE = 8;
const MOVES = new WeakMap<Transport, Semaphore>();

export class Route {
  phase: Phase = 'settled';
  /** Why the script has not left a worker that stops. */
  #hindrance: string | undefined;
  /** The workers that have failed to take it over in this hand-over, and what went wrong last. */
  #failures: { readonly workers: readonly string[]; readonly last?: string } = { workers: [] };
  readonly #legs = new Set<Leg>();
  /** That of the worker which has the script. */
  #home: Leg | undefined;

  constructor(
    private readonly transport: Transport,
    private readonly traveller: Traveller,
  ) {}

  open(needs: Needs): Promise<void> {
    return this.#connect(needs).then(
      (leg) => this.#settleAt(leg),
      (error: Error) => this.traveller.peer.lose(error.message),
    );
  }

  /** For when the script has ended. */
  close(): void {
    for (const leg of this.#legs) this.#leave(leg);
  }

  explain(why: string): string {
    return this.#hindrance ? `${why}, and the script could not be handed over: ${this.#hindrance}` : why;
  }

  async #connect(needs: Needs): Promise<Leg> {
    const { peer } = this.traveller;
    const leg: Leg = {};
    const receive = (chunk: Chunk): void => {
      if (chunk === PING) return leg.onPing?.();
      leg.hasSpoken = true;
      peer.receive(chunk);
    };
    const lose = (why: string): void => {
      leg.loss = why;
      this.#legs.delete(leg);
      leg.onLoss?.(new Error(why));
      if (leg === this.#home) peer.lose(this.explain(why));
    };
    const drain = (obstacle: string): void => {
      leg.obstacle = obstacle;
      if (leg === this.#home && this.phase === 'settled') void this.#handOver(leg);
    };
    leg.link = await this.transport.open({ receive, lose, drain }, needs);
    this.#legs.add(leg);
    if (peer.loss === undefined) return leg;
    this.#leave(leg);
    throw new Error(peer.loss);
  }

  /** A thread takes longer to start than most scripts do to move, so that is waited for before the pause. */
  async #connectToRunning(): Promise<Leg> {
    const leg = await this.#connect({ restores: true, avoids: this.#failures.workers });
    return new Promise((resolve, reject) => {
      if (leg.loss !== undefined) throw new Error(leg.loss);
      leg.onPing = () => resolve(leg);
      leg.onLoss = reject;
      leg.link?.send(PING);
    });
  }

  #leave(leg: Leg): void {
    if (this.#legs.delete(leg)) leg.link?.close();
  }

  #enter(phase: Phase): void {
    this.phase = phase;
    this.traveller.onPhaseChange();
  }

  #settleAt(leg: Leg, phase: Phase = 'settled', hindrance?: string): void {
    const { peer } = this.traveller;
    this.#home = leg;
    this.#hindrance = hindrance;
    for (const other of this.#legs) if (other !== leg) this.#leave(other);
    if (leg.loss !== undefined) return peer.lose(this.explain(leg.loss));
    peer.attach(leg.link as Link);
    this.#enter(phase);
    if (phase !== 'stopping' && leg.obstacle !== undefined) void this.#handOver(leg);
  }

  async #handOver(home: Leg): Promise<void> {
    if (home.obstacle) return this.#settleAt(home, 'stopping', home.obstacle);
    const next = await this.#findWorker();
    if (!next) return;
    await this.traveller.whenRestored();
    const moves = MOVES.get(this.transport) ?? new Semaphore(MOVES_AT_ONCE);
    MOVES.set(this.transport, moves);
    this.#hindrance = 'there was not enough time';
    await moves.run(() => this.#move(home, next));
  }

  async #move(home: Leg, next: Leg): Promise<void> {
    const { peer } = this.traveller;
    this.#enter('moving');
    let departure: Departure;
    try {
      departure = await peer.detach<Departure>('handOver');
    } catch (error) {
      return this.#settleAt(home, 'stopping', (error as Error).message);
    }
    this.#home = undefined;
    if (await this.#arriveElsewhere(home, next, departure)) return;
    peer.requestOver(home.link as Link, 'stay', []).catch(() => {});
    this.#settleAt(home, 'stranded', this.#failures.last);
  }

  /** Looks until the script has ended, at the latest with its worker. */
  async #findWorker(): Promise<Leg | undefined> {
    const { peer } = this.traveller;
    this.#hindrance = this.#failures.last ?? 'no other worker answered';
    while (peer.loss === undefined) {
      try {
        return await this.#connectToRunning();
      } catch (error) {
        this.#hindrance = this.#failures.last ?? (error as Error).message;
        this.#enter('stranded');
        await settlesWithin(SEARCH_MILLISECONDS, new Promise(() => {}));
      }
    }
    return undefined;
  }

  /** False if the script has run nowhere else. */
  async #arriveElsewhere(home: Leg, first: Leg, departure: Departure): Promise<boolean> {
    for (let leg: Leg | undefined = first; leg; ) {
      try {
        await this.#arrive(leg, departure);
        return true;
      } catch (error) {
        this.#leave(leg);
        this.#failures = {
          workers: [...this.#failures.workers, leg.link?.worker ?? ''],
          last: (error as Error).message,
        };
      }
      // Once the old worker has gone, the image is all that is left of the script.
      leg = home.loss === undefined ? undefined : await this.#connectToRunning().catch(() => undefined);
    }
    return false;
  }

  /** Rejects only if the script has done nothing there that anybody could have seen. */
  async #arrive(leg: Leg, { image, state, unstarted }: Departure): Promise<void> {
    const { peer, options } = this.traveller;
    leg.hasSpoken = false;
    await new Promise((resolve, reject) => {
      if (leg.loss !== undefined) throw new Error(leg.loss);
      leg.onLoss = (error) => (leg.hasSpoken ? resolve(undefined) : reject(error));
      peer.requestOver(leg.link as Link, 'takeOver', [image, options(), state]).then(resolve, reject);
    });
    this.#failures = { workers: [] };
    this.traveller.sendAgain(unstarted);
    this.#settleAt(leg);
  }
}
