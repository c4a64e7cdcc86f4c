import { meter, spend } from '../../values/meter.js';
import { COMPUTED_SHAPES, type Shape } from '../../values/shape.js';
import { SHARED, SIZE } from '../../values/sizes.js';
import type { Table } from '../../values/table.js';
import { cpu } from '../cpu.js';
import type { HeapState } from '../heap-state.js';
import type { LuaThread } from '../thread.js';
import { isCollectable, Marker, type Pausing } from './marker.js';

/**
 * One garbage collection of a heap. JavaScript frees the memory, so there is no sweep. The collection marks what is alive
 * and adds up its size, in order to correct the heap's account. It also clears weak tables, queues finalizers, and tells
 * the kernel which handles have become unreachable.
 *
 * It pauses whenever the fuel is spent, so that other jobs can run. None of this heap's Lua code runs until it has finished,
 * so it needs no write barrier. It begins only at points that depend on the program alone, so a run can be repeated.
 * Whatever is allocated during a pause stays charged until the next collection.
 */
export class Collection {
  private readonly marker: Marker;
  private readonly usedAtStart: number;
  private readonly progress = this.collect();

  /** @param requester The thread that called `collectgarbage`, if one did. */
  constructor(
    private readonly state: HeapState,
    private readonly requester?: LuaThread,
  ) {
    // An object is marked if its `mark` equals the epoch, so a new epoch unmarks everything at once.
    state.epoch = (state.epoch % (SHARED - 1)) + 1;
    this.marker = new Marker(state.epoch);
    this.usedAtStart = state.ledger.used;
  }

  /** Works until the fuel is spent; true when it is done. */
  advance(): boolean {
    const left = meter.fuel + meter.banked;
    const isDone = this.progress.next().done === true;
    // A call's budget leaves out this work, unless the call asked for it.
    if (cpu.thread !== this.requester) this.state.usedByCollector += left - meter.fuel - meter.banked;
    return isDone;
  }

  private *collect(): Pausing {
    const { state, marker } = this;
    marker.visit(cpu.thread);
    // All at once: the kernel may move a value from one root to another during a pause.
    for (const root of state.roots) for (const value of root.held()) marker.visit(value);
    for (const metatable of [state.stringMetatable, ...Object.values(state.metatables)])
      marker.visit(metatable ?? undefined);
    marker.bytes += state.copies.length * SIZE.key;
    yield* marker.visitAll(state.copies);
    yield* marker.visitAll(state.dying);
    yield* marker.drain();
    // In Lua, a finalizer finds its object gone from weak values, but still among weak keys.
    yield* this.clearWeakValues();
    yield* this.resurrect();
    // Again, for the weak tables that only resurrected objects refer to.
    yield* this.clearWeakValues();
    for (const table of marker.withWeakKeys) yield* this.clearDeadKeys(table);
    yield* this.pruneShapes();
    yield* this.forgetObjects();
    state.collection = undefined;
    state.stepped = 0;
    state.shapes.computedLeft = COMPUTED_SHAPES;
    state.areFinalizersDue = state.dying.length > 0;
    state.ledger.settle(this.usedAtStart - marker.bytes);
  }

  private *clearWeakValues(): Pausing {
    const { marker } = this;
    for (const { list, slots } of marker.withWeakValues.splice(0)) {
      for (const values of [list, slots]) {
        for (let at = 0; at < values.length; at++) {
          if (isCollectable(values[at]) && !marker.hasReached(values[at])) values[at] = undefined;
          if ((at & 3) === 0 && spend(1)) yield;
        }
      }
    }
  }

  /** Dead tables with a finalizer live on until it has run, with all that they refer to. */
  private *resurrect(): Pausing {
    const { state, marker } = this;
    const { finalizable } = state;
    if (!finalizable) return;
    const dead: Table[] = [];
    for (const table of finalizable.keys()) {
      if (!marker.hasReached(table)) dead.push(table);
      if (spend(1)) yield;
    }
    // Finalizers are taken from the end of the list, so those left from an earlier collection run first.
    state.dying = dead.concat(state.dying);
    for (const table of dead) {
      finalizable.delete(table);
      marker.visit(table);
      if (spend(2)) yield;
    }
    marker.bytes += finalizable.size * SIZE.mapEntry;
    yield* marker.drain();
  }

  private *clearDeadKeys({ dictionary, slots }: Table): Pausing {
    for (let at = 0; dictionary !== null && at < dictionary.count; at++) {
      if (!this.marker.hasReached(dictionary.keys[at])) {
        dictionary.forget(at);
        slots[at] = undefined;
      }
      if (spend(1)) yield;
    }
  }

  /** A shape refers to those that extend it. Detaching the ones that no live table uses lets JavaScript free them. */
  private *pruneShapes(): Pausing {
    const { epoch } = this.state;
    const { root } = this.state.shapes;
    const shapes: Shape[] = [root];
    for (let shape = shapes.pop(); shape; shape = shapes.pop()) {
      shape.addChildrenTo(shapes);
      if (shape === root) continue;
      if (shape.mark !== epoch) shape.detach();
      if (spend(2)) yield;
    }
  }

  /** Drops what the heap keeps on behalf of dead objects: the kernel's objects, `tostring` addresses and generated code. */
  private *forgetObjects(): Pausing {
    const { state, marker } = this;
    const { userdata, addresses, host } = state;
    let lost: number[] = [];
    for (const [id, object] of userdata) {
      if (!marker.hasReached(object) && userdata.delete(id)) lost.push(id);
      if (!spend(4)) continue;
      // Tell the kernel before pausing, because during the pause it may hand the heap one of them again.
      host.forget?.(lost);
      lost = [];
      yield;
    }
    host.forget?.(lost);
    for (const object of addresses?.keys() ?? []) {
      if (!marker.hasReached(object)) addresses?.delete(object);
      if (spend(2)) yield;
    }
    state.code.sweep((chunk) => marker.hasCounted(chunk));
    marker.bytes += userdata.size * SIZE.userdata + (addresses?.size ?? 0) * 2 * SIZE.mapEntry;
  }
}
