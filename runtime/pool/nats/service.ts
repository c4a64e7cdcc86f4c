/**
 * The worker's side of NATS: joins each caller's link to one to a thread. This thread runs no Lua and reads no message, but
 * only passes bytes on, so its beats are never late.
 */
import type { Link } from '../link.js';
import type { Threads } from '../threads.js';
import { type Delivery, type NatsConnection, NatsLink, type NatsSubscription } from './link.js';
import {
  type Answer,
  createInbox,
  describeMismatch,
  fromJson,
  isInbox,
  type Offer,
  subjectOf,
  toJson,
  VERSION,
} from './protocol.js';

/** A caller of version 1 takes the first answer, which should be that of a worker of its own version if there is one. */
const REFUSAL_MILLISECONDS = 300;

function respond(delivery: Delivery, answer: Partial<Answer>): void {
  try {
    delivery.respond(toJson(answer));
  } catch {
    // The connection has been closed meanwhile.
  }
}

export class NatsService {
  isDraining = false;
  readonly #address = createInbox();
  readonly #links = new Set<NatsLink>();
  readonly #busy = new Set<NatsLink>();
  readonly #surveys: NatsSubscription;
  #onEmpty: () => void = () => {};

  /** @param onFailure Called if the server refuses a subscription, without which no script can come. */
  constructor(
    private readonly connection: NatsConnection,
    name: string,
    private readonly threads: Threads,
    private readonly mostScripts: number,
    onFailure: (error: Error) => void,
  ) {
    const listen = (subject: string, answer: (delivery: Delivery) => void): NatsSubscription =>
      connection.subscribe(subject, { callback: (error, delivery) => (error ? onFailure(error) : answer(delivery)) });
    listen(this.#address, async (delivery) => {
      const answer = await this.#accept(delivery.data).catch(({ message }: Error) => ({ error: message }));
      respond(delivery, { ...this.#offer, ...answer });
    });
    this.#surveys = listen(subjectOf(name), (delivery) => this.#answerSurvey(delivery));
  }

  get scripts(): number {
    return this.#links.size;
  }

  /** Takes no more scripts, and resolves once callers have let theirs go. */
  drain(): Promise<void> {
    this.isDraining = true;
    this.#surveys.unsubscribe();
    for (const link of this.#links) link.announceDrain(this.threads.obstacleToImages);
    return new Promise((resolve) => {
      this.#onEmpty = resolve;
      if (this.#links.size === 0) resolve();
    });
  }

  /** Ends the scripts that are left. */
  close(why: string): void {
    for (const link of [...this.#links]) link.lose(why);
  }

  get #offer(): Offer {
    return { address: this.#address, scripts: this.scripts, threads: this.threads.count };
  }

  #answerSurvey(delivery: Delivery): void {
    const { version } = fromJson(delivery.data);
    if (version === VERSION) return respond(delivery, this.#offer);
    setTimeout(respond, REFUSAL_MILLISECONDS, delivery, { error: describeMismatch(VERSION, Number(version)) });
  }

  async #accept(request: Uint8Array): Promise<{ inbox: string }> {
    const { version, inbox, restores } = fromJson(request);
    if (version !== VERSION || !isInbox(inbox))
      throw new Error(`a request must have the version ${VERSION} and an inbox`);
    if (this.isDraining) throw new Error('the worker is stopping');
    if (restores && this.threads.obstacleToImages) throw new Error(this.threads.obstacleToImages);
    if (this.scripts >= this.mostScripts) throw new Error(`the worker is at its limit of ${this.mostScripts} scripts`);
    let inner: Link | undefined;
    const end = (why: string): void => {
      outer.close(why);
      inner?.close();
      if (this.#links.delete(outer) && this.#links.size === 0) this.#onEmpty();
    };
    const outer: NatsLink = new NatsLink(this.connection, this.#busy, {
      receive: (chunk) => inner?.send(chunk),
      lose: end,
    });
    this.#links.add(outer);
    try {
      inner = await this.threads.open({ receive: (chunk) => outer.send(chunk), lose: end });
    } catch (error) {
      end('the script was refused');
      throw error;
    }
    outer.target = inbox;
    return { inbox: outer.inbox };
  }
}
