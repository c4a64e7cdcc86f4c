/**
 * Memory outside the Lua heap. A `Vmo` holds `Page`s, and a process's tree of `Vmar`s holds the `Mapping`s that give
 * them addresses. `access.ts` reads and writes by address, and raises page faults; `transfer.ts` cuts long copies into
 * pieces; and `Futexes` let the threads of a process wait on an address.
 */
import type { Account } from '../../kernel/account.js';
import type { Core } from '../../kernel/core.js';
import { FOOTPRINT, MEMORY_LIMITS } from '../../kernel/limits.js';
import { type Info, KernelObject } from '../../kernel/object.js';
import { rights } from '../../kernel/rights.js';
import { SIGNALS, type SignalName } from '../../kernel/signals.js';
import { refuse } from '../../kernel/status.js';
import { type Blocking, PAUSE } from '../../kernel/wait.js';
import { PAGE_BYTES, Page, pageOf, pagesIn, requireAligned, spansOf } from './page.js';
import { filled, inPieces } from './transfer.js';

const DEFAULT_RIGHTS = rights('BASIC', 'IO', 'PROP', 'MAP', 'SIGNAL');
const PAGES_PER_STEP = 256;

export interface VmoOptions {
  readonly resizable?: boolean;
  /** Makes the VMO contiguous: a device sees its pages in a row, from a multiple of so many pages. */
  readonly alignment?: number;
}

/** Bytes that processes and devices can share. A page is charged to the creator's job from its first write. */
export class Vmo extends KernelObject {
  readonly type = 'vmo';
  readonly defaultRights = DEFAULT_RIGHTS;
  readonly resizable: boolean;
  readonly alignment: number | undefined;
  /** The size that was asked for, unless a program has set another. The kernel only keeps it. */
  contentSize: number;

  readonly pages = new Map<number, Page>();
  #size: number;
  /** Mappings, pins and calls under way. They keep the VMO alive without a handle. */
  #users = 0;
  #children = 0;
  parent: Vmo | undefined;
  /** A slice has no pages of its own: it shows those of another VMO, from an offset. */
  #store: Vmo = this;
  #base = 0;

  static create(core: Core, payer: Account, size: number, options: VmoOptions): Vmo {
    if (size > MEMORY_LIMITS.addressEnd) refuse('OUT_OF_RANGE');
    return new Vmo(core, payer, size, options);
  }

  private constructor(core: Core, payer: Account, size: number, { resizable = false, alignment }: VmoOptions) {
    super(core, payer);
    this.resizable = resizable;
    this.alignment = alignment;
    this.contentSize = size;
    this.#size = pagesIn(size) * PAGE_BYTES;
    this.updateSignals(0, SIGNALS.ZERO_CHILDREN);
  }

  get size(): number {
    return this.#size;
  }

  get isContiguous(): boolean {
    return this.alignment !== undefined;
  }

  override get ownSignals(): readonly SignalName[] {
    return ['ZERO_CHILDREN'];
  }

  override info(): Info {
    return {
      size: this.#size,
      content_size: this.contentSize,
      committed_bytes: this.pages.size * PAGE_BYTES,
      parent_koid: this.parent?.localKoid,
      resizable: this.resizable,
      contiguous: this.isContiguous,
    };
  }

  retain(): void {
    this.#users++;
  }

  release(): void {
    this.#users--;
    this.onZeroHandles();
  }

  override get isCollectable(): boolean {
    return true;
  }

  override onZeroHandles(): void {
    if (this.#users > 0 || this.handles.size > 0) return;
    this.#free([...this.pages]);
    this.destroy();
    // This can run twice: the last mapping may go while the close of the last handle waits in a cascade.
    if (!this.parent) return;
    this.parent.#countChild(-1);
    if (this.#store !== this) this.#store.release();
    this.parent = undefined;
  }

  /** A window on the same pages. */
  slice(offset: number, size: number, payer: Account): Vmo {
    requireAligned(offset);
    if (this.resizable) refuse('NOT_SUPPORTED');
    if (offset + size > this.#size) refuse('INVALID_ARGS');
    const child = this.#adopt(new Vmo(this.core, payer, size, this.alignment ? { alignment: this.alignment } : {}));
    [child.#store, child.#base] = this.locate(offset);
    child.#store.retain();
    return child;
  }

  /** A copy of a range as it is now, with zeros past this VMO's end. Its pages are charged at once. */
  snapshot(offset: number, size: number, payer: Account): Vmo {
    requireAligned(offset);
    if (this.isContiguous) refuse('NOT_SUPPORTED');
    const [store, start] = this.locate(offset);
    const pages = store.#committed(start, Math.max(0, Math.min(size, this.#size - offset)));
    if (pages.some(([, page]) => page.pins > 0)) refuse('BAD_STATE');
    const child = this.#adopt(Vmo.create(this.core, payer, size, {}));
    for (const [index, page] of pages) child.page(index - pageOf(start)).copyFrom(page);
    return child;
  }

  /** The VMO that holds the byte at an offset, and its offset there. */
  locate(offset: number): [store: Vmo, offset: number] {
    return [this.#store, this.#base + offset];
  }

  requireRange(offset: number, length: number): void {
    if (offset + length > this.#size) refuse('OUT_OF_RANGE');
  }

  /** Reading commits nothing. */
  copyOut(start: number, into: Uint8Array): void {
    this.requireRange(start, into.length);
    for (const { page, offset, from, to } of spansOf(this.#base + start, into.length)) {
      const part = into.subarray(from, to);
      const committed = this.#store.pages.get(page);
      if (committed) committed.read(offset, part);
      else part.fill(0);
    }
  }

  copyIn(start: number, bytes: Uint8Array): void {
    this.requireRange(start, bytes.length);
    for (const { page, offset, from, to } of spansOf(this.#base + start, bytes.length)) {
      this.#store.page(page).write(offset, bytes.subarray(from, to));
    }
  }

  read(offset: number, length: number, reader: Account): Blocking<Uint8Array> {
    this.requireRange(offset, length);
    return this.during(
      filled(reader, length, (buffer) => inPieces(buffer, (position, piece) => this.copyOut(offset + position, piece))),
    );
  }

  write(offset: number, bytes: Uint8Array): Blocking<void> {
    this.requireRange(offset, bytes.length);
    return this.during(inPieces(bytes, (position, piece) => this.copyIn(offset + position, piece)));
  }

  commit(offset: number, length: number): Blocking<void> {
    return this.during(this.#commit(offset, length));
  }

  /** Keeps the VMO alive through work during which another thread may close its last handle. */
  *during<T>(work: Blocking<T>): Blocking<T> {
    this.retain();
    try {
      return yield* work;
    } finally {
      this.release();
    }
  }

  decommit(offset: number, length: number): void {
    this.requireRange(offset, length);
    requireAligned(offset, length);
    if (this.isContiguous) refuse('NOT_SUPPORTED');
    this.#store.#freeUnlessPinned(this.#base + offset, length);
  }

  zero(offset: number, length: number): void {
    this.requireRange(offset, length);
    const [store, start] = this.locate(offset);
    for (const [index, page] of store.#committed(start, length)) {
      page.zero(start - index * PAGE_BYTES, start + length - index * PAGE_BYTES);
    }
  }

  resize(wanted: number): void {
    if (!this.resizable) refuse('UNAVAILABLE');
    if (wanted > MEMORY_LIMITS.addressEnd) refuse('OUT_OF_RANGE');
    const size = pagesIn(wanted) * PAGE_BYTES;
    if (size < this.#size) this.#freeUnlessPinned(size, this.#size - size);
    this.#size = size;
    this.contentSize = wanted;
  }

  /** Commits the page if need be. Not for a slice. */
  page(index: number): Page {
    let page = this.pages.get(index);
    if (!page) {
      page = new Page();
      this.pages.set(index, page);
      this.payer?.charge(FOOTPRINT.page);
    }
    return page;
  }

  /** The pages of a range, held in place until `unpin`. If it refuses, none is. Not for a slice. */
  pin(offset: number, length: number): Page[] {
    this.requireRange(offset, length);
    const pages = Array.from({ length: pagesIn(length) }, (_, index) => this.page(pageOf(offset) + index));
    if (pages.some(({ pins }) => pins >= MEMORY_LIMITS.pinsPerPage)) refuse('UNAVAILABLE');
    for (const page of pages) page.pins++;
    this.retain();
    return pages;
  }

  unpin(pages: readonly Page[]): void {
    for (const page of pages) page.pins--;
    this.release();
  }

  *#commit(offset: number, length: number): Blocking<void> {
    let count = 0;
    this.requireRange(offset, length);
    for (const { page } of spansOf(this.#base + offset, length)) {
      if (++count % PAGES_PER_STEP === 0) {
        yield PAUSE;
        this.requireRange(offset, length);
      }
      this.#store.page(page);
    }
  }

  #adopt(child: Vmo): Vmo {
    child.parent = this;
    this.#countChild(1);
    return child;
  }

  #countChild(change: number): void {
    this.#children += change;
    this.updateSignals(SIGNALS.ZERO_CHILDREN, this.#children === 0 ? SIGNALS.ZERO_CHILDREN : 0);
  }

  /** Walks the range or the pages, whichever is shorter: a VMO may be vast and nearly empty. */
  #committed(offset: number, length: number): [index: number, page: Page][] {
    const [first, end] = [pageOf(offset), pagesIn(offset + length)];
    if (end - first > this.pages.size) return [...this.pages].filter(([index]) => index >= first && index < end);
    const found: [number, Page][] = [];
    for (let index = first; index < end; index++) {
      const page = this.pages.get(index);
      if (page) found.push([index, page]);
    }
    return found;
  }

  #freeUnlessPinned(offset: number, length: number): void {
    const doomed = this.#committed(offset, length);
    if (doomed.some(([, page]) => page.pins > 0)) refuse('BAD_STATE');
    this.#free(doomed);
  }

  #free(pages: readonly [index: number, page: Page][]): void {
    for (const [index, page] of pages) {
      this.pages.delete(index);
      page.free();
    }
    this.payer?.release(pages.length * FOOTPRINT.page);
  }
}
