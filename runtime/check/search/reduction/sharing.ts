/**
 * Finds the instructions through which threads meet in a heap: two that use the same table entry or variable, where one
 * writes. All other Lua is a thread's own business, and is no step. A run that finds a new such instruction was made
 * with too few steps, so the search starts again; when no run finds one, nothing has been missed.
 */
import type { Access } from '../../../kernel/engine.js';
import { mix } from '../strategies/plan.js';
import { type Footprint, WHOLE } from './footprint.js';

/** Beyond these, entries are lumped together, which bounds memory and can only find more meetings. */
const MOST = { keys: 512, slots: 200_000, uses: 1024 };
const OTHER_KEYS = Symbol('other keys');

/** A thread, or the invariants together. */
export interface Accessor {
  readonly parent: Accessor | undefined;
  /** The step in which its parent started it. */
  readonly birth: number;
  /** The last step in which it started another. */
  lastSpawn: number;
}

interface Use {
  readonly accessor: Accessor;
  readonly instructionId: number;
  readonly isWrite: boolean;
  /** The last such step. */
  step: number;
}

interface Slot {
  readonly uses: Use[];
  isWritten: boolean;
}

/** Its own uses are those of all of it. */
interface Holder extends Slot {
  entries: Map<unknown, Slot> | undefined;
  /** For footprints, once one has needed it. Negative, since KoIDs are not. */
  id: number;
}

/** Whether the use came before `accessor` was started, by the same thread or one that it had started since. */
function isBefore(use: Use, accessor: Accessor): boolean {
  for (let child: Accessor | undefined = accessor; child; child = child.parent) {
    if (child.parent === use.accessor) return use.step <= child.birth;
  }
  return false;
}

export class Sharing {
  /** The instructions that this run has found, beyond those known. */
  readonly found = new Set<number>();
  readonly #holders = new WeakMap<object, Holder>();
  readonly #rest: Holder = { id: 0, uses: [], isWritten: false, entries: undefined };
  #slots = 1;
  /** The id that the next holder gets. */
  nextId = -1;

  constructor(private readonly known: ReadonlySet<number>) {}

  /** Notes an access, and tells whether it is at an instruction through which threads are known to meet. */
  note(access: Access, accessor: Accessor, step: number, footprint?: Footprint): boolean {
    const { key, instructionId, isWrite } = access;
    const holder = this.#holderOf(access.holder);
    const slot = key === undefined || holder === this.#rest ? holder : this.#slotOf(holder, key);
    const own = slot.uses.findLast(
      (use) => use.instructionId === instructionId && use.accessor === accessor && use.isWrite === isWrite,
    );
    // A use that was taken to come before some thread's start comes after it this time.
    const isRepeat = own !== undefined && own.step > accessor.lastSpawn;
    if (own) own.step = step;
    else if (slot.uses.length < MOST.uses) slot.uses.push({ accessor, instructionId, isWrite, step });
    else this.#mark(instructionId);
    slot.isWritten ||= isWrite;
    if (!isRepeat) {
      this.#compare(access, accessor, holder);
      if (slot !== holder) this.#compare(access, accessor, slot);
      else for (const entry of holder.entries?.values() ?? []) this.#compare(access, accessor, entry);
    }
    if (!this.known.has(instructionId)) return false;
    if (footprint) {
      holder.id ||= this.nextId--;
      footprint[isWrite ? 'write' : 'read'](holder.id, partOf(key));
    }
    return true;
  }

  #compare({ instructionId, isWrite }: Access, accessor: Accessor, { uses, isWritten }: Slot): void {
    if (!isWrite && !isWritten) return;
    for (const use of uses) {
      if (use.accessor === accessor || !(isWrite || use.isWrite) || isBefore(use, accessor)) continue;
      this.#mark(instructionId);
      this.#mark(use.instructionId);
    }
  }

  #mark(instructionId: number): void {
    if (!this.known.has(instructionId)) this.found.add(instructionId);
  }

  #holderOf(object: object): Holder {
    const known = this.#holders.get(object);
    if (known || this.#slots >= MOST.slots) return known ?? this.#rest;
    this.#slots++;
    const holder = { id: 0, uses: [], isWritten: false, entries: undefined };
    this.#holders.set(object, holder);
    return holder;
  }

  #slotOf(holder: Holder, key: unknown): Slot {
    holder.entries ??= new Map();
    const { entries } = holder;
    const known = entries.get(key);
    if (known) return known;
    if (entries.size >= MOST.keys && key !== OTHER_KEYS) return this.#slotOf(holder, OTHER_KEYS);
    this.#slots++;
    const slot = { uses: [], isWritten: false };
    entries.set(key, slot);
    return slot;
  }
}

/** The same in every run, so keys that are objects count as one. */
function partOf(key: unknown): number {
  if (typeof key !== 'string') return key === undefined ? WHOLE : typeof key === 'number' ? 2 * key + 1 || 1 : 2;
  let hash = 0;
  for (let at = 0; at < key.length; at++) hash = mix(hash, key.charCodeAt(at));
  return hash | 1;
}
