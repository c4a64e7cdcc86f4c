/**
 * Names for what a template holds: each is the first path that leads there, such as `zx.channel` or `stdlib/entry^2` for an
 * upvalue. They depend only on the system's Lua, so any template of one generation has the same.
 */
import type { HeapState } from '../machine/heap-state.js';
import { isPrototype } from '../machine/prototype.js';
import { type Frozen, peek, SharedCell, TableBlueprint } from '../machine/sharing.js';
import type { SystemLibraries, Template } from '../system-libraries.js';
import { type Cell, LuaFunction } from '../values/function.js';
import { Table } from '../values/table.js';
import type { Value } from '../values/value.js';

export class Catalog {
  readonly values = new Map<string, Frozen>();
  readonly cells = new Map<string, SharedCell>();
  readonly names = new Map<unknown, string>();

  constructor({ environment, vm, strings, results }: Template) {
    this.#addCell('_ENV', environment);
    this.#add('vm', vm);
    this.#add('strings', strings);
    for (const name of [...results.keys()].sort()) this.#add(name, results.get(name));
    // The map grows meanwhile, so this goes breadth first.
    for (const [name, value] of this.values) {
      if (value instanceof LuaFunction)
        for (const [at, cell] of value.upvalues.entries()) this.#addCell(`${name}^${at}`, cell);
      else this.#addEntries(name, value as Table | TableBlueprint);
    }
  }

  #add(name: string, value: Frozen): void {
    const hasParts =
      value instanceof LuaFunction
        ? isPrototype(value.body)
        : value instanceof TableBlueprint || value instanceof Table;
    if (!hasParts || this.names.has(value)) return;
    this.names.set(value, name);
    this.values.set(name, value);
  }

  /** A cell that never changes has no name: a heap could not share it with a function that an image made. */
  #addCell(name: string, cell: Cell): void {
    if (cell instanceof SharedCell && !this.names.has(cell)) {
      this.names.set(cell, name);
      this.cells.set(name, cell);
    }
    this.#add(name, cell instanceof SharedCell ? cell.initial : cell.value);
  }

  #addEntries(name: string, { shape, list, slots, metatable }: Table | TableBlueprint): void {
    for (const [at, key] of (shape?.listKeys() ?? []).entries()) this.#add(`${name}.${key}`, slots[at]);
    for (const [at, item] of list.entries()) this.#add(`${name}[${at + 1}]`, item);
    this.#add(`${name}#`, metatable ?? undefined);
  }
}

const CATALOGS = new WeakMap<Template, Catalog>();

export function catalogOf(state: HeapState): Catalog {
  const { template } = state.libraries as SystemLibraries;
  if (!CATALOGS.has(template)) CATALOGS.set(template, new Catalog(template));
  return CATALOGS.get(template) as Catalog;
}

/** Whether a heap's copy still holds what it was made with. */
export function isUnchanged(state: HeapState, blueprint: TableBlueprint | SharedCell): boolean {
  const holds = (value: Value, frozen: Frozen): boolean => value === peek(frozen, state);
  if (blueprint instanceof SharedCell) return holds(blueprint.peek(state), blueprint.initial);
  const { shape, list, listLength, slots, metatable } = state.copies[blueprint.number] as Table;
  return (
    shape === (blueprint.shape ?? state.shapes.root) &&
    listLength === blueprint.list.length &&
    blueprint.list.every((item, at) => holds(list[at], item)) &&
    blueprint.slots.every((item, at) => holds(slots[at], item)) &&
    holds(metatable ?? undefined, blueprint.metatable)
  );
}
