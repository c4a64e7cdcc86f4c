/**
 * The kernel's mechanisms, on which the objects are built. A `Core` holds the `Scheduler`, the `Clock` and the event
 * stream. A `Driver` takes the scheduler's steps from the host's event loop, and `Choices` decide all that could go
 * another way. A `KernelObject` is reached through a `Handle`, is charged to an `Account`, and may have a machine,
 * which a `Lifecycle` runs. `wait.ts` is how a call blocks, and `engine.ts` and `values.ts` are the interface to a Lua VM.
 */
import { type Observable, Subject, type Unsubscribable } from 'rxjs';
import type { AnyActorRef, AnyEventObject, InspectionEvent, Observer } from 'xstate';
import { relayTo } from './actors/inspection.js';
import { EventStream } from './events.js';
import { Notifier } from './notifier.js';
import type { KernelObject } from './object.js';
import { Queue } from './queue.js';
import { Roster } from './roster.js';
import type { Choices } from './scheduling/choices.js';
import { Clock, type ClockKind } from './scheduling/clock.js';
import { Scheduler } from './scheduling/scheduler.js';
import type { Delivery } from './traffic.js';

export type Inspector = Observer<InspectionEvent> | ((event: InspectionEvent) => void);

const FIRST_KOID = 1024;

/** What all the objects of one kernel share. Two kernels share nothing. */
export class Core {
  readonly clock: Clock;
  readonly scheduler: Scheduler;
  readonly events: EventStream;
  /** Every object that has not been destroyed, by KoID. */
  readonly objects = new Roster<KernelObject>();
  /** Counted so that tests can show that nothing leaks. */
  readonly open = { handles: 0, waits: 0 };
  /** A copy of what reaches the host's standard output and error, for inspectors. Listening changes nothing. */
  readonly output = new Subject<Uint8Array>();
  /** The actor whose effects are running, which is the source of any event sent meanwhile. */
  acting: AnyActorRef | undefined;
  /** How many actors are in the middle of a transition, where they call their observers. */
  transitions = 0;
  readonly inspect: ((event: InspectionEvent) => void) | undefined;
  isInspected: boolean;
  /** Takes what is sent to an object's actor from outside the kernel. */
  onExternalEvent: (object: KernelObject, event: AnyEventObject) => void = () => {};
  /** Every message on its way into a channel or a socket. */
  readonly traffic = new Notifier<Delivery>();

  readonly next = { koid: FIRST_KOID, pid: 1, handle: 3 };
  /** While a checkpoint is restored: the KoIDs that the next objects had. */
  reservedKoids: number[] | undefined;
  readonly #cascade = new Queue<() => void>();
  #cascading = false;

  constructor(
    readonly choices: Choices,
    clock: ClockKind,
    inspector?: Inspector,
  ) {
    this.clock = new Clock(clock, choices);
    this.scheduler = new Scheduler(this.clock, choices, (error) => this.panic(error));
    this.events = new EventStream(this.scheduler, this.clock);
    this.inspect = inspector && relayTo(inspector, this);
    this.isInspected = inspector !== undefined;
    this.listen(this.traffic, (delivery) => {
      this.events.noteDelivery(delivery);
      delivery.to.enqueue(delivery.message);
    });
  }

  /** The kernel's one way to subscribe. RxJS would throw a listener's error from a timer, which ends a Node process. */
  listen<T>(source: Observable<T>, listener: (value: T) => void): Unsubscribable {
    if (source instanceof Notifier) return source.listen(listener, this);
    return source.subscribe((value) => {
      try {
        listener(value);
      } catch (error) {
        this.panic(error);
      }
    });
  }

  newKoid(): number {
    return this.reservedKoids?.shift() ?? this.next.koid++;
  }

  newPid(): number {
    return this.next.pid++;
  }

  /** Never reused, so a handle that is closed, or is another process's, is always a bad one. 0 to 2 are stdio. */
  newHandleValue(): number {
    return this.next.handle++;
  }

  /** Runs `action` before the outermost such call returns. Closing can set off a chain too long for the stack. */
  cascade(action: () => void): void {
    this.#cascade.push(action);
    if (this.#cascading) return;
    this.#cascading = true;
    try {
      for (let next = this.#cascade.shift(); next; next = this.#cascade.shift()) next();
    } finally {
      this.#cascading = false;
    }
  }

  /** Reports a kernel bug, and returns its description. */
  panic(error: unknown): string {
    const message = `internal error in the kernel: ${error instanceof Error ? error.stack : JSON.stringify(error)}`;
    this.events.emit({ type: 'panic', message });
    return message;
  }
}
