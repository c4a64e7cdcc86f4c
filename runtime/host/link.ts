import type { Account } from '../kernel/account.js';
import type { Core } from '../kernel/core.js';
import { CALL_LIMITS } from '../kernel/limits.js';
import { Mailbox } from '../kernel/mailbox.js';
import { Notifier } from '../kernel/notifier.js';
import { refuse } from '../kernel/status.js';
import { footprintOf, type Result, type Value } from '../kernel/values.js';
import type { Blocking } from '../kernel/wait.js';
import type { HostLink, Outgoing, Results } from '../objects/task/platform.js';
import type { Thread } from '../objects/task/thread.js';
import type { Crossing } from './calls/crossing.js';
import { OutgoingValues } from './calls/outgoing.js';
import type { LuaValue } from './calls/values.js';
import { Outbox } from './outbox.js';

/** The messages between a script and the host. Unread ones, either way, are charged to the job. */
export class MessageLink implements HostLink {
  readonly outbox: Outbox<LuaValue>;
  /** Each message to the host, as it is sent. */
  readonly sent$ = new Notifier<Value>();
  readonly inbox = new Mailbox<Result>();
  readonly #onDrained: (() => void)[] = [];

  constructor(
    core: Core,
    private readonly payer: Account,
    private readonly crossing: Crossing,
  ) {
    this.outbox = new Outbox(core, payer, 'messages');
  }

  /** Whether the host should wait before it sends more. */
  get hasBacklog(): boolean {
    return this.inbox.bytes >= Math.min(CALL_LIMITS.backlogBytes, this.payer.limits.memory / 8);
  }

  /** Resolves once nothing is unread. */
  drained(): Promise<void> {
    return new Promise((resolve) => (this.inbox.length === 0 ? resolve() : this.#onDrained.push(resolve)));
  }

  *send({ process }: Thread, outgoing: Outgoing): Blocking<void> {
    if (this.outbox.isClosed) refuse('PEER_CLOSED');
    const copy = new OutgoingValues(this.crossing, process);
    const [message] = yield* this.crossing.export(copy, process.job, outgoing, 1, !this.outbox.isHeard);
    if (this.outbox.isClosed) refuse('PEER_CLOSED');
    this.outbox.post(message as LuaValue, copy.bytes);
    this.sent$.next(copy.values[0]);
  }

  *receive(deadline: number): Blocking<Results> {
    const describe = (): string => 'for a message from the host';
    const isOver = (): boolean => this.outbox.isClosed;
    if (!(yield* this.inbox.ready({ kind: 'HOST', describe, deadline, host: 'if-attended' }, isOver)))
      refuse('TIMED_OUT');
    const value = this.inbox.length > 0 ? this.inbox.shift() : refuse('PEER_CLOSED');
    this.#noteTaken();
    return [value];
  }

  deliver(value: Result): void {
    this.inbox.post(value, this.payer, footprintOf(value));
  }

  close(): void {
    this.outbox.close();
    this.inbox.extract();
    this.inbox.wakeWaiters();
    this.#noteTaken();
  }

  #noteTaken(): void {
    if (this.inbox.length === 0) for (const resolve of this.#onDrained.splice(0)) resolve();
  }
}
