import { Subject } from 'rxjs';
import type { Account } from '../kernel/account.js';
import type { Core } from '../kernel/core.js';
import { Mailbox } from '../kernel/mailbox.js';
import { refuse } from '../kernel/status.js';
import { footprintOf, type Value } from '../kernel/values.js';
import type { Blocking } from '../kernel/wait.js';
import type { HostLink, Results } from '../objects/task/platform.js';
import { Outbox } from './outbox.js';
import { type LuaValue, toHost } from './values.js';

/** The messages between a script and the host. Unread ones, either way, are charged to the job. */
export class MessageLink implements HostLink {
  readonly outbox: Outbox<LuaValue>;
  /** Each message to the host, as it is sent. */
  readonly sent$ = new Subject<Value>();
  readonly #inbox = new Mailbox<Value>();

  constructor(
    core: Core,
    private readonly payer: Account,
  ) {
    this.outbox = new Outbox(core, payer);
  }

  send(value: Value): void {
    if (this.outbox.isClosed) refuse('PEER_CLOSED');
    this.outbox.post(toHost(value), footprintOf(value));
    this.sent$.next(value);
  }

  *receive(deadline: number): Blocking<Results> {
    const describe = (): string => 'for a message from the host';
    const isOver = (): boolean => this.outbox.isClosed;
    if (!(yield* this.#inbox.ready({ kind: 'HOST', describe, deadline, host: 'if-attended' }, isOver)))
      refuse('TIMED_OUT');
    return this.#inbox.length > 0 ? [this.#inbox.shift()] : refuse('PEER_CLOSED');
  }

  deliver(value: Value): void {
    this.#inbox.post(value, this.payer, footprintOf(value));
  }

  close(): void {
    this.outbox.close();
    this.#inbox.extract();
    this.#inbox.nudge();
  }
}
