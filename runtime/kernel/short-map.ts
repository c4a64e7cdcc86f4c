/**
 * A map for what mostly has one entry at a time, in order of insertion. V8 gives a `Map` a new table each time that it
 * becomes empty, which took a tenth of a small call.
 */
export class ShortMap<Key, Value> {
  /** The oldest entry, if it was put into an empty map. */
  #key: Key | undefined;
  #value: Value | undefined;
  #others: Map<Key, Value> | undefined;

  get size(): number {
    return (this.#key === undefined ? 0 : 1) + (this.#others?.size ?? 0);
  }

  has(key: Key): boolean {
    return this.get(key) !== undefined;
  }

  get(key: Key): Value | undefined {
    return key === this.#key ? this.#value : this.#others?.get(key);
  }

  /** The key must be new. */
  add(key: Key, value: Value): void {
    if (this.size === 0) {
      this.#key = key;
      this.#value = value;
    } else {
      this.#others ??= new Map();
      this.#others.set(key, value);
    }
  }

  delete(key: Key): boolean {
    if (key !== this.#key) return this.#others?.delete(key) ?? false;
    this.#key = this.#value = undefined;
    return true;
  }

  *values(): Iterable<Value> {
    if (this.#key !== undefined) yield this.#value as Value;
    if (this.#others) yield* this.#others.values();
  }
}
