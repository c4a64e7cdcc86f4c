import { type Observable, Subject } from 'rxjs';
import type { Ending } from '../../machines/ending.js';
import type { Clock } from './scheduling/clock.js';
import type { Scheduler } from './scheduling/scheduler.js';
import type { Delivery } from './traffic.js';

/** A kernel object, as events name it. */
export interface ObjectName {
  readonly koid: number;
  readonly type: string;
  readonly name: string;
}

/** An exception, when it is raised and before any handler sees it. */
export interface Fault {
  readonly type: 'fault';
  readonly exception: string;
  readonly pid: number;
  readonly thread: ObjectName;
  readonly message: string;
  readonly traceback: string;
  readonly address?: number;
}

export type EventBody =
  /** An actor entered a top-level state. */
  | { readonly type: 'state'; readonly object: ObjectName; readonly state: string }
  | { readonly type: 'signals'; readonly object: ObjectName; readonly signals: readonly string[] }
  /** Something was put into a queue: a channel's, a socket's, a port's or a process's. */
  | { readonly type: 'message'; readonly to: ObjectName; readonly bytes: number; readonly handles: number }
  /** A thread took something out of a queue. */
  | { readonly type: 'receipt'; readonly from: ObjectName }
  /** A program or a terminal sent a process a signal, such as `interrupt`. */
  | { readonly type: 'signal'; readonly to: ObjectName; readonly signal: string }
  | { readonly type: 'exit'; readonly object: ObjectName; readonly pid: number; readonly ending: Ending }
  | Fault
  /** Pinned memory was leaked, with the totals of the BTI's quarantine; or a system module hides a program's file. */
  | {
      readonly type: 'warning';
      readonly reason:
        | 'BtiOrphanedWithQuarantinedPmts'
        | 'PmtQuarantinedWhenBtiOrphaned'
        | 'PmtQuarantined'
        | 'FileHidden';
      readonly object: ObjectName;
      readonly pages: number;
      readonly vmos: number;
      readonly message: string;
    }
  /** A call from the host has ended. `reason` is a `LuaError`'s, if it failed. The figures are what its budget counts. */
  | {
      readonly type: 'call';
      readonly pid: number;
      readonly name: string;
      readonly reason?: string;
      readonly instructions: number;
      readonly cpu: number;
      readonly seconds: number;
    }
  /** The host called a script's function, that failed, and nobody awaited it. `reason` is a `LuaError`'s. */
  | {
      readonly type: 'unhandled';
      readonly pid: number;
      readonly reason: string;
      readonly message: string;
      readonly traceback: string | undefined;
    }
  /** A script has been saved as an image of so many bytes, or restored from one. */
  | { readonly type: 'save' | 'restore'; readonly pid: number; readonly bytes: number }
  /** A bug in the kernel. */
  | { readonly type: 'panic'; readonly message: string };

export interface Stamp {
  /** Seconds on the kernel's clock. */
  readonly time: number;
  /** The KoID of the thread that was running, if one was. */
  readonly by: number | undefined;
}

/** Later releases may add types of event, and fields. */
export type KernelEvent = EventBody & Stamp;

const ALARMS: ReadonlySet<EventBody['type']> = new Set(['fault', 'warning', 'panic']);

/** The trace stream. Check `active` before building an event, so that it costs nothing while nobody listens. */
export class EventStream {
  readonly #events = new Subject<KernelEvent>();
  readonly #alarms = new Subject<KernelEvent>();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly clock: Clock,
  ) {}

  get events$(): Observable<KernelEvent> {
    return this.#events.asObservable();
  }

  /** Only faults, warnings and panics. They are rare, so listening here leaves the rest of the stream switched off. */
  get alarms$(): Observable<KernelEvent> {
    return this.#alarms.asObservable();
  }

  get active(): boolean {
    return this.#events.observed;
  }

  /** Listeners hear of it after the step, when the kernel is in a state that they may act on. */
  emit(happening: EventBody): void {
    const isAlarm = ALARMS.has(happening.type) && this.#alarms.observed;
    if (!this.active && !isAlarm) return;
    // A spread with more fields after it is several times as slow in V8.
    const event = Object.assign({}, happening, { time: this.clock.peek(), by: this.scheduler.current?.koid });
    this.scheduler.exclusively(() => {
      this.#events.next(event);
      if (isAlarm) this.#alarms.next(event);
    });
  }

  noteDelivery({ to, message: { bytes, handles } }: Delivery): void {
    if (this.active) this.emit({ type: 'message', to: to.label, bytes: bytes.length, handles: handles.length });
  }

  complete(): void {
    this.#events.complete();
    this.#alarms.complete();
  }
}
