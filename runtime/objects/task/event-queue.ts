import { merge, Subject, tap } from 'rxjs';
import type { Account } from '../../kernel/account.js';
import { USERLAND_LIMITS } from '../../kernel/limits.js';
import { Mailbox } from '../../kernel/mailbox.js';
import type { Extension } from '../../kernel/object.js';
import { footprintOf, type Result } from '../../kernel/values.js';
import { type Blocking, waitFor } from '../../kernel/wait.js';
import { NOTICE_EVENTS, noticesOf } from '../posix/notices.js';
import { listProcesses } from '../posix/registry.js';
import { releasePins } from './entry.js';
import type { Job } from './job.js';
import type { Process } from './process.js';

/** A name, then its arguments. */
export type ProcessEvent = readonly Result[];

/** The events that a process has not yet taken with `coroutine.yield`. Its own come before the job's notices. */
class EventQueue {
  readonly events = new Mailbox<ProcessEvent>();
  readonly #arrivals = new Subject<true>();

  constructor(private readonly process: Process) {}

  get length(): number {
    return this.events.length;
  }

  post(event: ProcessEvent, payer: Account, bytes = footprintOf(event)): void {
    const { events } = this.process.core;
    this.events.post(event, payer, bytes);
    if (events.active) events.emit({ type: 'message', to: this.process.label, bytes, handles: 0 });
    this.#arrivals.next(true);
  }

  /**
   * Undefined at the deadline. The taker releases the event's pins. If it will throw away all but the `wanted` events,
   * it is not woken for notices that it has no use for.
   */
  *take(deadline: number, wanted?: string): Blocking<ProcessEvent | undefined> {
    const { process } = this;
    const { events } = process.core;
    for (;;) {
      const own = this.events.shift();
      if (own && events.active) events.emit({ type: 'receipt', from: process.label });
      const notices = noticesOf(process.job);
      const hears = notices && (wanted === undefined || NOTICE_EVENTS.includes(wanted));
      const event = own ?? (hears ? notices.take(process) : undefined);
      if (event) return event;
      const source = hears
        ? merge(this.#arrivals, notices.arrivalsFor(process))
        : this.#arrivals.pipe(tap(() => notices?.skip(process)));
      const describe = (): string => 'for an event';
      if (!(yield* waitFor({ kind: 'EVENT', describe, source, deadline, host: 'if-attended' }))) return undefined;
    }
  }

  dispose(): void {
    for (const event of this.events.extract()) releasePins(event);
  }
}

export const EVENT_QUEUE: Extension<Process, EventQueue> = {
  create: (process) => new EventQueue(process),
  dispose: (queue) => queue.dispose(),
};

/** Takes the event over. It waits for the target, whatever that is doing, at the cost of `payer`. */
export function postEvent(target: Process, event: ProcessEvent, payer = target.job.account): void {
  if (target.ending) releasePins(event);
  else target.extension(EVENT_QUEUE).post(event, payer);
}

/** To every process of a job and of its descendants, but for those that seem never to read. `event` has no pins. */
export function broadcastEvent(job: Job, event: ProcessEvent): void {
  const bytes = footprintOf(event);
  for (const process of listProcesses(job)) {
    const queue = process.extension(EVENT_QUEUE);
    if (queue.length < USERLAND_LIMITS.unreadBroadcasts) queue.post(event, job.account, bytes);
  }
}
