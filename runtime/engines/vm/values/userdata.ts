import type { GuestObject } from '../../../kernel/values.js';
import type { Table } from './table.js';

/** A `GuestObject` inside a heap, which has one for each. */
export class Userdata {
  /** Its class library runs only when the object is first used, so making one runs no Lua code. */
  methods: Table | null = null;
  mark = 0;

  constructor(readonly object: GuestObject) {}
}
