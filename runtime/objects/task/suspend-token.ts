import type { Account } from '../../kernel/account.js';
import { KernelObject } from '../../kernel/object.js';
import { rights } from '../../kernel/rights.js';
import type { Process } from './process.js';
import type { Thread } from './thread.js';

const DEFAULT_RIGHTS = rights('TRANSFER', 'INSPECT');

/** One suspension of a task, which lasts until the token is closed. */
export class SuspendToken extends KernelObject {
  readonly type = 'suspend_token';
  readonly defaultRights = DEFAULT_RIGHTS;

  static create(task: Process | Thread, payer: Account): SuspendToken {
    task.requireSuspendable();
    task.suspend();
    return new SuspendToken(task, payer);
  }

  constructor(
    readonly task: Process | Thread,
    payer: Account,
  ) {
    super(task.core, payer);
    task.refer(1);
  }

  override onZeroHandles(): void {
    this.task.resume();
    this.task.refer(-1);
    this.destroy();
  }
}
