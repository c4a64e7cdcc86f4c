import { type Body, sharedFunction } from '../machine/builtin.js';
import { book } from '../values/meter.js';
import { Shape } from '../values/shape.js';
import { reallocate } from '../values/spares.js';
import { internalized } from '../values/strings.js';
import { Table } from '../values/table.js';
import { EMPTY_PART, type Value, type Values } from '../values/value.js';

/** The members of one of Lua's libraries. All heaps share them, and each has a table of its own that holds them. */
export class Library {
  private readonly shape: Shape;
  private readonly values: Values;

  /** @param name Empty for the base functions. */
  constructor(name: string, members: Record<string, Body | Value>) {
    this.shape = Shape.fixed(Object.keys(members).map(internalized));
    this.values = Object.entries(members).map(([key, member]) =>
      typeof member === 'function' ? sharedFunction(name ? `${name}.${key}` : key, member) : member,
    );
  }

  open(): Table {
    const { shape, values } = this;
    const table = new Table(shape, EMPTY_PART, reallocate(values, values.length, values.length));
    book(table.bytes);
    return table;
  }
}
