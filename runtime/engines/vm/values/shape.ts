/**
 * Tables that were given the same short strings as keys, in the same order, share a shape. It knows where each key's
 * value lies, so an instruction that has seen the shape before need not search. Each heap has a tree of its own.
 */
import { book } from './meter.js';
import { SHARED, SIZE } from './sizes.js';
import { internalized } from './strings.js';

/** A table with more keys gets a dictionary. */
export const MAX_SHAPE_KEYS = 32;

const EVENTS = `index newindex call eq lt le len concat gc mode name metatable tostring pairs ipairs
  add sub mul mod pow div idiv band bor bxor shl shr unm bnot`.split(/\s+/);

/** A bit for each key that means something in a metatable. */
export const EVENT_BITS: ReadonlyMap<string, number> = new Map(EVENTS.map((name, bit) => [`__${name}`, 1 << bit]));

export class Shape {
  /** The shape without the last key. None for a root, and for a shape outside the tree. */
  parent: Shape | null = null;
  key = '';
  count = 0;
  /** The `EVENT_BITS` of its keys. */
  events = 0;
  /** Where `__index` is, or -1. */
  indexSlot = -1;
  /** The first child, and any others by key. */
  child: Shape | null = null;
  siblings: Map<string, Shape> | null = null;
  /** The keys in order, once a table has been traversed. */
  keys: readonly string[] | null = null;
  /** For a dictionary's shape: whether a cache remembers that it lacks a key. */
  isKnownToLack = false;
  mark = 0;

  /**
   * The shape of a library's table, for all heaps. Nothing grows from it, but it may have the first `count` keys only. Adding
   * the others in order then leads to further fixed shapes.
   */
  static fixed(all: readonly string[], count = all.length): Shape {
    const shape = new Shape();
    const keys = all.slice(0, count);
    if (count < all.length) shape.child = Object.assign(Shape.fixed(all, count + 1), { key: all[count] });
    for (const [position, key] of keys.entries()) shape.noteMetamethod(key, position);
    return Object.assign(shape, { keys, count: keys.length, mark: SHARED });
  }

  get bytes(): number {
    const siblings = this.siblings ? SIZE.map + this.siblings.size * SIZE.mapEntry : 0;
    return SIZE.shape + siblings + (this.keys ? SIZE.array + this.count * SIZE.key : 0);
  }

  /** The key's position, or -1. */
  find(key: string): number {
    if (this.parent === null) return this.keys === null ? -1 : this.keys.indexOf(key);
    for (let shape: Shape = this; shape.parent !== null; shape = shape.parent) {
      if (shape.key === key) return shape.count - 1;
    }
    return -1;
  }

  childWith(key: string): Shape | undefined {
    return this.child !== null && this.child.key === key ? this.child : this.siblings?.get(key);
  }

  addChild(key: string): Shape {
    const child = this.detachedCopy();
    child.parent = this;
    child.key = internalized(key);
    child.count = this.count + 1;
    child.noteMetamethod(key, this.count);
    book(SIZE.shape + SIZE.mapEntry);
    if (this.child === null) this.child = child;
    else {
      this.siblings ??= new Map();
      this.siblings.set(child.key, child);
    }
    return child;
  }

  /** A shape outside the tree that says the same of metamethods. It stands for one dictionary. */
  detachedCopy(): Shape {
    const detachedCopy = new Shape();
    detachedCopy.events = this.events;
    detachedCopy.indexSlot = this.indexSlot;
    return detachedCopy;
  }

  noteMetamethod(key: string, position: number): void {
    if (!key.startsWith('__')) return;
    this.events |= EVENT_BITS.get(key) ?? 0;
    if (key === '__index') this.indexSlot = position;
  }

  /** Neither keeps nor books the list. */
  listKeys(): readonly string[] {
    if (this.keys !== null) return this.keys;
    const keys = new Array<string>(this.count);
    for (let shape: Shape = this; shape.parent !== null; shape = shape.parent) keys[shape.count - 1] = shape.key;
    return keys;
  }

  keyAt(position: number): string {
    if (this.keys === null) {
      this.keys = this.listKeys();
      book(SIZE.array + this.count * SIZE.key);
    }
    return this.keys[position] as string;
  }

  addChildrenTo(shapes: Shape[]): void {
    if (this.child !== null) shapes.push(this.child);
    if (this.siblings !== null) for (const sibling of this.siblings.values()) shapes.push(sibling);
  }

  /** Takes the shape out of its tree, and empties it: code that outlives its tables may still remember it. */
  detach(): void {
    const { parent } = this;
    if (parent?.child === this) parent.child = null;
    else parent?.siblings?.delete(this.key);
    this.parent = this.child = this.siblings = this.keys = null;
    this.key = '';
  }
}

/** No table has it. */
export const NO_SHAPE = Shape.fixed([]);

/** How many shapes computed keys may add between two collections. Beyond that they are likely a map's, not a record's. */
export const COMPUTED_SHAPES = 1024;

/** The shapes of one heap's tables. */
export class ShapeTree {
  /** The shape of a table with no keys. */
  readonly root = new Shape();
  computedLeft = COMPUTED_SHAPES;
}
