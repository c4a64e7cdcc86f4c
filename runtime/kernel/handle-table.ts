import type { Account } from './account.js';
import type { Core } from './core.js';
import { closeAll, Handle, type ObjectClass } from './handle.js';
import type { Namespace } from './namespace.js';
import type { KernelObject } from './object.js';
import { RIGHTS } from './rights.js';
import { Roster } from './roster.js';
import { Refusal, refuse } from './status.js';
import { GuestObject, GuestTable, type Value } from './values.js';

/** A process's handles, by value. */
export class HandleTable {
  #handles = new Roster<Handle>();

  constructor(
    private readonly core: Core,
    private readonly account: Account,
  ) {}

  /** How many count against the job's limit. */
  get counted(): number {
    return [...this.#handles].filter((handle) => handle.holder).length;
  }

  *entries(): Iterable<[value: number, handle: Handle]> {
    for (const value of this.#handles.ids()) yield [value, this.#handles.get(value) as Handle];
  }

  get<T extends KernelObject>(value: number, kind: ObjectClass<T>, rights = 0): Handle<T> {
    return (this.#handles.get(value) ?? refuse('BAD_HANDLE')).check(kind, rights);
  }

  /** Without any check: for the kernel's own bookkeeping. */
  peek(value: number): Handle | undefined {
    return this.#handles.get(value);
  }

  /** Refuses unless so many more handles fit. Call it before making the objects that they are for. */
  requireRoom(count = 1): void {
    this.account.requireRoom('handles', count);
  }

  /** Makes an object and a handle to it, or neither. */
  create(make: () => KernelObject, rights?: number): GuestObject {
    this.requireRoom();
    return this.add(new Handle(make(), rights));
  }

  /** Takes a handle in, with no check for room. */
  add(handle: Handle, value = this.core.newHandleValue() + this.account.namespace.offsets.handle): GuestObject {
    handle.leaveQueue();
    handle.table = this;
    handle.chargeTo(this.account);
    this.#handles.set(value, handle);
    if (handle.object.isCollectable !== undefined) this.account.namespace.collectable.set(value, this);
    return new GuestObject(handle.object.type, value);
  }

  /** Takes in all the handles of a message, or refuses and leaves them where they are. */
  adopt(handles: readonly Handle[]): GuestObject[] {
    if (handles.length === 0) return [];
    this.account.requireRoomToAdopt(handles.map((handle) => handle.holder));
    return handles.map((handle) => this.add(handle));
  }

  /** Sets standard stream 0, 1 or 2. These do not count against the job's limit. */
  setStandardStream(value: number, handle: Handle | undefined): void {
    const replaced = this.#handles.get(value);
    if (handle) this.#handles.set(value, handle);
    else this.#handles.delete(value);
    replaced?.close();
  }

  /** Takes a handle out, still open and still charged. */
  remove(value: number): Handle {
    const handle = this.#handles.get(value) ?? refuse('BAD_HANDLE');
    this.#handles.delete(value);
    this.account.namespace.collectable.delete(value);
    handle.table = undefined;
    handle.chargeTo(this.account);
    return handle;
  }

  /**
   * Takes handles out and gives them to `send`. They leave the table whatever happens: if one is bad or may not be
   * transferred, or `send` refuses, all are closed.
   */
  transfer<T>(values: readonly number[], send: (handles: Handle[]) => T): T {
    const handles: Handle[] = [];
    let refusal: Refusal | undefined;
    for (const value of values) {
      const handle = this.#handles.has(value) ? this.remove(value) : undefined;
      if (handle) handles.push(handle);
      if (!handle?.allows(RIGHTS.TRANSFER)) refusal ??= new Refusal(handle ? 'ACCESS_DENIED' : 'BAD_HANDLE');
    }
    try {
      if (refusal) throw refusal;
      return send(handles);
    } catch (error) {
      closeAll(handles);
      throw error;
    }
  }

  get size(): number {
    return this.#handles.size;
  }

  /** Closes the oldest so many. */
  closeSome(count: number): void {
    let left = count;
    for (const value of this.#handles.ids()) {
      if (left-- === 0) return;
      this.remove(value).close();
    }
  }

  closeAll(): void {
    const handles = [...this.#handles];
    for (const value of this.#handles.ids()) this.account.namespace.collectable.delete(value);
    this.#handles = new Roster();
    closeAll(handles);
  }
}

/** The kernel holds a copy of this value, and may hand it back: no collection may close the handles in it. */
export function exemptFromCollection<Kept extends Value>(namespace: Namespace, value: Kept): Kept {
  if (value instanceof GuestObject) namespace.collectable.delete(value.id);
  if (!(value instanceof GuestTable)) return value;
  for (const item of value.list) exemptFromCollection(namespace, item);
  for (const pair of value.pairs) for (const part of pair) exemptFromCollection(namespace, part);
  return value;
}
