/**
 * Requests in both directions over one link: `[id, name, args, cause?]`, with an id of 0 for no reply, and
 * `[-id, isOk, value]`.
 */
import { LuaError } from '../host/calls/lua-error.js';
import type { Link, Receiver } from './link.js';

export interface Request {
  readonly id: number;
  /** The id of this side's request that the other was serving when it made this one. */
  readonly cause: number | undefined;
}

export type Handlers = Readonly<Record<string, (request: Request, ...args: never[]) => unknown>>;

/** How errors travel. */
export interface Errors {
  write(error: unknown): unknown;
  read(written: unknown): unknown;
}

export class Peer implements Receiver {
  /** Why nothing can be sent any more. */
  loss: string | undefined;
  readonly #waiting = new Map<number, { resolve(value: never): void; reject(error: unknown): void }>();
  /** Messages from before there was a link. */
  readonly #unsent: unknown[] = [];
  #link: Link | undefined;
  #lastRequestId = 0;

  constructor(
    private readonly handlers: Handlers,
    private readonly errors: Errors,
    private readonly onLoss: (why: string) => void,
  ) {}

  /** How many requests await their replies. */
  get pending(): number {
    return this.#waiting.size;
  }

  /** The id that the next request will have. */
  get nextId(): number {
    return this.#lastRequestId + 1;
  }

  attach(link: Link): void {
    if (this.loss !== undefined) return link.close();
    this.#link = link;
    for (const message of this.#unsent.splice(0)) link.send(message);
  }

  request<Reply = unknown>(name: string, ...args: unknown[]): Promise<Reply> {
    return this.requestFor(undefined, name, args);
  }

  requestFor<Reply = unknown>(cause: number | undefined, name: string, args: unknown[]): Promise<Reply> {
    return new Promise((resolve, reject) => {
      if (this.loss !== undefined) return reject(new LuaError('lost', this.loss));
      this.#waiting.set(++this.#lastRequestId, { resolve, reject });
      this.#send(cause ? [this.#lastRequestId, name, args, cause] : [this.#lastRequestId, name, args]);
    });
  }

  notify(name: string, ...args: unknown[]): void {
    this.#send([0, name, args]);
  }

  receive(message: unknown): void {
    const [id, name, content, cause] = Array.isArray(message) ? message : [];
    if (!Number.isSafeInteger(id)) {
      this.notify('refused', 'a message must be a list that starts with an id');
      return this.lose('the other side sent a malformed message');
    }
    if (id >= 0) return void this.#answer({ id, cause }, name, content);
    const waiting = this.#waiting.get(-id);
    this.#waiting.delete(-id);
    try {
      if (!name) throw this.errors.read(content);
      waiting?.resolve(content as never);
    } catch (error) {
      waiting?.reject(error);
    }
  }

  lose(why: string): void {
    if (this.loss !== undefined) return;
    this.loss = why;
    this.#link?.close();
    for (const { reject } of this.#waiting.values()) reject(new LuaError('lost', why));
    this.#waiting.clear();
    this.onLoss(why);
  }

  async #answer(request: Request, name: string, args: never[]): Promise<void> {
    const { id } = request;
    try {
      const handler = Object.hasOwn(this.handlers, name) && Array.isArray(args) ? this.handlers[name] : undefined;
      if (!handler)
        throw new TypeError(`there is no such request as ${String(name).slice(0, 40)}, with those arguments`);
      const value = await handler(request, ...args);
      if (id > 0) this.#send([-id, true, value ?? null]);
    } catch (error) {
      if (id > 0) this.#send([-id, false, this.errors.write(error)]);
    }
  }

  #send(message: unknown): void {
    if (this.loss !== undefined) return;
    if (this.#link) this.#link.send(message);
    else this.#unsent.push(message);
  }
}
