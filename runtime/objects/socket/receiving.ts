/** Reading. Checks come in the order that Linux makes them. */

import type { Account } from '../../kernel/account.js';
import { concatBytes, NO_BYTES } from '../../kernel/bytes.js';
import type { Handle } from '../../kernel/handle.js';
import { COPY_LIMITS, FOOTPRINT } from '../../kernel/limits.js';
import { Progress } from '../../kernel/progress.js';
import { Refusal, refuse } from '../../kernel/status.js';
import { type Blocking, PAUSE } from '../../kernel/wait.js';
import { CallWait, type SocketUser } from './call.js';
import { credentialsOf } from './options.js';
import type { Credentials, Message } from './receive-queue.js';
import type { Socket } from './socket.js';

export interface ReceiveOptions {
  readonly peek?: boolean | undefined;
  readonly waitall?: boolean | undefined;
  readonly dontwait?: boolean | undefined;
}

/** Takes a message's handles, or with `peek` copies them. If it refuses, the message stays in the queue. */
export type Adopt<T> = (handles: readonly Handle[], peek: boolean) => T[];

export interface Receipt<T> {
  readonly bytes: Uint8Array;
  /** Of the whole message, which is more than was read if it was cut. */
  readonly length: number;
  readonly from: Uint8Array;
  readonly handles: T[];
  readonly credentials: Credentials | undefined;
  /** Tells the end of the file from an empty message. */
  readonly isEnd: boolean;
}

const NOBODY: Credentials = { pid: 0, uid: 65_534, gid: 65_534 };

/** A read that goes through more writes than this is long work. */
const MANY_WRITES = 256;

/** A part is copied, or a short string would keep a long one alive uncounted. */
const cut = (bytes: Uint8Array, start: number, count: number): Uint8Array =>
  count === bytes.length ? bytes : bytes.slice(start, start + count);

export function receive<T>(
  { job }: SocketUser,
  through: Handle<Socket>,
  size: number,
  options: ReceiveOptions,
  adopt: Adopt<T>,
  progress = new Progress(),
): Blocking<Receipt<T>> {
  const socket = through.object;
  const isStream = socket.kind === 'stream';
  socket.require('receive', isStream ? 'EINVAL' : 'ENOTCONN');
  const waiting = new CallWait(through, 'receiveTimeout', progress, options.dontwait);
  return isStream
    ? new StreamRead(socket, Math.min(size, COPY_LIMITS.bytes), options, adopt, progress).run(waiting, job.account)
    : receiveMessage(socket, size, options.peek ?? false, adopt, waiting);
}

function receipt<T>(
  socket: Socket,
  first: Progress['sender'],
  bytes: Uint8Array,
  handles: T[],
  length = bytes.length,
): Receipt<T> {
  const sender = first?.pid === undefined ? NOBODY : credentialsOf(first.pid);
  const credentials = first && socket.settings.passCredentials ? sender : undefined;
  return { bytes, length, from: first?.from.name ?? NO_BYTES, handles, credentials, isEnd: !first };
}

function noteTaken(socket: Socket): void {
  const { events } = socket.core;
  if (events.active) events.emit({ type: 'receipt', from: socket.label });
  socket.signalRoom();
}

function* receiveMessage<T>(
  socket: Socket,
  size: number,
  peek: boolean,
  adopt: Adopt<T>,
  waiting: CallWait,
): Blocking<Receipt<T>> {
  for (;;) {
    socket.reportReset();
    const message = socket.queue.first;
    if (message) {
      const { bytes } = message;
      const handles = adopt(message.handles, peek);
      if (!peek) {
        socket.queue.shift();
        noteTaken(socket);
      }
      return receipt(socket, message, cut(bytes, 0, Math.min(size, bytes.length)), handles, bytes.length);
    }
    const isOver = socket.isReadShut && (waiting.mayWait || socket.kind === 'seqpacket');
    if (isOver) return receipt(socket, undefined, NO_BYTES, []);
    if (!(yield* waiting.wait('a message'))) refuse('EAGAIN');
  }
}

/** One read of a stream. It joins writes, up to and including one that carries handles. */
class StreamRead<T> {
  #count = 0;
  #handles: T[] = [];
  /** What the read holds while it waits for more. */
  #held = 0;

  constructor(
    private readonly socket: Socket,
    private readonly size: number,
    private readonly options: ReceiveOptions,
    private readonly adopt: Adopt<T>,
    private readonly progress: Progress,
  ) {
    for (const part of progress.parts) this.#count += part.length;
    if (this.#count > size) refuse('EINVAL');
  }

  *run(waiting: CallWait, payer: Account): Blocking<Receipt<T>> {
    const { socket, size, options } = this;
    const wanted = Math.max(1, options.waitall ? size : Math.min(size, socket.settings.lowWater));
    try {
      while (!(options.peek ? this.#peek() : this.#take()) && this.#count < wanted) {
        // Linux loses the reset if it finds it after some bytes, and so does this.
        if (socket.takeReset() && !this.progress.sender) refuse('ECONNRESET');
        if (socket.isReadShut) break;
        this.#hold(payer);
        if (!(yield* waiting.wait('data'))) refuse('EAGAIN');
      }
    } catch (error) {
      if (!(error instanceof Refusal && this.progress.sender)) throw error;
    } finally {
      if (this.#held > 0) payer.release(this.#held);
    }
    const parts = this.progress.parts;
    this.progress.isFinal = true;
    if (parts.length > MANY_WRITES) yield PAUSE;
    return receipt(
      socket,
      this.progress.sender,
      parts.length === 1 ? (parts[0] as Uint8Array) : concatBytes(parts),
      this.#handles,
    );
  }

  #hold(payer: Account): void {
    const held = this.#count + this.progress.parts.length * FOOTPRINT.queueEntry;
    payer.charge(held - this.#held);
    this.#held = held;
  }

  /** Reads what is queued. True if the read ends here, however little it has. */
  #take(): boolean {
    const { socket } = this;
    const { queue } = socket;
    const before = this.#count;
    try {
      for (let message = queue.first; message; message = queue.first) {
        if (!this.#joins(message)) return true;
        const hasHandles = message.handles.length > 0;
        const count = this.#copy(message, queue.offset);
        if (hasHandles) message.handles = [];
        queue.advance(count);
        if (hasHandles || this.#count === this.size) return true;
      }
      return false;
    } finally {
      if (this.#count > before) noteTaken(socket);
    }
  }

  /** As `#take`. Like Linux's, it waits for the first byte only, and looks for handles beyond the bytes that it gives. */
  #peek(): boolean {
    const { queue } = this.socket;
    let { offset } = queue;
    let beyond = 0;
    for (const message of queue) {
      if (!this.#joins(message)) break;
      if (this.#copy(message, offset) === 0) beyond++;
      if (message.handles.length > 0 || beyond > MANY_WRITES) break;
      offset = 0;
    }
    return queue.length > 0;
  }

  #joins({ pid }: Message): boolean {
    return !this.progress.sender || !this.socket.settings.passCredentials || pid === this.progress.sender.pid;
  }

  #copy(message: Message, offset: number): number {
    const { bytes, handles } = message;
    if (handles.length > 0) this.#handles = this.adopt(handles, this.options.peek ?? false);
    const count = Math.min(bytes.length - offset, this.size - this.#count);
    if (count > 0) this.progress.parts.push(cut(bytes, offset, count));
    this.progress.sender ??= message;
    this.#count += count;
    return count;
  }
}
