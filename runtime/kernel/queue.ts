/** First in, first out. `Array.shift` turns linear on long arrays. */
export class Queue<T> implements Iterable<T> {
  #items: (T | undefined)[] = [];
  #head = 0;
  #tail = 0;

  get length(): number {
    return this.#tail - this.#head;
  }

  push(item: T): void {
    this.#items[this.#tail++] = item;
  }

  peek(): T | undefined {
    return this.#head < this.#tail ? this.#items[this.#head] : undefined;
  }

  shift(): T | undefined {
    if (this.#head === this.#tail) return undefined;
    const item = this.#items[this.#head];
    this.#items[this.#head++] = undefined;
    if (this.#head >= 32 && this.#head * 2 >= this.#tail) this.#restart(this.#items.slice(this.#head, this.#tail));
    else if (this.#head === this.#tail) this.#head = this.#tail = 0;
    return item;
  }

  /** Takes out, in order, the items that match: all of them by default. */
  extract(matches: (item: T) => boolean = () => true): T[] {
    const taken: T[] = [];
    const kept: T[] = [];
    for (const item of this) (matches(item) ? taken : kept).push(item);
    this.#restart(kept);
    return taken;
  }

  *[Symbol.iterator](): Iterator<T> {
    for (let index = this.#head; index < this.#tail; index++) yield this.#items[index] as T;
  }

  #restart(items: (T | undefined)[]): void {
    this.#items = items;
    this.#head = 0;
    this.#tail = items.length;
  }
}
