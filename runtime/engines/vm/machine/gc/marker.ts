import { Cell, LuaFunction, sizeOfFunction } from '../../values/function.js';
import { meter, spend } from '../../values/meter.js';
import type { Shape } from '../../values/shape.js';
import { SHARED, SIZE } from '../../values/sizes.js';
import { SplitMap } from '../../values/split-map.js';
import { isString, LongString, MIN_INDIRECT_STRING, sizeOfString, textLength, textOf } from '../../values/strings.js';
import { Table } from '../../values/table.js';
import { Userdata } from '../../values/userdata.js';
import { listOf, NONE, type Value } from '../../values/value.js';
import { cpu } from '../cpu.js';
import { type Frame, LuaFrame, type Register } from '../frame.js';
import { Head, Op, takesOpenValues, Word } from '../instructions.js';
import { EVENT, metafield } from '../operators/metatables.js';
import { isPrototype } from '../prototype.js';
import { LuaThread } from '../thread.js';

/** Work that yields when the fuel is spent. */
export type Pausing = Generator<void, void, void>;

/** The values that have an identity, and so can die. */
type Collectable = Table | LuaFunction | Userdata | LuaThread;

export const isCollectable = (value: Register): value is Collectable =>
  value instanceof Table || value instanceof LuaFunction || value instanceof Userdata || value instanceof LuaThread;

/** How many values are visited between two chances to pause. */
const BATCH = 256;
/** How many different texts are remembered at once, which bounds the growth of the object that holds them. */
const MAX_TEXTS = 1 << 15;
/** What is left of a string once V8 has made it point to an equal one. */
const TEXT_REFERENCE = 24;

/**
 * The first half of a collection: it marks everything that can be reached, and adds up the sizes. `visit` marks an object
 * and puts it on a work list, and `drain` traces the objects on that list. So a deep structure needs no deep recursion,
 * and the work can pause between any two objects, or inside a large one.
 */
export class Marker {
  bytes: number = SIZE.heap;
  /** The tables with weak values, and those with keys that may have died. */
  readonly withWeakValues: Table[] = [];
  readonly withWeakKeys: Table[] = [];

  private readonly pending: Collectable[] = [];
  /**
   * For each weak key that has not been reached, the values that are alive only if it is. They are visited as soon as the
   * key is traced, so a chain of weak keys takes one pass.
   */
  private readonly awaited = new SplitMap<Value, Value[]>();
  private isAwaiting = false;
  /** Long strings and chunks have no mark, since heaps share them. */
  private readonly counted = new Set<object>();
  private texts: Record<string, true> = Object.create(null);
  private textCount = 0;

  constructor(private readonly epoch: number) {}

  hasCounted(object: object): boolean {
    return this.counted.has(object);
  }

  hasReached(value: Value): boolean {
    if (value instanceof LongString) return this.counted.has(value);
    return !isCollectable(value) || value.mark === this.epoch || value.mark === SHARED;
  }

  visit(value: Register): void {
    if (typeof value === 'number') this.bytes += (value | 0) === value ? 0 : SIZE.double;
    else if (typeof value === 'string') this.countText(value);
    else if (typeof value !== 'object') return;
    else if (isCollectable(value)) {
      if (value.mark === this.epoch || value.mark === SHARED) return;
      value.mark = this.epoch;
      this.pending.push(value);
    } else if (value instanceof Cell) {
      if (value.mark === this.epoch) return;
      value.mark = this.epoch;
      this.bytes += SIZE.cell + SIZE.double;
      this.visit(value.value);
    } else if (value instanceof LongString) this.countOnce(value, sizeOfString(value.bytes.length));
    else this.bytes += SIZE.box;
  }

  *visitAll(values: readonly Register[], count = values.length): Pausing {
    for (let from = 0; from < count; from += BATCH) {
      if (this.visitSome(values, from, Math.min(count, from + BATCH))) yield;
    }
  }

  /** Traces every object that has been visited, and all that those lead to. */
  *drain(): Pausing {
    const { pending, awaited } = this;
    for (let object = pending.pop(); object !== undefined; object = pending.pop()) {
      if (object instanceof Table) {
        if (!this.traceRecord(object)) yield* this.traceTable(object);
      } else if (object instanceof LuaFunction) this.traceFunction(object);
      else if (object instanceof LuaThread) yield* this.traceThread(object);
      const dependants = this.isAwaiting ? awaited.get(object) : undefined;
      if (dependants) yield* this.visitAll(dependants);
      if (spend(2)) yield;
    }
  }

  private visitSome(values: readonly Register[], from: number, to: number): boolean {
    for (let at = from; at < to; at++) this.visit(values[at]);
    return spend((to - from) >> 1);
  }

  private countOnce(object: object, bytes: number): void {
    if (this.counted.has(object)) return;
    this.counted.add(object);
    this.bytes += bytes;
  }

  /**
   * A JavaScript string has no identity to mark, so the shortest are counted once for each reference. V8 may store a longer
   * one as a slice or a join of other strings, which would keep uncounted memory alive. Using it as a property's name makes
   * V8 flatten it, and share one copy among equal strings. That copy is counted once.
   */
  private countText(text: string): void {
    const length = textLength(text);
    const size = sizeOfString(length);
    if (length < MIN_INDIRECT_STRING) {
      this.bytes += size;
      return;
    }
    meter.fuel -= 4;
    if (this.texts[text]) {
      this.bytes += TEXT_REFERENCE;
      return;
    }
    if (++this.textCount % MAX_TEXTS === 0) this.texts = Object.create(null);
    this.texts[text] = true;
    this.bytes += size;
  }

  private countShape(start: Shape): void {
    for (let shape: Shape | null = start; shape !== null; shape = shape.parent) {
      if (shape.mark === this.epoch || shape.mark === SHARED) return;
      shape.mark = this.epoch;
      this.bytes += shape.bytes + sizeOfString(shape.key.length);
    }
  }

  /**
   * Counts a table's own size. If it is small and not weak, as most are, it also visits the contents, without the cost of
   * a generator. False means that `traceTable` has to do that.
   */
  private traceRecord(table: Table): boolean {
    const { metatable, listLength, shape } = table;
    this.bytes += table.bytes;
    this.countShape(shape);
    if (metatable !== null) this.visit(metatable);
    if (table.dictionary !== null || listLength > BATCH || metafield(metatable, EVENT.mode) !== undefined) return false;
    this.visitSome(table.list, 0, listLength);
    this.visitSome(table.slots, 0, shape.count);
    return true;
  }

  private *traceTable(table: Table): Pausing {
    const mode = metafield(table.metatable, EVENT.mode);
    // The release that recorded version 1 traces had no weak tables, so their replays have none.
    const letters = isString(mode) && !cpu.state.host.isVersion1 ? textOf(mode) : '';
    const hasWeakKeys = letters.includes('k');
    const hasWeakValues = letters.includes('v');
    const { list, listLength, slots, slotCount, dictionary } = table;
    let mayLoseKeys = false;
    // A huge dictionary grows in steps. Until that is finished, the old one keeps dead keys alive and is not counted.
    while (dictionary?.holdsFormer) {
      dictionary.moveSome();
      if (spend(8)) yield;
    }
    if (hasWeakValues) this.withWeakValues.push(table);
    else yield* this.visitAll(list, listLength);
    for (let at = 0; hasWeakValues && at < listLength; at++) {
      if (!isCollectable(list[at])) this.visit(list[at]);
      if (spend(1)) yield;
    }
    for (let at = 0; at < slotCount; at++) {
      const key = dictionary?.keys[at];
      const value = slots[at];
      // A cleared entry does not keep its key alive. It stays findable for as long as `next` could be given that key.
      const isWeak = value === undefined ? typeof key === 'object' : hasWeakKeys && isCollectable(key);
      const isPending = isWeak && !this.hasReached(key);
      mayLoseKeys ||= isPending;
      if (!isPending) this.visit(key);
      if (value !== undefined && !(hasWeakValues && isCollectable(value))) {
        if (isPending) this.await(key, value);
        else this.visit(value);
      }
      if (spend(1)) yield;
    }
    if (mayLoseKeys) this.withWeakKeys.push(table);
  }

  private await(key: Value, value: Value): void {
    const dependants = this.awaited.get(key);
    if (dependants) dependants.push(value);
    else this.awaited.add(key, [value]);
    this.isAwaiting = true;
    meter.fuel -= 4;
  }

  private traceFunction({ body, upvalues }: LuaFunction): void {
    this.bytes += sizeOfFunction(upvalues.length);
    if (isPrototype(body) && !body.chunk.isSystem) this.countOnce(body.chunk, body.chunk.bytes);
    for (const cell of upvalues) if (cell.mark !== SHARED) this.visit(cell);
    meter.fuel -= upvalues.length >> 1;
  }

  private *traceThread(thread: LuaThread): Pausing {
    this.bytes += thread.shrink();
    this.visit(thread.resumer ?? undefined);
    this.visit(thread.failure?.value);
    yield* this.traceList(listOf(thread.outcome));
    for (let frame: Frame | null = thread.top; frame !== null; frame = frame.caller) {
      this.visit(frame.self);
      if (frame instanceof LuaFrame) {
        this.visitSome(frame.registers, 0, dropDeadValues(frame));
        if (frame.varargs.length > 0) yield* this.visitAll(frame.varargs);
        if (frame.open !== NONE) yield* this.traceList(listOf(frame.open));
      } else {
        this.bytes += frame.heldBytes + (frame.work ? SIZE.work : 0);
        yield* this.visitAll(frame.args);
        yield* this.traceList(frame.kept);
      }
      if (spend(2)) yield;
    }
  }

  private *traceList(values: readonly Value[]): Pausing {
    this.bytes += values.length * SIZE.key;
    yield* this.visitAll(values);
  }
}

/**
 * Clears the registers that a frame will never read again, and returns how many are left. The two tiers leave different
 * values in dead registers, and what a collection finds must not depend on the tier.
 */
function dropDeadValues(frame: LuaFrame): number {
  const { code } = frame.prototype;
  const { pc, isWaiting, registers } = frame;
  const head = code[pc] as number;
  const op: Op = head & Head.OP;
  const isInCall = isWaiting && (op === Op.CALL || op === Op.TAIL_CALL);
  const live = isInCall ? (code[pc + Word.A] as number) : head >> Head.LIVE_SHIFT;
  registers.fill(undefined, live);
  if (isWaiting || !takesOpenValues(op, code[pc + Word.B] as number)) frame.open = NONE;
  return live;
}
