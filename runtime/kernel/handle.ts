import type { Observable } from 'rxjs';
import type { Account } from './account.js';
import { FOOTPRINT } from './limits.js';
import { Notifier } from './notifier.js';
import type { KernelObject } from './object.js';
import { includesAll, RIGHTS } from './rights.js';
import { refuse, type Status } from './status.js';

/** Any class of object, even one whose constructor is private. */
export interface ObjectClass<T extends KernelObject> {
  readonly name: string;
  readonly prototype: T;
  [Symbol.hasInstance](value: unknown): boolean;
}

/** An object and the rights to it. It lies in a handle table, travels in a message, or is held by the host. */
export class Handle<T extends KernelObject = KernelObject> {
  /** Who it counts against. Standard streams and the host's own handles count against nobody. */
  holder: Account | undefined;
  /** The table that it was last taken into, unless it has left. For inspectors, to say which process holds an object. */
  table: object | undefined;
  /** The object in whose queue the handle travels. */
  #queueOwner: KernelObject | undefined;
  #cancellations: Notifier<void> | undefined;

  constructor(
    readonly object: T,
    readonly rights: number = object.defaultRights,
  ) {
    object.addHandle(this);
    object.core.open.handles++;
  }

  get isOpen(): boolean {
    return this.object.handles.has(this);
  }

  /** Fires when waits made through this handle must end. */
  get cancelled$(): Observable<void> {
    this.#cancellations ??= new Notifier();
    return this.#cancellations;
  }

  get hasWaiters(): boolean {
    return this.#cancellations?.observed === true;
  }

  allows(rights: number): boolean {
    return includesAll(this.rights, rights);
  }

  /** The rights gate: every use of a handle passes through here. */
  check<Kind extends KernelObject>(kind: ObjectClass<Kind>, rights: number): Handle<Kind> {
    if (!(this.object instanceof kind)) refuse('WRONG_TYPE');
    if (!this.allows(rights)) refuse('ACCESS_DENIED');
    return this as Handle as Handle<Kind>;
  }

  /** `rights`, where SAME_RIGHTS stands for this handle's own. Refuses any right that this handle lacks. */
  narrowed(rights: number, status: Status = 'ACCESS_DENIED'): number {
    if (rights === RIGHTS.SAME_RIGHTS) return this.rights;
    return this.allows(rights) ? rights : refuse(status);
  }

  chargeTo(holder: Account | undefined): void {
    if (holder === this.holder) return;
    this.holder?.count('handles', -1);
    this.holder?.release(FOOTPRINT.handle);
    this.holder = holder;
    holder?.count('handles', 1);
    holder?.charge(FOOTPRINT.handle);
  }

  /** Notes that the handle now lies in `carrier`'s queue. Call it once the message is there. */
  enterQueue(queueOwner: KernelObject): void {
    if (!this.isOpen) return;
    this.#queueOwner = queueOwner;
    Handle.#freeIfUnreachable(this.object);
  }

  /** Notes that the handle has reached a table. Waits made by its last owner end now. */
  leaveQueue(): void {
    this.#queueOwner = undefined;
    this.#cancellations?.next();
  }

  close(): void {
    const { object } = this;
    if (!object.removeHandle(this)) return;
    object.core.open.handles--;
    this.chargeTo(undefined);
    this.#cancellations?.next();
    if (object.handles.size === 0) object.core.cascade(() => object.onZeroHandles());
    else Handle.#freeIfUnreachable(object);
  }

  /** Objects whose only handles lie in each other's queues can never be read again. */
  static #freeIfUnreachable(start: KernelObject): void {
    const suspects = new Set([start]);
    for (const object of suspects) {
      // Without handles, an object is held by the kernel itself, or is already being destroyed.
      if (object.handles.size === 0) return;
      for (const handle of object.handles) {
        if (!handle.#queueOwner) return;
        suspects.add(handle.#queueOwner);
      }
    }
    for (const object of suspects) start.core.cascade(() => object.closeQueuedHandles());
  }
}

export function closeAll(handles: Iterable<Handle>): void {
  for (const handle of handles) handle.close();
}
