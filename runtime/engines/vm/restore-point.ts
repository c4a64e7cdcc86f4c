/**
 * Takes a heap back to an earlier state, at a cost that depends on what has changed. The heap's own state is saved at once,
 * and a table, a variable or a coroutine when the monitor first hears of it. A collection could not be undone, so there is none.
 */
import type { Access, Monitor, RestorePoint } from '../../kernel/engine.js';
import { UndoLog } from '../shared/undo-log.js';
import { LuaFrame } from './machine/frame.js';
import type { HeapState } from './machine/heap-state.js';
import { EVENT, metafield } from './machine/operators/metatables.js';
import { LuaThread } from './machine/thread.js';
import type { SystemLibraries } from './system-libraries.js';
import { Cell, LuaFunction } from './values/function.js';
import type { Shape } from './values/shape.js';
import { SplitMap } from './values/split-map.js';
import { Table } from './values/table.js';

function shapesOf({ shapes: { root } }: HeapState): Shape[] {
  const shapes = [root];
  for (const shape of shapes) shape.addChildrenTo(shapes);
  return shapes;
}

export class VmRestorePoint implements RestorePoint {
  readonly monitor: Monitor = { passesLine: () => true, access: (access) => this.#noteAccess(access) };
  readonly #log = new UndoLog();
  readonly #savedWhole = new Set<unknown>();
  readonly #addresses: number;

  constructor(private readonly state: HeapState) {
    const log = this.#log;
    const { results } = state.libraries as SystemLibraries;
    log.save(state, state.ledger, state.shapes, state.metatables, state.random, state.copies, results);
    log.save(state.userdata);
    for (const userdata of state.userdata.values()) log.save(userdata);
    for (const shape of shapesOf(state)) log.save(shape, shape.siblings);
    // A system library's top level runs unmonitored, and these are what it reaches.
    for (const reached of [...state.copies, ...results.values()]) this.#saveWhole(reached);
    this.#addresses = state.addresses?.size ?? 0;
    state.hasRestorePoint = true;
    state.collection = state.finalizable = undefined;
    state.dying = [];
    state.areFinalizersDue = state.ledger.isAutomatic = state.ledger.isCollectionDue = false;
  }

  restore(): void {
    const { state } = this;
    // Inline caches may remember them.
    for (const shape of shapesOf(state)) if (!this.#log.has(shape)) shape.detach();
    const { addresses } = state;
    if (addresses && addresses.size > this.#addresses)
      for (const object of [...addresses.keys()].slice(this.#addresses)) addresses.delete(object);
    this.#log.undo();
  }

  /** Even taking a table's length may change it. */
  #noteAccess({ holder, isWrite }: Access): boolean {
    if (isWrite) this.#saveWhole(holder);
    else if (holder instanceof Table) this.#log.save(holder);
    return false;
  }

  #saveWhole(holder: unknown): void {
    if (this.#savedWhole.has(holder)) return;
    this.#savedWhole.add(holder);
    if (holder instanceof Cell) this.#log.save(holder);
    else if (holder instanceof Table) this.#saveTable(holder);
    else if (holder instanceof LuaThread) this.#saveThread(holder);
    else if (holder instanceof LuaFunction) this.#log.save(holder.upvalues, ...holder.upvalues);
  }

  #saveTable(table: Table): void {
    const { list, slots, dictionary, metatable } = table;
    this.#log.save(table, list, slots);
    this.#log.saveWithParts(dictionary);
    for (const part of Object.values(dictionary ?? {})) if (part instanceof SplitMap) this.#log.saveWithParts(part);
    // An inline cache must not tie the old shape to the place of a key that will go again.
    if (dictionary) table.shape = table.shape.detachedCopy();
    // A built-in's assignments may go on to that table, and nothing reports them.
    const fallback = metafield(metatable, EVENT.newindex);
    if (fallback instanceof Table) this.#saveWhole(fallback);
  }

  #saveThread(thread: LuaThread): void {
    this.#log.save(thread);
    for (let frame = thread.top; frame; frame = frame.caller) {
      this.#log.save(frame);
      if (frame instanceof LuaFrame) this.#log.save(frame.registers, ...frame.registers.filter(isCell));
      // A generator cannot be wound back, so nothing may resume this one.
      else if (frame.work && thread.status === 'suspended') thread.status = 'active';
    }
  }
}

const isCell = (register: unknown): register is Cell => register instanceof Cell;
