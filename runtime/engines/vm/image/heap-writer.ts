/** Writes a heap that stands still. It changes nothing but marks, which no collection is using. */

import type { Fiber, Heap } from '../../../kernel/engine.js';
import { SectionWriter, type Slices } from '../../../kernel/image/section.js';
import type { GuestObject, Pinned } from '../../../kernel/values.js';
import type { VmFiber } from '../fiber.js';
import type { Register } from '../machine/frame.js';
import type { HeapState } from '../machine/heap-state.js';
import { type Chunk, functionsOf, isPrototype, type Prototype } from '../machine/prototype.js';
import { SharedCell, TableBlueprint } from '../machine/sharing.js';
import { LuaThread } from '../machine/thread.js';
import { SYSCALL } from '../syscall.js';
import type { SystemLibraries } from '../system-libraries.js';
import type { Pin } from '../transfer.js';
import { Cell, LuaFunction } from '../values/function.js';
import { Long } from '../values/integers.js';
import { meter, spend } from '../values/meter.js';
import { Float } from '../values/numbers.js';
import type { Shape } from '../values/shape.js';
import { SHARED } from '../values/sizes.js';
import { SplitMap } from '../values/split-map.js';
import { bytesOf, codeAt, LongString } from '../values/strings.js';
import { Table } from '../values/table.js';
import type { Userdata } from '../values/userdata.js';
import type { Value, Values } from '../values/value.js';
import { nameOfBuiltin } from './builtins.js';
import { type Catalog, catalogOf, isUnchanged } from './catalog.js';
import { BATCH, inHeap, Keys, Tag, TYPES_WITH_METATABLES } from './format.js';
import { PositionCache } from './positions.js';
import { type Stack, writeThread } from './stacks.js';

type Numbered = Table | LuaFunction | LuaThread | Userdata | Cell;

/** What a heap holds of the kernel's. */
export interface HeapSurroundings {
  syscallName(number: number): string;
  /** Hears of each handle and each object of the host's. */
  noteObject(object: GuestObject): void;
}

/** A small part is rehashed within a slice. */
const MAP_PART = 1 << 17;

export class HeapWriter {
  readonly out = new SectionWriter();
  readonly positions = new PositionCache();
  readonly state: HeapState;
  private readonly catalog: Catalog;
  /** By number. An object's mark is the complement of its number, which spares a map. */
  readonly objects: (Numbered | LongString)[] = [];
  /** The numbers of those that have no mark of their own. */
  private readonly unmarked = new SplitMap<object, number>(MAP_PART);
  private readonly strings = new SplitMap<string, number>(MAP_PART);
  private stringCount = 0;
  private readonly records = new Map<Shape, number>();
  private readonly chunks = new Map<Chunk, number>();
  private readonly functionIndexes = new Map<Prototype, number>();
  /** The heap's copies of what the shared libraries made, if it has not changed them. */
  private readonly unchanged = new Map<unknown, string>();
  private readonly pinned: Value[] = [];
  private readonly fibers: LuaThread[][] = [];
  /** As they were: the kernel may throw a fiber away while the heap is written. */
  private readonly stacks = new Map<LuaThread, Stack>();

  constructor(
    heap: Heap,
    private readonly surroundings: HeapSurroundings,
  ) {
    this.state = heap.native as HeapState;
    this.catalog = catalogOf(this.state);
  }

  /** Both give the number by which the reader finds it. */
  addPinned(pin: Pinned): number {
    return this.pinned.push((pin as Pin).value) - 1;
  }

  addFiber(fiber: Fiber): number {
    const threads = (fiber.native as VmFiber).threads().reverse();
    for (const thread of threads)
      this.stacks.set(thread, { top: thread.top, outcome: thread.outcome, status: 'active' });
    return this.fibers.push(threads) - 1;
  }

  /** Gives the pieces of its two sections. Throws `ImageError`. */
  *write(): Slices<Uint8Array[]> {
    yield* inHeap(this.state, this.writeAll());
    const code = new SectionWriter();
    code.natural(this.chunks.size);
    for (const { isSystem, name, source } of this.chunks.keys()) {
      code.byte(Number(isSystem));
      code.blob(bytesOf(name));
      if (!isSystem) code.blob(source);
    }
    return code.finish().concat(this.out.finish());
  }

  value(value: Register): void {
    const { out } = this;
    if (typeof value === 'number') this.number(value);
    else if (typeof value === 'string') this.text(value);
    else if (typeof value !== 'object') out.byte(value === undefined ? Tag.NIL : value ? Tag.TRUE : Tag.FALSE);
    else if (value instanceof Float) this.float(value.value);
    else if (value instanceof Long) this.long(Tag.LONG, value);
    else this.object(value);
  }

  /** A count, and then the values. */
  *list(values: Values, count = values.length): Slices {
    this.out.natural(count);
    for (let at = 0; at < count; at++) {
      this.value(values[at]);
      if (spend(2)) yield;
    }
  }

  text(text: string): void {
    const { out } = this;
    const known = this.strings.get(text);
    out.byte(known === undefined ? Tag.NEW_STRING : Tag.STRING);
    out.natural(known ?? text.length);
    if (known !== undefined) return;
    this.strings.add(text, this.stringCount++);
    for (let at = 0; at < text.length; at++) out.byte(codeAt(text, at));
    meter.fuel -= 4 + (text.length >> 2);
  }

  long(tag: Tag, { high, low }: Long): void {
    this.out.byte(tag);
    this.out.int32(high);
    this.out.int32(low);
  }

  private *writeAll(): Slices {
    const { state, out } = this;
    yield* this.writeRoots();
    for (let at = 0; at < this.objects.length; at++) {
      const object = this.objects[at];
      if (object instanceof Table) {
        if (!this.writeSmallTable(object)) yield* this.writeTable(object);
      } else if (object instanceof LuaThread) yield* writeThread(this, object, this.stacks.get(object) ?? object);
      else if (object instanceof Cell) this.value(object.value);
      else if (object instanceof LuaFunction && isPrototype(object.body))
        for (const cell of object.upvalues) this.cell(cell);
      if (spend(4)) yield;
    }
    // Last, as only the objects that have been written keep their addresses.
    for (const object of state.addresses?.keys() ?? []) {
      const { mark } = object as Numbered;
      if (spend(2)) yield;
      if (mark !== SHARED && !this.unchanged.has(object) && this.numberOf(object as Numbered) === undefined) continue;
      out.natural(state.addresses?.get(object) as number);
      this.value(object);
    }
    out.natural(0);
  }

  private *writeRoots(): Slices {
    const { state, out } = this;
    const changed: [string, TableBlueprint | SharedCell][] = [];
    for (const [blueprint, name] of this.catalog.names) {
      if (!(blueprint instanceof TableBlueprint || blueprint instanceof SharedCell)) continue;
      const copy = state.copies[blueprint.number];
      if (copy && isUnchanged(state, blueprint)) this.unchanged.set(copy, name);
      else if (copy) changed.push([name, blueprint]);
    }
    out.natural(changed.length);
    for (const [name, blueprint] of changed) {
      this.add(
        state.copies[blueprint.number] as Table | Cell,
        blueprint instanceof SharedCell ? Tag.SYSTEM_CELL : Tag.SYSTEM,
      );
      this.text(name);
    }
    const tuning = [state.tuning?.setpause, state.tuning?.setstepmul];
    yield* this.list([
      state.lastAddress,
      state.ledger.isAutomatic,
      state.stepped,
      ...tuning,
      ...(state.random?.words ?? []),
    ]);
    yield* this.list([
      state.stringMetatable ?? undefined,
      ...TYPES_WITH_METATABLES.map((type) => state.metatables[type] ?? undefined),
    ]);
    yield* this.list([...(state.libraries as SystemLibraries).results].flat());
    yield* this.list([...(state.finalizable?.keys() ?? [])]);
    yield* this.list(state.dying);
    // A handle that has become garbage is closed by the next collection, so the heap must still know of it.
    yield* this.list([...state.userdata.values()].filter(({ object }) => object.id >= 0));
    yield* this.list(this.pinned);
    out.natural(this.fibers.length);
    for (const threads of this.fibers) yield* this.list(threads);
  }

  private number(number: number): void {
    const { out } = this;
    if (!Number.isSafeInteger(number)) this.float(number);
    else if (number >= 0 && number < 256 - Tag.SMALL) out.byte(Tag.SMALL + number);
    else {
      out.byte(number < 0 ? Tag.NEGATIVE : Tag.NATURAL);
      out.natural(Math.abs(number));
    }
  }

  private float(number: number): void {
    this.out.byte(Tag.FLOAT);
    this.out.double(number);
  }

  private numberOf(object: Numbered | LongString): number | undefined {
    if (object instanceof LongString || object.mark === SHARED) return this.unmarked.get(object);
    return object.mark < 0 && this.objects[~object.mark] === object ? ~object.mark : undefined;
  }

  private add(object: Numbered | LongString, tag: Tag): void {
    const number = this.objects.push(object) - 1;
    if (object instanceof LongString || object.mark === SHARED) this.unmarked.add(object, number);
    else object.mark = ~number;
    this.out.byte(tag);
  }

  private named(tag: Tag, name: string): void {
    this.out.byte(tag);
    this.text(name);
  }

  /** False if it is new. */
  private refer(tag: Tag, object: Numbered | LongString): boolean {
    const number = this.numberOf(object);
    if (number === undefined) return false;
    this.out.byte(tag);
    this.out.natural(number);
    return true;
  }

  private cell(cell: Cell): void {
    if (cell instanceof SharedCell) this.named(Tag.SYSTEM_CELL, this.catalog.names.get(cell) as string);
    else if (!this.refer(Tag.CELL, cell)) this.add(cell, Tag.NEW_CELL);
  }

  private object(object: Numbered | LongString): void {
    if (object instanceof Cell) return this.cell(object);
    if (this.refer(Tag.OBJECT, object)) return;
    if (object instanceof Table) {
      const name = object.mark === SHARED ? this.catalog.names.get(object) : this.unchanged.get(object);
      if (name === undefined) this.add(object, Tag.NEW_TABLE);
      else this.named(Tag.SYSTEM, name);
    } else if (object instanceof LuaFunction) this.function(object);
    else if (object instanceof LuaThread) this.add(object, Tag.NEW_THREAD);
    else if (object instanceof LongString) {
      this.add(object, Tag.NEW_LONG_STRING);
      this.out.blob(object.bytes);
    } else {
      this.add(object, Tag.NEW_USERDATA);
      this.text(object.object.kind);
      this.number(object.object.id);
      this.surroundings.noteObject(object.object);
    }
  }

  private function(object: LuaFunction): void {
    const { body, mark, upvalues } = object;
    if (body === SYSCALL) this.named(Tag.SYSCALL, this.surroundings.syscallName(upvalues[0]?.value as number));
    else if (mark === SHARED && isPrototype(body)) this.named(Tag.SYSTEM, this.catalog.names.get(object) as string);
    else if (mark === SHARED) this.named(Tag.BUILTIN, nameOfBuiltin(object));
    else if (isPrototype(body)) {
      this.add(object, Tag.NEW_FUNCTION);
      this.out.natural(this.chunkNumber(body.chunk));
      this.out.natural(this.functionIndexes.get(body) as number);
    } else {
      // Its state holds no function, so that comes first, and at once.
      this.named(Tag.NEW_BUILTIN, nameOfBuiltin(object));
      for (const { value } of upvalues) this.value(value);
      object.mark = ~(this.objects.push(object) - 1);
    }
  }

  private chunkNumber(chunk: Chunk): number {
    if (!this.chunks.has(chunk)) {
      this.chunks.set(chunk, this.chunks.size);
      for (const [index, each] of functionsOf(chunk).entries()) this.functionIndexes.set(each, index);
    }
    return this.chunks.get(chunk) as number;
  }

  /** The room of each part is kept too, since that decides where later keys go, and so their order. */
  private writeHeader({ metatable, list, listLength, dictionary, shape }: Table): void {
    const { out } = this;
    this.value(metatable ?? undefined);
    out.natural(list.length);
    out.natural(listLength);
    const record = dictionary ? undefined : this.records.get(shape);
    out.natural(dictionary ? Keys.DICTIONARY : record === undefined ? Keys.NEW_RECORD : Keys.FIRST_RECORD + record);
    if (dictionary) {
      out.natural(dictionary.keys.length);
      out.natural(dictionary.count);
    } else if (record === undefined) {
      this.records.set(shape, this.records.size);
      out.natural(shape.count);
      for (const key of shape.listKeys()) this.text(key);
    }
  }

  /** Does the commonest kind of table at once; false for any other. */
  private writeSmallTable(table: Table): boolean {
    const { list, listLength, slots, shape } = table;
    if (table.dictionary !== null || listLength > BATCH) return false;
    this.writeHeader(table);
    for (let at = 0; at < listLength; at++) this.value(list[at]);
    for (let at = 0; at < shape.count; at++) this.value(slots[at]);
    meter.fuel -= 2 * (listLength + shape.count);
    return true;
  }

  private *writeTable(table: Table): Slices {
    const { list, listLength, slots, slotCount, dictionary } = table;
    this.writeHeader(table);
    for (let at = 0; at < listLength + slotCount; at++) {
      if (at >= listLength && dictionary) this.value(dictionary.keys[at - listLength]);
      this.value(at < listLength ? list[at] : slots[at - listLength]);
      if (spend(2)) yield;
    }
  }
}

/** The `Heap.native` of the heap that it is in. */
export const heapOfPin = (pin: Pinned): unknown => (pin as Pin).state;

export const identityOfPin = (pin: Pinned): unknown => (pin as Pin).value;
