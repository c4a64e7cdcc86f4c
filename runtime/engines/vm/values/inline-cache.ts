import { EVENT_BITS, NO_SHAPE } from './shape.js';
import type { Table } from './table.js';

/**
 * A cache is charged with its chunk, at a price that covers it and about one shape. One that has grown beyond that may keep
 * dead shapes and further caches alive, so there are only so many of those. The oldest is emptied to make room.
 */
export const MAX_GROWN_CACHES = 1 << 14;
const grown: InlineCache[] = [];
let oldest = 0;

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
  private hasGrown = false;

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

  /** Makes `inherited`. */
  inherit(): InlineCache {
    this.grow();
    this.inherited = new InlineCache(this.key, this.isSystem);
    return this.inherited;
  }

  private grow(): void {
    if (this.hasGrown) return;
    this.hasGrown = true;
    grown[oldest]?.empty();
    grown[oldest] = this;
    oldest = (oldest + 1) % MAX_GROWN_CACHES;
  }

  private empty(): void {
    this.shape = this.otherShape = this.lacking = this.otherLacking = this.extended = NO_SHAPE;
    this.inherited = null;
    this.hasGrown = false;
  }

  private miss(table: Table): number {
    if (this.shape !== NO_SHAPE || this.lacking !== NO_SHAPE) this.grow();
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
