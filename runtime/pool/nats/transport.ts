/**
 * Placing scripts over NATS. The least loaded worker is asked first, and the next as soon as one refuses or is slow. Opening a
 * link runs nothing, so the first to agree gets the script, and any other is told that the caller has left.
 */
import type { Link, Needs, Receiver, Transport } from '../link.js';
import { settlesWithin } from '../waiting.js';
import { type NatsConnection, NatsLink } from './link.js';
import { fromJson, isInbox, toJson } from './protocol.js';
import { Survey } from './survey.js';

const PATIENCE_MILLISECONDS = 250;
const OPEN_MILLISECONDS = 5000;
/** How often workers are looked for: while all that answer refuse, which is about a second, and while one has yet to answer. */
const MOST_SURVEYS = { refused: 4, unanswered: 12 };
const NO_RESPONDERS = '503';
const CLOSED = 'the pool has been closed';

/** A link that a worker has agreed to. What it hears waits until it is given its receiver. */
interface Opened extends Link {
  deliverTo(receiver: Receiver): void;
}

export class NatsTransport implements Transport {
  readonly #links = new Set<NatsLink>();
  readonly #busy = new Set<NatsLink>();
  readonly #survey: Survey;
  #isClosed = false;

  constructor(
    private readonly connection: NatsConnection,
    private readonly name: string,
  ) {
    this.#survey = new Survey(connection, name);
  }

  async open(receiver: Receiver, needs: Needs): Promise<Link> {
    const link = await this.#place(needs);
    link.deliverTo(receiver);
    return link;
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#survey.close();
    for (const link of [...this.#links]) link.lose(CLOSED);
  }

  async #place(needs: Needs): Promise<Opened> {
    const survey = this.#survey;
    /** Those that have refused since the last survey, and those that have yet to answer. */
    const refusers = new Set<string>();
    const unanswered = new Map<string, Promise<void>>();
    let [chosen, refusal]: [Opened | undefined, string | undefined] = [undefined, undefined];
    let isOver = false;
    const ask = (address: string): Promise<void> => {
      const asking = this.#openAt(address, needs)
        .then((link) => {
          if (chosen || isOver) link.close();
          else chosen = link;
        })
        .catch(({ code, message }: Error & { code?: string }) => {
          refusers.add(address);
          if (code === NO_RESPONDERS) survey.forget(address);
          else refusal = message;
        })
        .finally(() => unanswered.delete(address));
      unanswered.set(address, asking);
      return asking;
    };
    try {
      for (let surveys = 0; !chosen; ) {
        if (this.#isClosed) throw new Error(CLOSED);
        const passedOver = new Set([...(needs.avoids ?? []), ...refusers, ...unanswered.keys()]);
        const address = surveys > 0 || survey.isFresh ? survey.leastLoaded(passedOver) : undefined;
        if (address) {
          if (!(await settlesWithin(PATIENCE_MILLISECONDS, ask(address)))) survey.forget(address);
          continue;
        }
        const reason = unanswered.size === 0 ? (refusal ?? survey.objection) : undefined;
        if (surveys > 0 && survey.isDeserted) throw new Error(`no worker serves the pool "${this.name}"`);
        if (surveys >= (reason ? MOST_SURVEYS.refused : MOST_SURVEYS.unanswered))
          throw new Error(`no worker took the script: ${reason ?? 'none answered'}`);
        if (surveys++ > 0) await settlesWithin(PATIENCE_MILLISECONDS, Promise.race(unanswered.values()));
        refusers.clear();
        if (!chosen && !this.#isClosed) await survey.take();
      }
      return chosen;
    } finally {
      isOver = true;
    }
  }

  async #openAt(address: string, { restores }: Needs): Promise<Opened> {
    const early: ((receiver: Receiver) => void)[] = [];
    let receiver: Receiver | undefined;
    const tell = (event: (to: Receiver) => void): void => void (receiver ? event(receiver) : early.push(event));
    const link = new NatsLink(this.connection, this.#busy, {
      receive: (chunk) => tell((to) => to.receive(chunk)),
      drain: (obstacle) => tell((to) => to.drain?.(obstacle)),
      lose: (why) => {
        this.#links.delete(link);
        tell((to) => to.lose(why));
      },
    });
    const close = (): void => {
      this.#links.delete(link);
      link.close();
    };
    this.#links.add(link);
    this.#survey.noteArriving(address, 1);
    try {
      const { data } = await this.connection.request(address, toJson({ restores, inbox: link.inbox }), {
        timeout: OPEN_MILLISECONDS,
      });
      const answer = fromJson(data);
      this.#survey.noteOffer(answer);
      if (!isInbox(answer.inbox)) throw new Error(answer.error);
      link.target = answer.inbox;
    } catch (error) {
      close();
      throw error;
    } finally {
      this.#survey.noteArriving(address, -1);
    }
    const deliverTo = (given: Receiver): void => {
      receiver = given;
      for (const event of early.splice(0)) event(given);
    };
    return { worker: address, send: (chunk) => link.send(chunk), close, deliverTo };
  }
}
