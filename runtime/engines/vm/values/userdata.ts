import type { GuestObject } from '../../../kernel/values.js';
import type { LuaFunction } from './function.js';
import type { Table } from './table.js';

/** A `GuestObject` inside a heap, which has one for each. */
export class Userdata {
  /** Its class library runs only when the object is first used, so making one runs no Lua code. */
  methods: Table | null = null;
  /** For a function of the host's: what programs hold, and the only thing that holds this. */
  asFunction: LuaFunction | null = null;
  mark = 0;

  constructor(readonly object: GuestObject) {}
}
