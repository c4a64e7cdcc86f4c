import type { HandlerKind } from '../../../machines/exception.js';
import type { Account } from '../../kernel/account.js';
import type { Core } from '../../kernel/core.js';
import { closeAll, Handle } from '../../kernel/handle.js';
import { FIXED_LIMITS } from '../../kernel/limits.js';
import { refuse } from '../../kernel/status.js';
import { Channel } from '../ipc/channel.js';

/** The kernel's end of an exception channel. */
export interface Handler {
  readonly kind: HandlerKind;
  readonly writer: Handle<Channel>;
  /** Those of the task handle that made the channel; they go to the handles that its exceptions give out. */
  readonly rights: number;
  readonly payer: Account;
}

/** The exception channels of one task. A slot is free again once its reader has closed. */
export class ExceptionChannels {
  #handlers: Handler[] = [];

  get hasDebugger(): boolean {
    return this.bound('DEBUGGER').length + this.bound('JOB_DEBUGGER').length > 0;
  }

  /** In order of creation. */
  bound(kind: HandlerKind): Handler[] {
    return this.#handlers.filter((handler) => handler.kind === kind && handler.writer.object.peer);
  }

  /** Returns the reader's end. */
  bind(kind: HandlerKind, rights: number, payer: Account, core: Core): Channel {
    this.#requireSlot(kind);
    const [writerEnd, reader] = Channel.pair(core, payer);
    this.attach(kind, rights, payer, writerEnd);
    return reader;
  }

  attach(kind: HandlerKind, rights: number, payer: Account, writerEnd: Channel): void {
    this.#requireSlot(kind);
    const handler = { kind, writer: new Handle(writerEnd), rights, payer };
    this.#handlers.push(handler);
    const watch = writerEnd.core.listen(writerEnd.signals$, () => {
      if (writerEnd.peer) return;
      watch.unsubscribe();
      this.#handlers = this.#handlers.filter((other) => other !== handler);
      handler.writer.close();
    });
  }

  closeAll(): void {
    closeAll(this.#handlers.splice(0).map(({ writer }) => writer));
  }

  #requireSlot(kind: HandlerKind): void {
    if (this.bound(kind).length >= (kind === 'JOB_DEBUGGER' ? FIXED_LIMITS.jobDebuggers : 1)) refuse('ALREADY_BOUND');
  }
}
