import { type HashedKey, hashOf, isHashed, isSameKey } from './keys.js';
import { book, meter } from './meter.js';
import { costOfBytes, SIZE } from './sizes.js';
import { reallocate } from './spares.js';
import { SplitMap } from './split-map.js';
import { LongString } from './strings.js';
import type { Value } from './value.js';

/** Up to this many keys are searched one by one. */
export const MAX_UNINDEXED = 8;
/** From so many keys on, growing or compacting hashes none again. Each later key brings some of the old ones over instead. */
export const GRADUAL = { from: 1 << 16, keys: 4 };

/**
 * The keys of one table that has outgrown shapes, in the order of insertion. A key's position is that of its value in
 * the table's slots. It outlives the value, so that `next` can go on from a key that was just cleared.
 */
export class Dictionary {
  /** Nil where a key has been forgotten, and from `count` on. */
  keys: Value[];
  count = 0;
  /** The positions of short strings, booleans and objects. */
  private index: SplitMap<Value, number> | null = null;
  /** For the other keys: the head of each bucket's chain, then each position's successor. Both are positions plus 1. */
  private chains: Int32Array | null = null;
  /** The chains from before it grew, while the positions below `unmoved` are only in those. */
  private oldChains: Int32Array | null = null;
  /** Likewise after the table was compacted: it finds the positions below `unmoved`, or gives -1. */
  private findFormer: ((key: Value) => number) | null = null;
  private unmoved = 0;

  /**
   * @param keys Its length is a power of two, and the first `count` are in use.
   * @param findFormer With this, the keys are hashed gradually. There must be room for a quarter as many more.
   */
  constructor(keys: Value[], count: number, findFormer: ((key: Value) => number) | null) {
    this.keys = keys;
    book(this.bytes);
    if (findFormer === null) for (let at = 0; at < count; at++) this.add(keys[at]);
    else {
      this.findFormer = findFormer;
      this.count = this.unmoved = count;
      meter.fuel -= 2 * count;
    }
  }

  /** Whether it still leans on the dictionary that it replaced, which keeps dead keys alive and is counted nowhere. */
  get holdsFormer(): boolean {
    return this.findFormer !== null;
  }

  get bytes(): number {
    const { length } = this.keys;
    const index = this.index ? SIZE.map + length * SIZE.mapEntry : 0;
    const chains = this.chains ? SIZE.typedArray + this.chains.byteLength : 0;
    return SIZE.dictionary + SIZE.array + length * SIZE.key + index + chains + (this.oldChains?.byteLength ?? 0);
  }

  /** The key's position, or -1. */
  find(key: Value): number {
    if (typeof key !== 'string' && isHashed(key)) return this.findHashed(key);
    const { keys, index } = this;
    if (keys.length > MAX_UNINDEXED) return index?.get(key) ?? this.findUnmoved(key);
    for (let at = 0; at < this.count; at++) if (keys[at] === key) return at;
    return -1;
  }

  findHashed(key: HashedKey): number {
    const { keys, chains } = this;
    if (key instanceof LongString) meter.fuel -= 2 * costOfBytes(key.bytes.length);
    if (chains === null) {
      if (keys.length <= MAX_UNINDEXED) for (let at = 0; at < this.count; at++) if (isSameKey(keys[at], key)) return at;
      return this.findUnmoved(key);
    }
    const at = this.search(chains, keys.length, key);
    if (at >= 0 || this.unmoved === 0) return at;
    return this.oldChains === null ? this.findUnmoved(key) : this.search(this.oldChains, keys.length >> 1, key);
  }

  /** Returns the position of a key that is new. There must be room. */
  add(key: Value): number {
    const position = this.count++;
    this.keys[position] = key;
    meter.fuel -= 2;
    if (this.keys.length > MAX_UNINDEXED) this.enter(key, position);
    if (this.unmoved > 0) this.moveSome();
    return position;
  }

  forget(position: number): void {
    this.index?.delete(this.keys[position]);
    this.keys[position] = undefined;
  }

  /** Doubles the room. Positions stay. */
  grow(): void {
    const { count, bytes } = this;
    const wasIndexed = count > MAX_UNINDEXED;
    const isGradual = count >= GRADUAL.from && this.chains !== null;
    const needsEntering = !wasIndexed || (this.chains !== null && !isGradual);
    this.keys = reallocate(this.keys, count, 2 * count);
    this.oldChains = isGradual ? this.chains : null;
    this.unmoved = isGradual ? count : 0;
    this.chains = isGradual ? new Int32Array(4 * count) : null;
    book(Math.max(0, this.bytes - bytes));
    for (let at = 0; needsEntering && at < count; at++) {
      const key = this.keys[at];
      if (key !== undefined && (!wasIndexed || isHashed(key))) this.enter(key, at);
    }
    meter.fuel -= count;
  }

  /** Hashes a few of the keys that growing or compacting has left for later. */
  moveSome(): void {
    for (let moved = 0; moved < GRADUAL.keys && this.unmoved > 0; moved++) {
      const key = this.keys[--this.unmoved];
      if (this.findFormer === null ? isHashed(key) : key !== undefined) this.enter(key, this.unmoved);
    }
    if (this.unmoved === 0) this.oldChains = this.findFormer = null;
  }

  private search(chains: Int32Array, capacity: number, key: HashedKey): number {
    const { keys } = this;
    let at = (chains[hashOf(key) & (capacity - 1)] as number) - 1;
    while (at >= 0 && !isSameKey(keys[at], key)) at = (chains[capacity + at] as number) - 1;
    return at;
  }

  private findUnmoved(key: Value): number {
    const at = this.findFormer === null ? -1 : this.findFormer(key);
    return at >= 0 && this.keys[at] !== undefined ? at : -1;
  }

  private enter(key: Value, position: number): void {
    const capacity = this.keys.length;
    if (typeof key === 'string' || !isHashed(key)) {
      if (this.index === null) book(SIZE.map + capacity * SIZE.mapEntry);
      this.index ??= new SplitMap();
      this.index.add(key, position);
      return;
    }
    if (this.chains === null) book(SIZE.typedArray + 8 * capacity);
    this.chains ??= new Int32Array(2 * capacity);
    const bucket = hashOf(key) & (capacity - 1);
    this.chains[capacity + position] = this.chains[bucket] as number;
    this.chains[bucket] = position + 1;
  }
}
