/** The last so many items of an endless series. Items are numbered from 0 in order of arrival. */
export class Ring<T> {
  readonly #items: T[] = [];
  #count = 0;

  constructor(private readonly capacity: number) {}

  /** How many have ever been added. */
  get count(): number {
    return this.#count;
  }

  get last(): T | undefined {
    return this.#items[(this.#count - 1) % this.capacity];
  }

  /** Returns the item that had to go. */
  add(item: T): T | undefined {
    const index = this.#count++ % this.capacity;
    const evicted = this.#items[index];
    this.#items[index] = item;
    return evicted;
  }

  /** Those still kept, from this number on. */
  since(number: number): T[] {
    const first = Math.max(number, this.#count - this.capacity);
    return Array.from({ length: this.#count - first }, (_, n) => this.#items[(first + n) % this.capacity] as T);
  }
}
