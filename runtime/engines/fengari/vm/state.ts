import type { Caller, HeapHost, LuaType } from '../../../kernel/engine.js';
import type { GuestObject } from '../../../kernel/values.js';
import type { Random } from '../../shared/random.js';
import type { Compiler } from '../compiler/compile.js';
import { Shape } from '../values/shape.js';
import { SIZE } from '../values/sizes.js';
import type { Table } from '../values/table.js';
import { Userdata } from '../values/userdata.js';
import type { Value, Values } from '../values/value.js';
import type { Census } from './census.js';
import { book } from './cpu.js';
import { Ledger } from './ledger.js';
import type { Chunk } from './prototype.js';

/** How many shapes computed keys may add between two censuses. Beyond that they are likely a map's, not a record's. */
export const COMPUTED_SHAPES = 1024;

/** What keeps values alive from outside Lua: a fiber, a pin, or the system's libraries. */
export interface Root {
  held(): Values;
}

/** A heap's system libraries. */
export interface Libraries {
  readonly globals: Table;
  /** The strings' metatable as system code sees it. */
  readonly stringMetatable: Table;
  /** `package.loaded`, if there is one yet. */
  readonly modules: Value;
  readonly compiler: Compiler;
  /** What a library returned, running it if need be; nil if there is none. Throws if it fails. */
  load(name: string): Value;
}

/** What the threads of one heap share. */
export class State {
  readonly ledger: Ledger;
  libraries!: Libraries;
  /** The kernel's side of the running fiber. */
  caller: Caller | undefined = undefined;
  readonly roots = new Set<Root>();

  readonly emptyShape = new Shape();
  shapesLeft = COMPUTED_SHAPES;
  /** For the types whose values have none of their own. */
  stringMetatable: Table | null = null;
  readonly metatables: Partial<Record<LuaType, Table | null>> = {};

  /** The census under way. No Lua code runs until it ends. */
  census: Census | undefined = undefined;
  epoch = 0;
  /** The tables whose metatable had a `__gc`, oldest first. */
  finalizable: Set<Table> | undefined = undefined;
  /** Those that a census has found dead. The last is finalized first. */
  dying: Table[] = [];
  areFinalizersDue = false;

  /** By id. A census drops the dead ones of both maps. */
  readonly userdata = new Map<number, Userdata>();
  addresses: Map<Value, number> | undefined = undefined;
  private lastAddress = 0;

  /** The bytes of code that this heap has had translated, by chunk. */
  translated: Map<Chunk, number> | undefined = undefined;
  random: Random | undefined = undefined;
  /** The bytes that `collectgarbage "step"` has stood for since the last census. */
  stepped = 0;
  /** What `collectgarbage` was last told. They change nothing. */
  tuning: Record<string, number> | undefined = undefined;

  constructor(readonly host: HeapHost) {
    this.ledger = new Ledger(host);
  }

  get needsAttention(): boolean {
    return this.ledger.needsAttention || this.areFinalizersDue;
  }

  /** Whether the job has room for so much more translated code. That is no part of its memory, which must not depend on tiers. */
  admitCode(chunk: Chunk, bytes: number): boolean {
    if (chunk.isSystem) return true;
    if (this.host.reserveCode?.(bytes) === false) return false;
    this.translated ??= new Map();
    this.translated.set(chunk, (this.translated.get(chunk) ?? 0) + bytes);
    return true;
  }

  userdataFor(object: GuestObject): Userdata {
    let userdata = this.userdata.get(object.id);
    if (userdata?.object.kind !== object.kind) {
      book(SIZE.userdata);
      userdata = new Userdata(object);
      this.userdata.set(object.id, userdata);
    }
    if (this.census) userdata.mark = this.epoch;
    return userdata;
  }

  /** What `tostring` shows of an object. Addresses count up as they are asked for, so they are the same in each run. */
  addressOf(object: Value): string {
    this.addresses ??= new Map();
    let address = this.addresses.get(object);
    if (address === undefined) {
      book(2 * SIZE.mapEntry);
      address = ++this.lastAddress;
      this.addresses.set(object, address);
    }
    return `0x${(address * 16).toString(16).padStart(8, '0')}`;
  }

  dispose(): void {
    this.roots.clear();
    // Shared code remembers shapes, which must not keep the rest of their tree alive.
    const shapes = [this.emptyShape];
    for (let shape = shapes.pop(); shape; shape = shapes.pop()) {
      for (const child of shape.children()) shapes.push(child);
      shape.cut();
    }
  }
}
