import type { Proto } from 'virtual:fengari';
import type { Census } from './census.js';
import type { Machine } from './machine.js';
import { SIZE } from './sizes.js';
import { type Slot, Tag } from './slot.js';
import type { Table } from './table.js';

/** A Lua function. The names are fengari's. */
export class Closure {
  readonly upvals: Slot[];
  mark = 0;
  address = 0;

  constructor(
    public p: Proto,
    upvalues: number,
  ) {
    this.upvals = new Array(upvalues);
  }

  get nupvalues(): number {
    return this.upvals.length;
  }

  trace(census: Census): void {
    census.bytes += SIZE.closure + this.upvals.length * SIZE.upvalue;
    census.visitPrototype(this.p);
    // A chunk has no upvalue until it is compiled.
    if (this.upvals[0]) census.visitSlots(this.upvals);
  }
}

/** A `GuestObject` inside a heap. */
export class Userdata {
  private methods: Table | null = null;
  mark = 0;
  address = 0;

  constructor(
    private readonly machine: Machine,
    readonly kind: string,
    readonly id: number,
  ) {}

  /** Its class library runs only when the object is first used, so making one runs no Lua code. */
  get metatable(): Table | null {
    if (this.methods === null) {
      const library = this.machine.libraries.load(`class/${this.kind}`);
      if (library.type === Tag.TABLE) this.methods = library.value as Table;
    }
    return this.methods;
  }

  trace(census: Census): void {
    census.bytes += SIZE.userdata;
  }
}
