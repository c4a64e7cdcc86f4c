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

  set(number: number, entry: Entry): void {
    this.#entries.set(number, entry);
    this.#searchFrom = number + 1;
  }

  delete(number: number): void {
    this.#entries.delete(number);
  }

  /** The first of so many free pages in a row, `skew` pages after a multiple of `alignment`; undefined for none. */
  findRoom(count: number, alignment = 1, skew = 0): number | undefined {
    if (count > this.free) return undefined;
    return this.#gap(this.#searchFrom, count, alignment, skew) ?? this.#gap(1, count, alignment, skew);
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
