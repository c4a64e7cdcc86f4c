import type { Observable } from 'rxjs';
import type { AnyActorRef } from 'xstate';
import type { Account } from './account.js';
import { cutToBytes } from './bytes.js';
import type { Core } from './core.js';
import type { ObjectName } from './events.js';
import type { Handle } from './handle.js';
import { FIXED_LIMITS, FOOTPRINT } from './limits.js';
import { Notifier } from './notifier.js';
import { nameSignals, type SignalName, USER_SIGNALS } from './signals.js';
import type { Result } from './values.js';

export type Info = Record<string, Result>;

/** State that another part of the kernel keeps on an object. It is made on first use. */
export interface Extension<Owner, T> {
  create(owner: Owner): T;
  dispose?(value: T): void;
}

const NO_HANDLES: ReadonlySet<Handle> = new Set();

/** Something that handles refer to. It is charged to a job until it is destroyed. */
export abstract class KernelObject {
  /** As `h:info().type` gives it. Lua finds a handle's methods in `programs/lib/class/<type>.lua`. */
  abstract readonly type: string;
  abstract readonly defaultRights: number;
  readonly koid: number;
  /** The KoID as programs see it. See `Namespace`. */
  localKoid: number;

  #handles: Set<Handle> | undefined;
  #name = '';
  #signals = 0;
  #signalChanges: Notifier<number> | undefined;
  #extensions: Map<Extension<never, unknown>, unknown> | undefined;

  constructor(
    readonly core: Core,
    /** Who pays for the object. */
    readonly payer: Account | undefined,
    private readonly footprint: number = FOOTPRINT.object,
  ) {
    this.koid = core.newKoid();
    this.localKoid = this.koid + (payer?.namespace.offsets.koid ?? 0);
    core.objects.set(this.koid, this);
    payer?.charge(footprint);
  }

  /** The set is made with the first handle. Most threads, and the host's processes, never have one. */
  get handles(): ReadonlySet<Handle> {
    return this.#handles ?? NO_HANDLES;
  }

  addHandle(handle: Handle): void {
    this.#handles ??= new Set();
    this.#handles.add(handle);
  }

  /** False if it was closed already. */
  removeHandle(handle: Handle): boolean {
    return this.#handles?.delete(handle) ?? false;
  }

  get name(): string {
    return this.#name;
  }

  set name(name: string) {
    this.#name = cutToBytes(name, FIXED_LIMITS.nameBytes);
  }

  /** The statechart behind the object, if its kind has one. */
  get actor(): AnyActorRef | undefined {
    return undefined;
  }

  /** Its parent, or its other end. */
  get related(): KernelObject | undefined {
    return undefined;
  }

  get relatedKoid(): number {
    return this.related?.koid ?? 0;
  }

  /** The other end; null once that is closed, and undefined for kinds that have none. */
  get peer(): KernelObject | null | undefined {
    return undefined;
  }

  /** The signals that the kernel sets on this kind. */
  get ownSignals(): readonly SignalName[] {
    return [];
  }

  /** The signals that programs may set and clear. */
  get allowedSignals(): number {
    return USER_SIGNALS;
  }

  /** Whether the host, rather than a program, might change the signals. A wait on them is then no deadlock. */
  get hostMaySignal(): boolean {
    return false;
  }

  get signals(): number {
    return this.#signals;
  }

  /** All the signals, each time one changes. */
  get signals$(): Observable<number> {
    this.#signalChanges ??= new Notifier();
    return this.#signalChanges;
  }

  updateSignals(clear: number, set: number): void {
    const signals = (this.#signals & ~clear) | set;
    if (signals === this.#signals) return;
    this.#signals = signals;
    const { events } = this.core;
    if (events.active) events.emit({ type: 'signals', object: this.label, signals: this.nameSignals(signals) });
    this.#signalChanges?.next(signals);
  }

  nameSignals(mask: number): string[] {
    return nameSignals(mask, this.ownSignals);
  }

  /** This kind's own fields of `h:info()`. */
  info(): Info {
    return {};
  }

  /** What lies unread in it, oldest first; undefined for the kinds that have no queue. */
  get queued(): readonly Result[] | undefined {
    return undefined;
  }

  get label(): ObjectName {
    return { koid: this.koid, type: this.type, name: this.#name };
  }

  toString(): string {
    return this.#name ? `${this.type} ${this.koid} "${this.#name}"` : `${this.type} ${this.koid}`;
  }

  extension<T>(kind: Extension<this, T>): T {
    this.#extensions ??= new Map();
    if (!this.#extensions.has(kind)) this.#extensions.set(kind, kind.create(this));
    return this.#extensions.get(kind) as T;
  }

  /** As `extension`, but it makes none. */
  existingExtension<T>(kind: Extension<this, T>): T | undefined {
    return this.#extensions?.get(kind) as T | undefined;
  }

  /** Whether nobody could tell if a handle to it were closed now. Undefined for the kinds where somebody always could. */
  get isCollectable(): boolean | undefined {
    return undefined;
  }

  /** Called when the last handle has closed. */
  onZeroHandles(): void {
    this.destroy();
  }

  /** Closes the handles queued inside this object, which nobody can ever read. See `Handle.enterQueue`. */
  closeQueuedHandles(): void {}

  /** Stops charging for the object. A task may still be looked at through handles afterwards. */
  protected destroy(): void {
    if (!this.core.objects.delete(this.koid)) return;
    this.payer?.release(this.footprint);
    for (const [kind, value] of this.#extensions ?? []) kind.dispose?.(value);
    this.#extensions = undefined;
  }
}
