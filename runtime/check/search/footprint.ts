/** What a step touched. Two steps that touch nothing in common give the same state in either order. */
export class Footprint {
  /** It may have touched anything. */
  isGlobal = false;
  readonly #reads = new Set<unknown>();
  readonly #writes = new Set<unknown>();

  static global(): Footprint {
    const footprint = new Footprint();
    footprint.isGlobal = true;
    return footprint;
  }

  get isEmpty(): boolean {
    return !this.isGlobal && this.#reads.size + this.#writes.size === 0;
  }

  read(thing: unknown): void {
    this.#reads.add(thing);
  }

  write(thing: unknown): void {
    this.#writes.add(thing);
  }

  include(other: Footprint): void {
    this.isGlobal ||= other.isGlobal;
    for (const thing of other.#reads) this.#reads.add(thing);
    for (const thing of other.#writes) this.#writes.add(thing);
  }

  conflictsWith(other: Footprint): boolean {
    if (this.isGlobal || other.isGlobal) return true;
    for (const thing of this.#writes) if (other.#writes.has(thing) || other.#reads.has(thing)) return true;
    for (const thing of other.#writes) if (this.#reads.has(thing)) return true;
    return false;
  }
}
