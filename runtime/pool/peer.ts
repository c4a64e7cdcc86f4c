/**
 * Requests in both directions over one link: `[id, name, args, cause?]`, with an id of 0 for no reply, and
 * `[-id, isOk, value]`. A message that cannot be written, or whose values cannot be read, fails its own request alone.
 */
import { nextTask } from '../host/calls/host-collector.js';
import { LuaError } from '../host/calls/lua-error.js';
import { Queue } from '../kernel/queue.js';
import { Credit } from './credit.js';
import type { Chunk, Link, Receiver } from './link.js';
import { joinChunks, type Packet, PacketReader, toChunk } from './packets.js';
import { fromWire, functionIdsIn, type IdOfFunction, toWire, Written } from './wire.js';

export interface Request {
  readonly id: number;
  /** The id of this side's request that the other was serving when it made this one. */
  readonly cause: number | undefined;
}

export type Handlers = Readonly<Record<string, (request: Request, ...args: never[]) => unknown>>;

/** The caller's side of a script, or the worker's. */
export interface Side {
  /** `room` is one of them: its reply lets the other side send more. */
  readonly handlers: Handlers;
  readonly idOf: IdOfFunction;
  /** Undefined if it has been released. */
  functionFor(id: number): unknown;
  describeError(error: unknown): unknown;
  errorFrom(description: never): unknown;
  onRoomChange(): void;
  onLoss(why: string): void;
}

export interface Waiting {
  resolve(value: never): void;
  reject(error: unknown): void;
}

/** A message may hold tens of thousands. So many are looked up between two turns of the event loop. */
const FUNCTIONS_PER_TASK = 2000;
/** No shorter JSON can hold so many. */
const WIDE_JSON = FUNCTIONS_PER_TASK * '{"function":1},'.length;

/** For a handler to give if it has replied by itself. */
export const NO_REPLY = Symbol('no reply');

export class Peer implements Receiver {
  /** Why nothing can be sent any more. */
  loss: string | undefined;
  /** A worker that takes a script over goes on from the old one's. */
  lastRequestId = 0;
  readonly #waiting = new Map<number, Waiting>();
  readonly #credit = new Credit(
    () => this.request('room'),
    () => this.side.onRoomChange(),
  );
  #reader = new PacketReader();
  readonly #unread = new Queue<Packet>();
  #isReading = false;
  /** The messages of one task go together. */
  #unsent: Chunk[] = [];
  #link: Link | undefined;
  /** No request with a higher id has left. */
  #lastSentId = 0;

  constructor(private readonly side: Side) {}

  /** False while the other side is behind. Whoever can wait should. */
  get hasRoom(): boolean {
    return this.#credit.hasRoom;
  }

  /** Whether a request has left, so that the other side may have acted on it. */
  hasSent(id: number): boolean {
    return id <= this.#lastSentId;
  }

  attach(link: Link): void {
    if (this.loss !== undefined) return link.close();
    this.#link = link;
    this.#flush();
  }

  /** Makes a last request over the link. Replies still come, and all that is sent from now on waits for `attach`. */
  detach<Reply>(name: string): Promise<Reply> {
    const reply = this.request<Reply>(name);
    this.#flush();
    this.#link = undefined;
    return reply;
  }

  /** Makes the first request over a link that is not attached yet. */
  requestOver(link: Link, name: string, args: readonly unknown[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const chunk = this.#register(name, args, undefined, { resolve, reject });
      this.#reader = new PacketReader();
      link.send(chunk);
    });
  }

  request<Reply = unknown>(name: string, ...args: unknown[]): Promise<Reply> {
    return new Promise((resolve, reject) => this.ask(name, args, undefined, { resolve, reject }));
  }

  /** Gives the request's id. Throws if it cannot be sent. */
  ask(name: string, args: readonly unknown[], cause: number | undefined, waiting: Waiting): number {
    const chunk = this.#register(name, args, cause, waiting);
    const id = this.lastRequestId;
    this.#send(chunk);
    return id;
  }

  /** Gives a last reply over the link. All that is sent from now on waits for `attach`. Throws if it cannot be sent. */
  replyAndDetach(id: number, value: unknown): void {
    this.#unsent.push(this.#write(`${-id},true`, value, 'the result'));
    this.#flush();
    this.#link = undefined;
  }

  /** Waits for the reply to a request that has been made already, perhaps on another worker. */
  expect<Reply>(id: number): Promise<Reply> {
    return new Promise((resolve, reject) => this.#waiting.set(id, { resolve, reject }));
  }

  /** Replies to a request with what `work` comes to. */
  async answer(id: number, work: () => unknown): Promise<void> {
    try {
      const value = await work();
      if (id > 0 && value !== NO_REPLY) this.#reply(id, true, value);
    } catch (error) {
      if (id > 0) this.#reply(id, false, this.side.describeError(error));
    }
  }

  /** For a request that will get no reply. */
  withdraw(id: number): Waiting | undefined {
    const waiting = this.#waiting.get(id);
    this.#waiting.delete(id);
    return waiting;
  }

  notify(name: string, ...args: unknown[]): void {
    if (this.loss === undefined) this.#send(this.#write(`0,"${name}"`, args, 'the arguments'));
  }

  receive(chunk: Chunk): void {
    try {
      for (const packet of this.#reader.read(chunk)) this.#unread.push(packet);
    } catch (error) {
      return this.#refuse((error as Error).message);
    }
    if (!this.#isReading) this.#readAll();
  }

  lose(why: string): void {
    if (this.loss !== undefined) return;
    this.loss = why;
    this.#unsent = [];
    this.#unread.extract();
    this.#link?.close();
    this.side.onLoss(why);
    for (const [id, waiting] of this.#waiting)
      waiting.reject(new LuaError('lost', why, { mayHaveRun: this.hasSent(id) }));
    this.#waiting.clear();
  }

  #register(name: string, args: readonly unknown[], cause: number | undefined, waiting: Waiting): Chunk {
    if (this.loss !== undefined) throw new LuaError('lost', this.loss, { mayHaveRun: false });
    const chunk = this.#write(`${this.lastRequestId + 1},"${name}"`, args, 'the arguments', cause);
    this.#waiting.set(++this.lastRequestId, waiting);
    return chunk;
  }

  #readAll(): void {
    this.#isReading = true;
    for (let packet = this.#unread.shift(); packet; packet = this.#unread.shift()) {
      if (packet.json.length >= WIDE_JSON) return void this.#readInSlices(packet);
      this.#read(packet, (id) => this.side.functionFor(id));
    }
    this.#isReading = false;
  }

  async #readInSlices(packet: Packet): Promise<void> {
    const functions = new Queue<unknown>();
    for (const id of functionIdsIn(packet.json)) {
      functions.push(this.side.functionFor(id));
      if (functions.length % FUNCTIONS_PER_TASK === 0) await nextTask();
    }
    if (this.loss === undefined) this.#read(packet, () => functions.shift());
    this.#readAll();
  }

  #read({ json, blobs }: Packet, functionFor: (id: number) => unknown): void {
    const [id, name, content, cause] = parseList(json);
    if (!Number.isSafeInteger(id)) return this.#refuse('it must be a list that starts with an id');
    const waiting = id < 0 ? this.withdraw(-id) : undefined;
    try {
      // Even if nobody waits for it, so that its functions are released in the end.
      const value = fromWire(content, blobs, (wanted) => functionFor(wanted) ?? refuseReleased()) as never;
      if (id >= 0) void this.answer(id, () => this.#handle({ id, cause }, name, value));
      else if (name) waiting?.resolve(value);
      else waiting?.reject(this.side.errorFrom(value));
    } catch (error) {
      if (id > 0) this.#reply(id, false, this.side.describeError(error));
      else waiting?.reject(error);
    }
  }

  #refuse(problem: string): void {
    this.notify('refused', problem);
    this.#flush();
    this.lose(`the other side sent a malformed message: ${problem}`);
  }

  #handle(request: Request, name: string, args: never[]): unknown {
    const { handlers } = this.side;
    const handler = Object.hasOwn(handlers, name) && Array.isArray(args) ? handlers[name] : undefined;
    if (!handler) throw new TypeError(`there is no such request as ${String(name).slice(0, 40)}, with those arguments`);
    return handler(request, ...args);
  }

  #reply(id: number, isOk: boolean, value: unknown): void {
    if (this.loss === undefined) this.#send(this.#write(`${-id},${isOk}`, value, 'the result'));
  }

  #write(head: string, content: unknown, what: string, cause?: number): Chunk {
    const { json, blobs } = toWire(content, what, this.side.idOf);
    return toChunk(new Written(cause ? `[${head},${json},${cause}]` : `[${head},${json}]`, blobs));
  }

  #send(chunk: Chunk): void {
    if (this.#unsent.push(chunk) === 1) void Promise.resolve().then(() => this.#flush());
    this.#credit.spend(chunk.length);
  }

  #flush(): void {
    const link = this.#link;
    if (!link) return;
    const chunks = this.#unsent;
    this.#unsent = [];
    this.#lastSentId = this.lastRequestId;
    for (const chunk of joinChunks(chunks)) link.send(chunk);
  }
}

function parseList(json: string): [number, string, unknown, number | undefined] {
  try {
    const parsed = JSON.parse(json);
    return (Array.isArray(parsed) ? parsed : []) as never;
  } catch {
    return [] as never;
  }
}

function refuseReleased(): never {
  throw new LuaError('missing', 'the function has been released', { mayHaveRun: false });
}
