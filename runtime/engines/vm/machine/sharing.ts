/**
 * What heaps share of the system's libraries. Those run once, in a scratch heap, and what they made is then frozen:
 *
 * - A function is shared as it is, and so is a variable that can never change. Both have the mark `SHARED`.
 * - A table, a userdata or any other variable becomes a `Blueprint`. A heap makes its own copy when it first reaches one.
 *
 * So nothing that a program can change is shared. A shared function finds the running heap's copy of a variable through a
 * `SharedCell`. Tables have fixed shapes, from which no tree grows.
 */
import { type Cell, LuaFunction, newCell } from '../values/function.js';
import { book, meter } from '../values/meter.js';
import { Shape } from '../values/shape.js';
import { SHARED, SIZE } from '../values/sizes.js';
import { internalized } from '../values/strings.js';
import { Table } from '../values/table.js';
import { Userdata } from '../values/userdata.js';
import { allocate, EMPTY_PART, type Value } from '../values/value.js';
import { cpu } from './cpu.js';
import type { HeapState } from './heap-state.js';
import { Head, Op, Word } from './instructions.js';
import { isPrototype, type Prototype } from './prototype.js';
import { LuaThread } from './thread.js';

export type Copy = Table | Userdata | Cell;

/** A value that is shared, or the blueprint of one that is not. */
export type Frozen = Value | Blueprint<Table> | Blueprint<Userdata>;

export abstract class Blueprint<Made extends Copy = Copy> {
  /** @param number Where a heap keeps its copy. It is the same in every engine with the same libraries. */
  constructor(readonly number: number) {}

  /** The running heap's copy. */
  get own(): Made {
    return (cpu.state.copies[this.number] as Made | undefined) ?? this.copy();
  }

  /** Must call `keep` before it thaws anything, which may lead back here. */
  protected abstract copy(): Made;

  protected keep(copy: Made): Made {
    cpu.state.copies[this.number] = copy;
    return copy;
  }
}

/** The value as the running heap has it. */
export const thaw = (frozen: Frozen): Value => (frozen instanceof Blueprint ? frozen.own : frozen);

/** As `thaw`, for an onlooker: nil if the heap has no copy yet. */
export const peek = (frozen: Frozen, state: HeapState): Value =>
  frozen instanceof Blueprint ? (state.copies[frozen.number] as Value) : frozen;

export class TableBlueprint extends Blueprint<Table> {
  /** Null for a table with no keys, which starts at the root of its heap's tree. */
  shape: Shape | null = null;
  list: readonly Frozen[] = [];
  slots: readonly Frozen[] = [];
  metatable: Frozen = undefined;

  protected copy(): Table {
    const { shape, list, slots, metatable } = this;
    const table = this.keep(new Table(shape ?? meter.shapes.root, EMPTY_PART, EMPTY_PART));
    table.list = thawAll(list);
    table.listLength = list.length;
    table.slots = thawAll(slots);
    table.metatable = (thaw(metatable) as Table | undefined) ?? null;
    book(table.bytes);
    return table;
  }
}

function thawAll(frozen: readonly Frozen[]): Value[] {
  if (frozen.length === 0) return EMPTY_PART;
  const values = allocate(frozen.length);
  for (let at = 0; at < frozen.length; at++) values[at] = thaw(frozen[at]);
  return values;
}

class UserdataBlueprint extends Blueprint<Userdata> {
  constructor(
    number: number,
    private readonly object: Userdata['object'],
  ) {
    super(number);
  }

  protected copy(): Userdata {
    return this.keep(cpu.state.userdataFor(this.object));
  }
}

/** Takes the place of a `Cell` among a function's upvalues. */
export class SharedCell extends Blueprint<Cell> implements Cell {
  readonly mark = SHARED;
  initial: Frozen = undefined;

  get value(): Value {
    return this.own.value;
  }

  set value(value: Value) {
    this.own.value = value;
  }

  /** The value for an onlooker, which must not make a copy. */
  peek(state: HeapState): Value {
    const own = state.copies[this.number] as Cell | undefined;
    return own ? own.value : peek(this.initial, state);
  }

  protected copy(): Cell {
    const cell = this.keep(newCell(undefined));
    cell.value = thaw(this.initial);
    return cell;
  }
}

/** Gives a heap room for its copies of so many blueprints. */
export function makeRoomForCopies(state: HeapState, count: number): void {
  state.copies = allocate(count) as undefined[];
  book(count * SIZE.key);
}

/** Freezes what a scratch heap holds, and spoils that heap. */
export class Freezer {
  private readonly blueprints = new Map<Copy, Blueprint>();
  private readonly functions: LuaFunction[] = [];

  /** How many blueprints there are. */
  get count(): number {
    return this.blueprints.size;
  }

  /** Throws an `Error` for what cannot be shared. */
  freeze(value: Value): Frozen {
    if (value instanceof LuaThread) throw new Error('heaps cannot share a coroutine');
    if (value instanceof LuaFunction && value.mark !== SHARED) this.share(value);
    if (!(value instanceof Table || value instanceof Userdata) || value.mark === SHARED) return value;
    const known = this.blueprints.get(value);
    if (known) return known as Frozen;
    return value instanceof Table
      ? this.freezeTable(value)
      : this.add(value, new UserdataBlueprint(this.count, value.object));
  }

  /** Settles the functions' variables, which takes knowing all functions that could assign to them. */
  finish(): void {
    const assigned = new Set<Cell>();
    for (const { body, upvalues } of this.functions) {
      for (const [index, cell] of upvalues.entries()) if (assigns(body as Prototype, index)) assigned.add(cell);
    }
    for (const { upvalues } of this.functions) {
      for (const [index, cell] of upvalues.entries()) upvalues[index] = this.freezeCell(cell, assigned.has(cell));
    }
  }

  private add<Added extends Blueprint>(original: Copy, blueprint: Added): Added {
    this.blueprints.set(original, blueprint);
    return blueprint;
  }

  private share(shared: LuaFunction): void {
    const { body, upvalues } = shared;
    // Nothing tells what a built-in does to its variables, and `debug` reaches those of a guest's function.
    if (!isPrototype(body) || !body.chunk.isSystem) throw new Error("heaps can share only the system's functions");
    shared.mark = SHARED;
    this.functions.push(shared);
    for (const { value } of upvalues) this.freeze(value);
  }

  private freezeTable(table: Table): TableBlueprint {
    const blueprint = this.add(table, new TableBlueprint(this.count));
    const keys = table.slotKeys().slice(0, table.slotCount);
    if (!keys.every((key) => typeof key === 'string')) throw new Error('heaps can share only lists and records');
    const inUse = keys.findLastIndex((_, slot) => table.slots[slot] !== undefined) + 1;
    if (keys.length > 0) blueprint.shape = Shape.fixed(keys.map(internalized), inUse);
    blueprint.list = table.list.slice(0, table.listLength).map((item) => this.freeze(item));
    blueprint.slots = keys.map((_, slot) => this.freeze(table.slots[slot]));
    blueprint.metatable = this.freeze(table.metatable ?? undefined);
    return blueprint;
  }

  freezeCell(cell: Cell, isAssigned: boolean): Cell {
    const initial = this.freeze(cell.value);
    if (!isAssigned && !(initial instanceof Blueprint)) return Object.assign(cell, { mark: SHARED });
    const known = this.blueprints.get(cell) as SharedCell | undefined;
    return known ?? this.add(cell, Object.assign(new SharedCell(this.count), { initial }));
  }
}

/** Whether a function, or one that it makes, may assign to an upvalue. */
function assigns({ code, inner }: Prototype, upvalue: number): boolean {
  for (let pc = 0; pc < code.length; pc += Word.SIZE) {
    if (((code[pc] as number) & Head.OP) === Op.SET_UPVALUE && code[pc + Word.A] === upvalue) return true;
  }
  return inner.some((made) =>
    made.upvalues.some(({ isLocal, index }, own) => !isLocal && index === upvalue && assigns(made, own)),
  );
}
