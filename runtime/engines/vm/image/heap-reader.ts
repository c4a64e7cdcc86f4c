/** Fills a new heap from an image, which may lie. Memory is booked before much is allocated, and all else soon after. */

import type { Heap } from '../../../kernel/engine.js';
import { damaged, ensure, type SectionReader, type Slices, TooLarge } from '../../../kernel/image/section.js';
import { FUNCTION_KIND, GuestObject, type Pinned } from '../../../kernel/values.js';
import { Random } from '../../shared/random.js';
import { CALLABLE, functionFor } from '../callables.js';
import { boot, RestoredStack } from '../fiber.js';
import { MAX_NAME } from '../library/dump.js';
import { passOn } from '../machine/builtin.js';
import { withState } from '../machine/context.js';
import { BuiltinFrame, type Register } from '../machine/frame.js';
import type { HeapState } from '../machine/heap-state.js';
import { type Chunk, functionsOf, isPrototype, type Prototype } from '../machine/prototype.js';
import { Blueprint, thaw } from '../machine/sharing.js';
import { MAX_NESTING } from '../machine/switching.js';
import { LuaThread } from '../machine/thread.js';
import { syscallFunction } from '../syscall.js';
import type { SystemLibraries } from '../system-libraries.js';
import { Pin } from '../transfer.js';
import { Dictionary, MAX_UNINDEXED } from '../values/dictionary.js';
import { Cell, LuaFunction, newCell, newFunction } from '../values/function.js';
import { fromHalves } from '../values/integers.js';
import { book, meter, spend } from '../values/meter.js';
import { float } from '../values/numbers.js';
import { MAX_SHAPE_KEYS, NO_SHAPE, type Shape } from '../values/shape.js';
import { SHARED, SIZE, sizeOfSlots } from '../values/sizes.js';
import { SplitMap } from '../values/split-map.js';
import { adoptBytes, bytesOf, latin1, lengthOf, MAX_SHORT_STRING, sizeOfString, textOf } from '../values/strings.js';
import { MAX_DICTIONARY, MAX_LIST, newTable, Table } from '../values/table.js';
import type { Userdata } from '../values/userdata.js';
import { allocate, EMPTY_PART, NONE, type Value, type Values } from '../values/value.js';
import { BUILTINS, STATEFUL } from './builtins.js';
import { type Catalog, catalogOf } from './catalog.js';
import { BATCH, inHeap, Keys, Tag, TYPES_WITH_METATABLES } from './format.js';
import { PositionCache } from './positions.js';
import { readThread } from './stacks.js';

/** The keys of tables that share a shape. Only a library's table has more than a shape of the heap's own can. */
type Layout = { readonly keys: readonly string[]; readonly shape: Shape | undefined };

const MAX_RECORD_KEYS = 256;
/** What a number in the reader's lists takes, and the least that the thing itself does. */
const LEAST_BYTES = 16;

export class HeapReader {
  input!: SectionReader;
  readonly positions = new PositionCache();
  /** The program's own chunks. */
  readonly loaded: [name: Uint8Array, source: Uint8Array][] = [];
  readonly state: HeapState;
  private readonly catalog: Catalog;
  private readonly chunks: Chunk[] = [];
  readonly objects: Register[] = [];
  private readonly strings: string[] = [];
  private readonly layouts: Layout[] = [];
  private pinned: Values = NONE;
  /** The innermost thread of each, until it is taken. */
  private fibers: (LuaThread | undefined)[] = [];

  /** @param objectFor Gives the kernel's own form of a handle or of an object of the host's. */
  constructor(
    heap: Heap,
    private readonly objectFor: (object: GuestObject) => GuestObject,
  ) {
    this.state = heap.native as HeapState;
    this.catalog = catalogOf(this.state);
  }

  /** Throws `ImageError` or `TooLarge`. */
  *read(code: SectionReader, data: SectionReader): Slices {
    const { state } = this;
    this.input = data;
    state.ledger.isAutomatic = false;
    for (const _ of inHeap(state, this.readAll(code))) {
      if (state.ledger.credit < 0) throw new TooLarge();
      yield;
    }
    if (state.ledger.credit < 0) throw new TooLarge();
    state.ledger.settle(0);
  }

  /** Makes `math.random` start again from the heap's seed. */
  reseed(): void {
    this.state.random = undefined;
  }

  pin(number: number): Pinned {
    ensure(number < this.pinned.length, 'a pinned value is missing');
    return withState(this.state, 0, () => new Pin(this.state, this.pinned[number]));
  }

  /** What stands for it among the arguments of `Heap.createFiber`. */
  takeFiber(number: number): Pinned {
    const innermost = this.fibers[number] ?? damaged('a fiber is missing, or is used twice');
    this.fibers[number] = undefined;
    return new RestoredStack(innermost);
  }

  value(tag = this.input.byte()): Value {
    const { input } = this;
    if (tag >= Tag.SMALL) return tag - Tag.SMALL;
    switch (tag) {
      case Tag.NIL:
        return undefined;
      case Tag.FALSE:
      case Tag.TRUE:
        return tag === Tag.TRUE;
      case Tag.NATURAL:
        return input.natural();
      case Tag.NEGATIVE:
        return 0 - input.natural();
      case Tag.LONG:
        return fromHalves(input.int32(), input.int32());
      case Tag.FLOAT:
        return float(input.double());
      case Tag.NEW_STRING:
      case Tag.STRING:
        return this.text(tag);
      case Tag.OBJECT: {
        const object = this.objects[input.natural()];
        return object === undefined || object instanceof Cell ? damaged('an object is missing') : object;
      }
      case Tag.NEW_TABLE:
        return this.add(newTable());
      case Tag.NEW_LONG_STRING:
        return this.add(adoptBytes(input.blob()));
      case Tag.NEW_THREAD:
        return this.add(new LuaThread());
      case Tag.NEW_USERDATA:
        return this.add(this.userdata());
      case Tag.SYSTEM:
        return thaw(this.catalog.values.get(this.text()) ?? damaged("a part of the system's Lua is missing"));
      default:
        return this.function(tag);
    }
  }

  /** A value or a cell. */
  register(): Register {
    const tag = this.input.byte();
    return tag === Tag.NEW_CELL || tag === Tag.CELL ? this.cell(tag) : this.value(tag);
  }

  text(tag = this.input.byte()): string {
    const { input, strings } = this;
    if (tag === Tag.STRING) return strings[input.natural()] ?? damaged('a string is missing');
    ensure(tag === Tag.NEW_STRING, 'a name is no string');
    const length = input.count(MAX_SHORT_STRING);
    const text = latin1(input.bytes, input.at, input.at + length);
    input.at += length;
    book(Math.max(sizeOfString(length), LEAST_BYTES));
    meter.fuel -= 4 + (length >> 2);
    strings.push(text);
    return text;
  }

  *list(most?: number): Slices<Values> {
    const count = this.input.count(most);
    if (count === 0) return NONE;
    this.reserve(count * SIZE.key);
    const values = allocate(count);
    for (let at = 0; at < count; at++) {
      values[at] = this.value();
      if (spend(2)) yield;
    }
    return values;
  }

  private *readAll(code: SectionReader): Slices {
    const { state, input, objects } = this;
    for (let left = code.count(); left > 0; left--) this.chunks.push(yield* this.readChunk(code));
    for (let left = input.count(this.catalog.names.size); left > 0; left--) {
      const isCell = input.byte() === Tag.SYSTEM_CELL;
      const blueprint = (isCell ? this.catalog.cells : this.catalog.values).get(this.text());
      ensure(blueprint instanceof Blueprint, "a part of the system's Lua is missing");
      ensure(!objects.includes(blueprint.own), "a part of the system's Lua is there twice");
      objects.push(blueprint.own);
    }
    const isAutomatic = this.takeSettings(yield* this.list(9));
    yield* this.readRoots();
    const fibers: Values[] = [];
    for (let left = input.count(); left > 0; left--) fibers.push(yield* this.list(MAX_NESTING + 1));
    for (let at = 0; at < objects.length; at++) {
      const object = objects[at];
      if (object instanceof Table) {
        const rest = this.readTable(object);
        if (rest) yield* rest;
      } else if (object instanceof LuaThread) yield* readThread(this, object);
      else if (object instanceof Cell) object.value = this.value();
      else if (object instanceof LuaFunction && isPrototype(object.body)) this.readUpvalues(object);
      if (spend(4)) yield;
    }
    const count = objects.length;
    yield* this.readAddresses();
    ensure(objects.length === count && input.left === 0, 'a heap does not end where it should');
    this.fibers = fibers.map(joinThreads);
    state.ledger.isAutomatic = isAutomatic;
  }

  private *readChunk(code: SectionReader): Slices<Chunk> {
    const { host, ledger, libraries } = this.state;
    const { compiler } = libraries as SystemLibraries;
    const isSystem = code.byte() !== 0;
    const name = adoptBytes(code.blob());
    ensure(lengthOf(name) <= MAX_NAME, "a chunk's name is too long");
    if (isSystem) {
      const library = textOf(name).slice(1);
      return compiler.compileLibrary(library, host.library(library) ?? damaged("a part of the system's Lua is missing"))
        .chunk;
    }
    const frame = new BuiltinFrame(boot, 0, NONE, passOn);
    const source = code.blob();
    const main = yield* compiler.compile(frame, source, name) as Slices<Prototype | string>;
    ensure(typeof main !== 'string', 'a chunk does not compile');
    // What the compiler held meanwhile is garbage, but for the chunk.
    ledger.credit += frame.heldBytes;
    book(main.chunk.bytes);
    this.loaded.push([bytesOf(name), source]);
    return main.chunk;
  }

  /** Gives whether the collector runs by itself. */
  private takeSettings([lastAddress, isAutomatic, stepped, setpause, setstepmul, ...words]: Values): boolean {
    const { state } = this;
    ensure(
      [lastAddress, stepped, setpause ?? 0, setstepmul ?? 0, ...words].every(Number.isSafeInteger),
      'a setting is no integer',
    );
    state.lastAddress = lastAddress as number;
    state.stepped = stepped as number;
    if ((setpause ?? setstepmul) !== undefined) state.tuning = { setpause, setstepmul } as Record<string, number>;
    if (words.length === 4) state.random = Object.assign(new Random(0), { words });
    return isAutomatic === true;
  }

  private *readRoots(): Slices {
    const { state } = this;
    const [strings, ...others] = yield* this.list(1 + TYPES_WITH_METATABLES.length);
    state.stringMetatable = asMetatable(strings);
    for (const [at, type] of TYPES_WITH_METATABLES.entries())
      if (others[at]) state.metatables[type] = asMetatable(others[at]);
    const results = yield* this.list(2 * MAX_RECORD_KEYS);
    for (let at = 0; at < results.length; at += 2)
      (state.libraries as SystemLibraries).results.set(String(results[at]), results[at + 1]);
    for (const table of yield* this.list()) {
      ensure(table instanceof Table, 'only a table has a finalizer');
      state.finalizable ??= new SplitMap();
      if (!state.finalizable.get(table)) state.finalizable.add(table, true);
      book(SIZE.mapEntry);
      if (spend(4)) yield;
    }
    state.dying = [...(yield* this.list())] as Table[];
    ensure(
      state.dying.every((table) => table instanceof Table),
      'only a table has a finalizer',
    );
    state.areFinalizersDue = state.dying.length > 0;
    // Reading them has made them known to the heap.
    yield* this.list();
    this.pinned = yield* this.list();
  }

  private *readAddresses(): Slices {
    const { state, input } = this;
    for (let address = input.natural(); address > 0; address = input.natural()) {
      const object = this.value();
      state.addresses ??= new SplitMap();
      if (state.addresses.get(object) === undefined) state.addresses.add(object, address);
      book(2 * SIZE.mapEntry);
      if (spend(4)) yield;
    }
  }

  private reserve(bytes: number): void {
    if (this.state.ledger.reserve(bytes, false) > 0) throw new TooLarge();
  }

  private add<Added extends Register>(object: Added): Added {
    this.objects.push(object);
    return object;
  }

  private userdata(): Value {
    const [kind, tag] = [this.text(), this.input.byte()];
    const id = tag === Tag.NATURAL || tag === Tag.NEGATIVE || tag >= Tag.SMALL ? this.value(tag) : undefined;
    ensure(typeof id === 'number' && kind !== FUNCTION_KIND, 'a userdata has no id');
    book(LEAST_BYTES);
    return this.state.userdataFor(this.objectFor(new GuestObject(kind, id)));
  }

  private function(tag: number): LuaFunction {
    const { input } = this;
    if (tag === Tag.BUILTIN) return BUILTINS.get(this.text()) ?? damaged('it names an unknown built-in');
    if (tag === Tag.SYSCALL)
      return syscallFunction(this.state.host.syscallNumber(this.text()) ?? damaged('it names an unknown syscall'));
    if (tag === Tag.NEW_BUILTIN) return this.add(this.statefulBuiltin());
    ensure(tag === Tag.NEW_FUNCTION, 'a value is of no known kind');
    const chunk = this.chunks[input.natural()] ?? damaged('a chunk is missing');
    const prototype = functionsOf(chunk)[input.natural()] ?? damaged('a function is missing');
    return this.add(newFunction(prototype, new Array<Cell>(prototype.upvalues.length)));
  }

  private statefulBuiltin(): LuaFunction {
    const { body, state } = STATEFUL.get(this.text()) ?? damaged('it names an unknown built-in');
    const values = state.map((fits) => {
      const tag = this.input.byte();
      const value = tag === Tag.NEW_BUILTIN ? undefined : this.value(tag);
      return fits(value) ? value : damaged('a built-in has the wrong state');
    });
    book(LEAST_BYTES);
    return body === CALLABLE ? functionFor(values[0] as Userdata) : newFunction(body, values.map(newCell));
  }

  private cell(tag: number): Cell {
    if (tag === Tag.NEW_CELL) return this.add(newCell(undefined));
    const cell = tag === Tag.CELL ? this.objects[this.input.natural()] : undefined;
    return cell instanceof Cell ? cell : damaged('a variable is missing');
  }

  private readUpvalues({ upvalues }: LuaFunction): void {
    for (let at = 0; at < upvalues.length; at++) {
      const tag = this.input.byte();
      upvalues[at] =
        tag === Tag.SYSTEM_CELL
          ? (this.catalog.cells.get(this.text()) ?? damaged("a part of the system's Lua is missing"))
          : this.cell(tag);
    }
    meter.fuel -= 2 * upvalues.length;
  }

  private allocate(capacity: number): Value[] {
    if (capacity === 0) return EMPTY_PART;
    this.reserve(sizeOfSlots(capacity));
    meter.fuel -= capacity >> 3;
    return allocate(capacity);
  }

  /** Does the commonest kind of table at once, and gives the rest of the work for any other. */
  private readTable(table: Table): Slices | undefined {
    const { input } = this;
    table.metatable = asMetatable(this.value());
    const capacity = input.natural();
    ensure(capacity <= MAX_LIST, 'a list is too long');
    const listLength = input.count(capacity);
    const kind = input.natural();
    const layout = kind === Keys.DICTIONARY ? undefined : this.readLayout(kind, table.shape);
    const list = this.allocate(capacity);
    table.list = list;
    table.listLength = listLength;
    if (!layout?.shape || listLength > BATCH) return this.readLargeTable(table, layout);
    for (let at = 0; at < listLength; at++) list[at] = this.value();
    this.readRecord(table, layout.shape);
    meter.fuel -= 2 * listLength;
    return undefined;
  }

  private readRecord(table: Table, shape: Shape): void {
    let room = shape.count;
    // A library's table has slots for the keys that its fixed shape expects.
    for (let next = shape.child; shape.mark === SHARED && next; next = next.child) room++;
    const slots = this.allocate(room);
    for (let at = 0; at < shape.count; at++) slots[at] = this.value();
    table.shape = shape;
    table.slots = slots;
    meter.fuel -= 2 * room;
  }

  private *readLargeTable(table: Table, layout: Layout | undefined): Slices {
    const { input } = this;
    const capacity = layout ? MAX_RECORD_KEYS : input.natural();
    const isPowerOfTwo = capacity >= MAX_UNINDEXED && capacity <= MAX_DICTIONARY && (capacity & (capacity - 1)) === 0;
    ensure(isPowerOfTwo, 'a table has an impossible size');
    const count = layout?.keys.length ?? input.count(capacity);
    for (let at = 0; at < table.listLength; at++) {
      table.list[at] = this.value();
      if (spend(2)) yield;
    }
    if (layout?.shape) return this.readRecord(table, layout.shape);
    table.slots = this.allocate(capacity);
    if (spend(0)) yield;
    const dictionary = new Dictionary(allocate(capacity), 0, null);
    table.dictionary = dictionary;
    table.shape = NO_SHAPE.detachedCopy();
    book(SIZE.shape);
    for (let at = 0; at < count; at++) {
      const key = layout ? layout.keys[at] : this.value();
      const value = this.value();
      ensure(key !== undefined || value === undefined, 'a value has no key');
      if (key === undefined) dictionary.count++;
      else dictionary.add(key);
      if (typeof key === 'string') table.shape.noteMetamethod(key, at);
      table.slots[at] = value;
      if (spend(8)) yield;
    }
  }

  /** `fixed` is the table's shape so far, which for a library's table may be the very one. */
  private readLayout(kind: number, fixed: Shape): Layout {
    if (kind !== Keys.NEW_RECORD)
      return this.layouts[kind - Keys.FIRST_RECORD] ?? damaged("a table's keys are missing");
    const keys = Array.from({ length: this.input.count(MAX_RECORD_KEYS) }, () => this.text());
    let shape: Shape | null = fixed.mark === SHARED ? fixed : null;
    while (shape && shape.count < keys.length) shape = shape.child;
    if (shape?.count !== keys.length || shape.listKeys().some((key, at) => key !== keys[at])) {
      shape =
        keys.length > MAX_SHAPE_KEYS
          ? null
          : keys.reduce((last, key) => last.childWith(key) ?? last.addChild(key), this.state.shapes.root);
    }
    const layout = { keys, shape: shape ?? undefined };
    book(LEAST_BYTES * (1 + keys.length));
    this.layouts.push(layout);
    return layout;
  }
}

const asMetatable = (value: Value): Table | null =>
  value instanceof Table ? value : value === undefined ? null : damaged('a metatable is no table');

/** Makes a fiber of threads that have each resumed the next, and gives the innermost. No thread can be in two. */
function joinThreads(threads: Values): LuaThread {
  let resumer: LuaThread | null = null;
  for (const [nesting, thread] of threads.entries()) {
    ensure(thread instanceof LuaThread && thread.status === 'suspended', 'a coroutine runs twice, or is dead');
    thread.status = 'active';
    thread.resumer = resumer;
    thread.nesting = nesting;
    resumer = thread;
  }
  return resumer ?? damaged('a fiber is empty');
}
