import { MEMORY_LIMITS } from '../../kernel/limits.js';
import { refuse } from '../../kernel/status.js';

export const PAGE_BYTES = MEMORY_LIMITS.pageBytes;

/** The number of the page that holds an address or an offset. */
export const pageOf = (position: number): number => Math.floor(position / PAGE_BYTES);

export const pagesIn = (bytes: number): number => Math.ceil(bytes / PAGE_BYTES);

export function requireAligned(...positions: number[]): void {
  if (positions.some((position) => position % PAGE_BYTES !== 0)) refuse('INVALID_ARGS');
}

/** The part of a range that lies in one page. */
export interface Span {
  readonly page: number;
  /** Where it starts in the page. */
  readonly offset: number;
  /** Where it starts and ends in the range. */
  readonly from: number;
  readonly to: number;
}

export function* spansOf(start: number, length: number): Generator<Span> {
  for (let from = 0; from < length; ) {
    const offset = (start + from) % PAGE_BYTES;
    const to = Math.min(length, from + PAGE_BYTES - offset);
    yield { page: pageOf(start + from), offset, from, to };
    from = to;
  }
}

/** Something that knows a page by an address of its own, and must hear when the page is freed. */
export interface PageWatcher {
  forget(page: Page): void;
}

/** A committed page of a VMO. */
export class Page {
  pins = 0;
  #watchers: Set<PageWatcher> | undefined;
  /** Undefined while it is all zeros. */
  bytes: Uint8Array | undefined;
  /** Whether a snapshot may have the same bytes, which are then copied before they change. */
  #isShared = false;

  read(offset: number, into: Uint8Array): void {
    if (this.bytes) into.set(this.bytes.subarray(offset, offset + into.length));
    else into.fill(0);
  }

  write(offset: number, bytes: Uint8Array): void {
    this.#ownBytes().set(bytes, offset);
  }

  copyFrom(original: Page): void {
    this.bytes = original.bytes;
    this.#isShared = true;
    original.#isShared = true;
  }

  /** The range may reach beyond the page at either end. */
  zero(from: number, to: number): void {
    if (from <= 0 && to >= PAGE_BYTES) this.bytes = undefined;
    else if (this.bytes) this.#ownBytes().fill(0, Math.max(from, 0), to);
  }

  watch(watcher: PageWatcher): void {
    this.#watchers ??= new Set();
    this.#watchers.add(watcher);
  }

  unwatch(watcher: PageWatcher): void {
    this.#watchers?.delete(watcher);
  }

  free(): void {
    for (const watcher of this.#watchers ?? []) watcher.forget(this);
  }

  #ownBytes(): Uint8Array {
    this.bytes = (this.#isShared ? this.bytes?.slice() : this.bytes) ?? new Uint8Array(PAGE_BYTES);
    this.#isShared = false;
    return this.bytes;
  }
}
