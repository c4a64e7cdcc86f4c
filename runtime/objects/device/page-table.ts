/** A device's finite address space, in pages. Page 0 is never given out, so that a null address is a bad one. */
export class PageTable<Entry> {
  readonly #entries = new Map<number, Entry>();
  /** Pages are not given out again at once, so that a stale address leads nowhere for as long as possible. */
  #searchFrom = 1;

  constructor(private readonly pages: number) {}

  get free(): number {
    return this.pages - 1 - this.#entries.size;
  }

  get(number: number): Entry | undefined {
    return this.#entries.get(number);
  }

  delete(number: number): void {
    this.#entries.delete(number);
  }

  /** Puts entries in a row that starts `skew` pages after a multiple of `alignment`. Undefined if there is no room. */
  insert(entries: readonly Entry[], alignment = 1, skew = 0): number | undefined {
    const count = entries.length;
    if (count > this.free) return undefined;
    const first = this.#gap(this.#searchFrom, count, alignment, skew) ?? this.#gap(1, count, alignment, skew);
    if (first === undefined) return undefined;
    for (const [index, entry] of entries.entries()) this.#entries.set(first + index, entry);
    this.#searchFrom = first + count;
    return first;
  }

  #gap(from: number, count: number, alignment: number, skew: number): number | undefined {
    const alignUp = (number: number): number => Math.ceil((number - skew) / alignment) * alignment + skew;
    let first = alignUp(from);
    for (let number = first; first + count <= this.pages; ) {
      if (number === first + count) return first;
      if (this.#entries.has(number)) number = first = alignUp(number + 1);
      else number++;
    }
    return undefined;
  }
}
