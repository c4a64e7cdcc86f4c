import type { HeapHost, LuaType, SyscallHandler } from '../../../kernel/engine.js';
import type { GuestObject } from '../../../kernel/values.js';
import type { Random } from '../../shared/random.js';
import { Ledger } from '../values/ledger.js';
import { book } from '../values/meter.js';
import { ShapeTree } from '../values/shape.js';
import { SIZE } from '../values/sizes.js';
import { SplitMap } from '../values/split-map.js';
import type { LuaString } from '../values/strings.js';
import type { Table } from '../values/table.js';
import { Userdata } from '../values/userdata.js';
import type { Value, Values } from '../values/value.js';
import { CodeBudget } from './code-budget.js';
import type { BuiltinFrame, Resumable } from './frame.js';
import type { Collection } from './gc/collection.js';
import type { Prototype } from './prototype.js';
import type { Copy } from './sharing.js';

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
  readonly compiler: {
    /** For `load`: the prototype, or what is wrong with the text. */
    compile(frame: BuiltinFrame, source: Uint8Array, name: LuaString): Resumable<Prototype | string>;
  };
  /** What a library returned, running it if need be; nil if there is none. Throws if it fails. */
  load(name: string): Value;
}

/** What the threads of one heap share. */
export class HeapState {
  readonly ledger: Ledger;
  libraries!: Libraries;
  /** The kernel's side of the running fiber. */
  syscallHandler: SyscallHandler | undefined = undefined;
  readonly roots = new Set<Root>();

  /** Its own copies of what the shared libraries made, by the numbers of their blueprints. */
  copies: (Copy | undefined)[] = [];
  readonly shapes = new ShapeTree();
  /** For the types whose values have none of their own. */
  stringMetatable: Table | null = null;
  readonly metatables: Partial<Record<LuaType, Table | null>> = {};

  /** The collection under way. No Lua code runs until it ends. */
  collection: Collection | undefined = undefined;
  /** While this is set, none may begin. */
  hasRestorePoint = false;
  epoch = 0;
  /** The instructions of the current slice that went into collections which its fiber did not ask for. */
  usedByCollector = 0;
  /** The tables whose metatable had a `__gc`, oldest first. */
  finalizable: SplitMap<Table, true> | undefined = undefined;
  /** Those that a collection has found dead. The last is finalized first. */
  dying: Table[] = [];
  areFinalizersDue = false;

  /** By id. A collection drops the dead ones of both maps. */
  readonly userdata = new Map<number, Userdata>();
  addresses: SplitMap<Value, number> | undefined = undefined;
  lastAddress = 0;

  readonly code: CodeBudget;
  random: Random | undefined = undefined;
  /** The bytes that `collectgarbage "step"` has stood for since the last collection. */
  stepped = 0;
  /** What `collectgarbage` was last told. They change nothing. */
  tuning: Record<string, number> | undefined = undefined;

  constructor(readonly host: HeapHost) {
    this.ledger = new Ledger(host);
    this.code = new CodeBudget(host);
  }

  get needsAttention(): boolean {
    return this.ledger.needsAttention || this.areFinalizersDue;
  }

  userdataFor(object: GuestObject): Userdata {
    let userdata = this.userdata.get(object.id);
    if (userdata?.object.kind !== object.kind) {
      book(SIZE.userdata);
      userdata = new Userdata(object);
      this.userdata.set(object.id, userdata);
    }
    if (this.collection) userdata.mark = this.epoch;
    return userdata;
  }

  /** What `tostring` shows of an object. Addresses count up as they are asked for, so they are the same in each run. */
  addressOf(object: Value): string {
    this.addresses ??= new SplitMap();
    let address = this.addresses.get(object);
    if (address === undefined) {
      book(2 * SIZE.mapEntry);
      address = ++this.lastAddress;
      this.addresses.add(object, address);
    }
    return `0x${(address * 16).toString(16).padStart(8, '0')}`;
  }

  dispose(): void {
    this.roots.clear();
    this.code.sweep(() => false);
    // Shared code remembers shapes, which must not keep the rest of their tree alive.
    const shapes = [this.shapes.root];
    for (let shape = shapes.pop(); shape; shape = shapes.pop()) {
      shape.addChildrenTo(shapes);
      shape.detach();
    }
  }
}
