import type { Account } from '../../kernel/account.js';
import { concatBytes } from '../../kernel/bytes.js';
import type { Handle } from '../../kernel/handle.js';
import { FOOTPRINT, SOCKET_LIMITS } from '../../kernel/limits.js';
import { Queue } from '../../kernel/queue.js';

/** A socket's name. Messages share it with their sender, because a read reports the name that the sender has by then. */
export interface Address {
  name: Uint8Array;
}

export type Credentials = { readonly pid: number; readonly uid: number; readonly gid: number };

/** One write. The bytes are the writer's own string, which nobody changes. */
export interface Message {
  bytes: Uint8Array;
  handles: readonly Handle[];
  readonly from: Address;
  /** The writer, if its credentials were asked for at the time. */
  readonly pid: number | undefined;
  readonly payer: Account;
}

/** Below this, a stream's writes share one entry, so that a full queue of single bytes costs little. */
const JOINED_BYTES = 512;

/** What has been written to a socket and not yet read. It is charged to the writers. */
export class ReceiveQueue implements Iterable<Message> {
  /** Unread payload. */
  bytes = 0;
  /** How much of the first message has been read. */
  offset = 0;
  readonly #messages = new Queue<Message>();
  #last: Message | undefined;

  get length(): number {
    return this.#messages.length;
  }

  get first(): Message | undefined {
    return this.#messages.peek();
  }

  /** How many more bytes fit; -1 if not even an empty message does. */
  room(capacity: number): number {
    return this.length < SOCKET_LIMITS.unreadMessages ? Math.max(0, capacity - this.bytes) : -1;
  }

  push(message: Message): void {
    message.payer.chargeUnread('messages', message.bytes.length + FOOTPRINT.queueEntry);
    this.bytes += message.bytes.length;
    this.#messages.push(message);
    this.#last = message;
  }

  /** As `push`, where the boundary between writes does not matter. */
  append(message: Message): void {
    const last = this.#last;
    const { bytes, payer } = message;
    const isAlike = last?.payer === payer && last.pid === message.pid;
    if (
      !isAlike ||
      last.handles.length + message.handles.length > 0 ||
      last.bytes.length + bytes.length > JOINED_BYTES
    ) {
      this.push(message);
      return;
    }
    payer.chargeUnread('messages', bytes.length);
    this.bytes += bytes.length;
    last.bytes = concatBytes([last.bytes, bytes]);
  }

  /** Counts so many bytes of the first message as read, and drops it if that was all. */
  advance(count: number): void {
    this.offset += count;
    this.bytes -= count;
    if (this.offset === this.first?.bytes.length) this.shift();
  }

  /** Drops the first message. Its handles are the caller's. */
  shift(): readonly Handle[] {
    const message = this.#messages.shift();
    if (!message) return [];
    message.payer.chargeUnread('messages', -message.bytes.length - FOOTPRINT.queueEntry);
    this.bytes -= message.bytes.length - this.offset;
    this.offset = 0;
    if (message === this.#last) this.#last = undefined;
    return message.handles;
  }

  /** Drops everything, and returns the handles for the caller to close. */
  clear(): Handle[] {
    const handles: Handle[] = [];
    while (this.length > 0) handles.push(...this.shift());
    return handles;
  }

  [Symbol.iterator](): Iterator<Message> {
    return this.#messages[Symbol.iterator]();
  }
}
