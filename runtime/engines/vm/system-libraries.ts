/** The system libraries of one heap. Those that its template has are copied as they are reached, and the others are run. */

import type { Compiler } from './compiler/compile.js';
import { SYSTEM } from './environments.js';
import { callToEnd } from './machine/driver.js';
import type { HeapState, Libraries, Root } from './machine/heap-state.js';
import { type Frozen, makeRoomForCopies, peek, thaw } from './machine/sharing.js';
import { Raised } from './values/faults.js';
import { type Cell, newFunction } from './values/function.js';
import type { Table } from './values/table.js';
import { first, type Value, type Values } from './values/value.js';

/** What heaps start from. */
export interface Template {
  readonly vm: Frozen;
  /** The `_ENV` of system code. */
  readonly environment: Cell;
  /** The metatable of a guest's strings. */
  readonly strings: Frozen;
  /** What the libraries that have been run returned. */
  readonly results: ReadonlyMap<string, Frozen>;
  readonly blueprintCount: number;
}

const LOADED = 'stdlib/loaded';

export class SystemLibraries implements Libraries, Root {
  readonly stringMetatable = SYSTEM.strings;
  readonly vm: Table;
  readonly globals: Table;
  /** Of the libraries that this heap has run itself. */
  readonly results = new Map<string, Value>();

  constructor(
    private readonly state: HeapState,
    readonly compiler: Compiler,
    readonly template: Template,
  ) {
    makeRoomForCopies(state, template.blueprintCount);
    this.vm = thaw(template.vm) as Table;
    this.globals = this.vm.field('globals') as Table;
    state.stringMetatable = thaw(template.strings) as Table;
    state.roots.add(this);
  }

  get modules(): Value {
    return this.results.get(LOADED) ?? peek(this.template.results.get(LOADED), this.state);
  }

  load(name: string): Value {
    const { results: shared } = this.template;
    if (shared.has(name)) return thaw(shared.get(name));
    if (this.results.has(name)) return this.results.get(name);
    const source = this.state.host.library(name);
    if (source === undefined) return undefined;
    // A library that asks for itself, directly or not, gets nil.
    this.results.set(name, undefined);
    const thread = callToEnd(
      newFunction(this.compiler.compileLibrary(name, source), [this.template.environment]),
      this.vm,
    );
    if (thread.status !== 'dead') {
      this.results.delete(name);
      throw new Raised(thread.failure ? thread.failure.value : `system library '${name}' could not finish loading`);
    }
    this.results.set(name, first(thread.outcome));
    return first(thread.outcome);
  }

  held(): Values {
    return [this.globals, this.vm, ...this.results.values()];
  }
}
