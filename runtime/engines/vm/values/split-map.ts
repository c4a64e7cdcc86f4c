/** V8 rehashes a whole `Map` at once when it grows. Up to this size that takes some milliseconds. */
const MAX_PART = 1 << 19;

/** A `Map` that never stalls for long, as it goes on in another when one is large. It keeps the order of insertion. */
export class SplitMap<Key, Entry extends NonNullable<unknown>> {
  private newest = new Map<Key, Entry>();
  private older: Map<Key, Entry>[] | null = null;

  constructor(private readonly maxPart = MAX_PART) {}

  get size(): number {
    return (this.older ?? []).reduce((sum, part) => sum + part.size, this.newest.size);
  }

  get(key: Key): Entry | undefined {
    const entry = this.newest.get(key);
    return entry !== undefined || this.older === null ? entry : this.getOlder(key, this.older);
  }

  /** The key must be new. */
  add(key: Key, entry: Entry): void {
    if (this.newest.size >= this.maxPart) {
      this.older = [...(this.older ?? []).filter((part) => part.size > 0), this.newest];
      this.newest = new Map();
    }
    this.newest.set(key, entry);
  }

  delete(key: Key): void {
    if (!this.newest.delete(key)) this.older?.some((part) => part.delete(key));
  }

  *keys(): Generator<Key, void, void> {
    for (const part of [...(this.older ?? []), this.newest]) yield* part.keys();
  }

  private getOlder(key: Key, older: readonly Map<Key, Entry>[]): Entry | undefined {
    for (const part of older) {
      const entry = part.get(key);
      if (entry !== undefined) return entry;
    }
    return undefined;
  }
}
