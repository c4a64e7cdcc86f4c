import type { Account } from '../../kernel/account.js';
import type { Core } from '../../kernel/core.js';
import { KernelObject } from '../../kernel/object.js';
import { rights } from '../../kernel/rights.js';
import { SIGNALS, type SignalName, USER_SIGNALS } from '../../kernel/signals.js';
import { Peered } from './peered.js';

const EVENT_RIGHTS = rights('BASIC', 'SIGNAL');
const PAIR_RIGHTS = rights('BASIC', 'SIGNAL', 'SIGNAL_PEER');
const SETTABLE = USER_SIGNALS | SIGNALS.SIGNALED;

/** Nothing but signals, for programs to set and wait on. */
export class Event extends KernelObject {
  readonly type = 'event';
  readonly defaultRights = EVENT_RIGHTS;

  override get ownSignals(): readonly SignalName[] {
    return ['SIGNALED'];
  }

  override get allowedSignals(): number {
    return SETTABLE;
  }

  override get isCollectable(): boolean {
    return true;
  }
}

/** Two events that can signal each other. */
export class EventPair extends Peered {
  readonly type = 'eventpair';
  readonly defaultRights = PAIR_RIGHTS;

  static pair(core: Core, payer: Account): [EventPair, EventPair] {
    return Peered.join(new EventPair(core, payer), new EventPair(core, payer));
  }

  override get ownSignals(): readonly SignalName[] {
    return ['PEER_CLOSED', 'SIGNALED'];
  }

  override get allowedSignals(): number {
    return SETTABLE;
  }
}
