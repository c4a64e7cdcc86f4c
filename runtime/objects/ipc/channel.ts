/**
 * Zircon's ways for threads to talk and to wait. A `Channel` carries bytes and handles, an `Event` or an `EventPair`
 * only signals, and a `Timer` signals at a deadline. A `Port` gathers packets, from programs and from waits on other
 * objects. Channels and event pairs have two ends (`Peered`). `delay.ts` holds messages back for the checker.
 */

import type { Account } from '../../kernel/account.js';
import type { Core } from '../../kernel/core.js';
import { closeAll, type Handle } from '../../kernel/handle.js';
import type { HandleTable } from '../../kernel/handle-table.js';
import { Mailbox } from '../../kernel/mailbox.js';
import type { Progress } from '../../kernel/progress.js';
import { rights } from '../../kernel/rights.js';
import { SIGNALS, type SignalName } from '../../kernel/signals.js';
import { refuse } from '../../kernel/status.js';
import { deliver, type Payload as Message } from '../../kernel/traffic.js';
import type { GuestObject } from '../../kernel/values.js';
import { type Blocking, outcomeOf, type Wait } from '../../kernel/wait.js';
import { Peered } from './peered.js';

export type Received = [bytes: Uint8Array, handles: GuestObject[]];

/** The bytes at the start of a `call` that the kernel overwrites, and that the reply must start with. */
export const TRANSACTION_BYTES = 4;

const DEFAULT_RIGHTS = rights('TRANSFER', 'WAIT', 'INSPECT', 'IO', 'SIGNAL', 'SIGNAL_PEER');

const wordsOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** One end of a two-way queue of messages, which carry bytes and handles. Unread ones are charged to their writer. */
export class Channel extends Peered {
  readonly type = 'channel';
  readonly defaultRights = DEFAULT_RIGHTS;
  readonly inbox = new Mailbox<Message>();
  /** Where the reply to each pending call goes, by transaction id. */
  calls: Map<number, Mailbox<Message>> | undefined;
  callsMade = 0;

  static pair(core: Core, payer: Account): [Channel, Channel] {
    const ends = Peered.join(new Channel(core, payer), new Channel(core, payer));
    for (const end of ends) end.updateSignals(0, SIGNALS.WRITABLE);
    return ends;
  }

  override get ownSignals(): readonly SignalName[] {
    return ['READABLE', 'WRITABLE', 'PEER_CLOSED'];
  }

  get unread(): number {
    return this.inbox.length;
  }

  override get queued(): Uint8Array[] {
    return Array.from(this.inbox, ({ bytes }) => bytes);
  }

  /** Never waits. If it refuses, the handles are still the caller's to close. */
  write(message: Message, send: (to: Channel, message: Message) => void = deliver): void {
    if (message.handles.some(({ object }) => object === this)) refuse('NOT_SUPPORTED');
    send(this.requirePeer(), message);
  }

  enqueue(message: Message): void {
    const { bytes, payer } = message;
    const mayBeReply = this.calls?.size && bytes.length >= TRANSACTION_BYTES;
    const replies = mayBeReply ? this.calls?.get(wordsOf(bytes).getInt32(0, true)) : undefined;
    const mailbox = replies?.length === 0 ? replies : this.inbox;
    mailbox.post(message, payer, bytes.length);
    if (mailbox === this.inbox) this.updateSignals(0, SIGNALS.READABLE);
  }

  /** Never waits. A message whose handles do not fit into `table` stays in the queue. */
  read(table: HandleTable): Received {
    if (this.inbox.length === 0) refuse(this.peer ? 'SHOULD_WAIT' : 'PEER_CLOSED');
    const received = this.#take(this.inbox, table);
    if (this.inbox.length === 0) this.updateSignals(SIGNALS.READABLE, 0);
    return received;
  }

  /** A message that is not `expected` is refused, and stays in the queue. */
  *receive(
    through: Handle,
    table: HandleTable,
    deadline: number,
    expected?: (message: Message) => boolean,
  ): Blocking<Received> {
    // Not `Mailbox.ready`: each generator on the way costs a few percent of a round trip.
    while (this.#mustWait(this.inbox)) requireArrival(yield this.#arrival(this.inbox, through, deadline));
    const next = this.inbox.peek();
    if (next && expected?.(next) === false) refuse('WRONG_TYPE');
    return this.read(table);
  }

  /** Writes a request through `send`, and waits for the message that starts with the same transaction id. */
  *call(
    request: Uint8Array,
    send: (bytes: Uint8Array) => void,
    through: Handle,
    table: HandleTable,
    deadline: number,
    progress: Progress,
  ): Blocking<Received> {
    this.calls ??= new Map();
    const isSent = progress.key !== undefined;
    const id = progress.key ?? this.#newTransaction(this.calls);
    progress.key = id;
    const bytes = request.slice();
    wordsOf(bytes).setInt32(0, id, true);
    const replies = this.calls.get(id) ?? new Mailbox<Message>();
    this.calls.set(id, replies);
    try {
      if (!isSent) send(bytes);
      while (this.#mustWait(replies)) requireArrival(yield this.#arrival(replies, through, deadline));
      return this.#take(replies, table);
    } finally {
      this.calls.delete(id);
      discard(replies);
    }
  }

  override closeQueuedHandles(): void {
    discard(this.inbox);
    for (const replies of this.calls?.values() ?? []) discard(replies);
  }

  override onZeroHandles(): void {
    super.onZeroHandles();
    this.closeQueuedHandles();
  }

  protected override onPeerClosed(): void {
    super.onPeerClosed();
    for (const mailbox of [this.inbox, ...(this.calls?.values() ?? [])]) mailbox.wakeWaiters();
  }

  #newTransaction(pending: ReadonlyMap<number, unknown>): number {
    let id: number;
    do id = ++this.callsMade | (1 << 31);
    while (pending.has(id));
    return id;
  }

  #mustWait(mailbox: Mailbox<Message>): boolean {
    return mailbox.length === 0 && this.peer !== null;
  }

  #arrival(mailbox: Mailbox<Message>, through: Handle, deadline: number): Wait {
    const describe = (): string => `for ${mailbox === this.inbox ? 'a message' : 'a reply'} on ${this}`;
    return { kind: 'CHANNEL', describe, source: mailbox.arrivals$, deadline, through };
  }

  #take(mailbox: Mailbox<Message>, table: HandleTable): Received {
    const { bytes, handles } = mailbox.peek() ?? refuse('PEER_CLOSED');
    const adopted = table.adopt(handles);
    mailbox.shift();
    const { events } = this.core;
    if (events.active) events.emit({ type: 'receipt', from: this.label });
    return [bytes, adopted];
  }
}

function requireArrival(yielded: unknown): void {
  if (!outcomeOf(yielded)) refuse('TIMED_OUT');
}

function discard(mailbox: Mailbox<Message>): void {
  for (const { handles } of mailbox.extract()) closeAll(handles);
}
