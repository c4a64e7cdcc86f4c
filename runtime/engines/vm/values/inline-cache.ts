import { EVENT_BITS, NO_SHAPE } from './shape.js';
import type { Table } from './table.js';

/**
 * A place in the code that looks up one short string, and what it found there last. It only ever saves time: no result
 * and no count depends on it, so heaps can share it.
 */
export class InlineCache {
  /** Two shapes that have the key, and where. */
  shape = NO_SHAPE;
  slot = 0;
  otherShape = NO_SHAPE;
  otherSlot = 0;
  /** Two that lack it. */
  lacking = NO_SHAPE;
  otherLacking = NO_SHAPE;
  /** The shape that adding the key led to. */
  extended = NO_SHAPE;
  /** The cache for the table that `__index` names. */
  inherited: InlineCache | null = null;
  /** The key's bit, if it means something in a metatable. */
  readonly event: number;

  constructor(
    readonly key: string,
    /** System code has its own methods of strings. */
    readonly isSystem = false,
  ) {
    this.event = EVENT_BITS.get(key) ?? 0;
  }

  /** The key's slot in a table, or -1. */
  locate(table: Table): number {
    const { shape } = table;
    if (shape === this.shape) return this.slot;
    if (shape === this.lacking || shape === this.otherLacking) return -1;
    return shape === this.otherShape ? this.otherSlot : this.miss(table);
  }

  private miss(table: Table): number {
    const { shape } = table;
    const slot = table.slotOf(this.key);
    if (slot < 0) {
      shape.isKnownToLack = true;
      this.otherLacking = this.lacking;
      this.lacking = shape;
    } else {
      this.otherShape = this.shape;
      this.otherSlot = this.slot;
      this.shape = shape;
      this.slot = slot;
    }
    return slot;
  }
}
