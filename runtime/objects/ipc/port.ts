import { Subscription } from 'rxjs';
import type { Account } from '../../kernel/account.js';
import type { Handle } from '../../kernel/handle.js';
import { FIXED_LIMITS, FOOTPRINT } from '../../kernel/limits.js';
import { Mailbox } from '../../kernel/mailbox.js';
import { KernelObject } from '../../kernel/object.js';
import { rights } from '../../kernel/rights.js';
import { refuse } from '../../kernel/status.js';
import { footprintOf, type Result } from '../../kernel/values.js';
import type { Blocking } from '../../kernel/wait.js';

/** An asynchronous wait. It is known by the handle that it was made through, and its key. */
export interface Watch {
  readonly handle: Handle;
  readonly key: number | bigint;
  readonly signals: number;
  /** Wait for a signal to become set, even if one is set now. */
  readonly edge: boolean;
  readonly timestamp: boolean;
  readonly payer: Account;
  /** Its place among all waits. */
  readonly order: number;
}

interface Packet {
  readonly fields: Result;
  /** Absent from a user packet. */
  readonly watch?: Watch;
}

const DEFAULT_RIGHTS = rights('DUPLICATE', 'TRANSFER', 'INSPECT', 'IO');

/** A queue of packets: programs' own, and one for each asynchronous wait that has ended. */
export class Port extends KernelObject {
  readonly type = 'port';
  readonly defaultRights = DEFAULT_RIGHTS;
  readonly packets = new Mailbox<Packet>();
  readonly watches = new Map<Watch, Subscription>();
  /** The watches that the host may set off. Looking through all at each wait would take quadratic time. */
  readonly #hostWatches = new Set<Watch>();
  #userPackets = 0;

  get isFull(): boolean {
    return this.#userPackets > FIXED_LIMITS.userPackets;
  }

  override get queued(): Result[] {
    return Array.from(this.packets, ({ fields }) => fields);
  }

  queue(fields: Result, payer: Account): void {
    this.#userPackets++;
    this.post({ fields }, payer);
  }

  /** Until it fires, a watch counts as one of the job's handles. */
  watch(watch: Watch): void {
    const { handle, signals, edge, payer } = watch;
    let before = handle.object.signals;
    if (!edge && before & signals) {
      this.#fire(watch);
      return;
    }
    payer.requireRoom('handles');
    this.#countWatch(payer, 1);
    const subscription = new Subscription(() => {
      this.watches.delete(watch);
      this.#hostWatches.delete(watch);
      this.#countWatch(payer, -1);
    });
    this.watches.set(watch, subscription);
    this.#noteHost(watch);
    subscription.add(this.core.listen(handle.cancelled$, () => subscription.unsubscribe()));
    subscription.add(
      this.core.listen(handle.object.signals$, (now) => {
        const risen = now & ~before & signals;
        before = now;
        // A socket's signals change when it starts to listen, or connects to the host.
        this.#noteHost(watch);
        if (!risen) return;
        subscription.unsubscribe();
        this.#fire(watch);
      }),
    );
  }

  /** Drops the watches made through `handle` with this key, and their packets. */
  cancel(handle: Handle, key: Watch['key']): void {
    const matches = (watch: Watch | undefined): boolean => watch?.handle === handle && watch.key === key;
    const pending = [...this.watches].filter(([watch]) => matches(watch));
    for (const [, subscription] of pending) subscription.unsubscribe();
    const queued = this.packets.extract(({ watch }) => matches(watch));
    if (pending.length + queued.length === 0) refuse('NOT_FOUND');
  }

  *wait(through: Handle, deadline: number): Blocking<Result> {
    const describe = (): string => `for a packet on ${this}`;
    const involvesHost = (): boolean => this.#hostWatches.size > 0;
    const host = involvesHost() ? 'if-attended' : undefined;
    yield* this.packets.ready({ kind: 'PORT', describe, deadline, through, host, involvesHost });
    const { fields, watch } = this.packets.shift() ?? refuse('TIMED_OUT');
    if (!watch) this.#userPackets--;
    if (this.core.events.active) this.core.events.emit({ type: 'receipt', from: this.label });
    return fields;
  }

  override onZeroHandles(): void {
    for (const subscription of [...this.watches.values()]) subscription.unsubscribe();
    this.packets.extract();
    this.destroy();
  }

  #noteHost(watch: Watch): void {
    if (watch.handle.object.hostMaySignal) this.#hostWatches.add(watch);
    else this.#hostWatches.delete(watch);
  }

  #countWatch(payer: Account, change: number): void {
    payer.count('handles', change);
    payer.charge(change * FOOTPRINT.object);
    this.core.open.waits += change;
  }

  #fire(watch: Watch): void {
    const { key, signals: trigger, handle, payer } = watch;
    const timestamp = watch.timestamp ? payer.namespace.localTime(this.core.clock.now()) : 0;
    const fields = {
      type: 'SIGNAL_ONE',
      key,
      status: 0,
      trigger,
      observed: handle.object.signals,
      count: 1,
      timestamp,
    };
    this.post({ fields, watch }, payer);
  }

  post(packet: Packet, payer: Account): void {
    const { events } = this.core;
    if (events.active) events.emit({ type: 'message', to: this.label, bytes: 0, handles: 0 });
    this.packets.post(packet, payer, footprintOf(packet.fields));
  }
}
