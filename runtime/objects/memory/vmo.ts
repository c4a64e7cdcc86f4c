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

  readonly #pages = new Map<number, Page>();
  #size: number;
  /** Mappings, pins and calls under way. They keep the VMO alive without a handle. */
  #users = 0;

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
      committed_bytes: this.#pages.size * PAGE_BYTES,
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
    this.#free([...this.#pages]);
    this.destroy();
  }

  requireRange(offset: number, length: number): void {
    if (offset + length > this.#size) refuse('OUT_OF_RANGE');
  }

  /** Reading commits nothing. */
  copyOut(start: number, into: Uint8Array): void {
    this.requireRange(start, into.length);
    for (const { page, offset, from, to } of spansOf(start, into.length)) {
      const part = into.subarray(from, to);
      const committed = this.#pages.get(page);
      if (committed) committed.read(offset, part);
      else part.fill(0);
    }
  }

  copyIn(start: number, bytes: Uint8Array): void {
    this.requireRange(start, bytes.length);
    for (const { page, offset, from, to } of spansOf(start, bytes.length)) {
      this.page(page).write(offset, bytes.subarray(from, to));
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
    this.#freeUnlessPinned(offset, length);
  }

  zero(offset: number, length: number): void {
    this.requireRange(offset, length);
    for (const [index, page] of this.#committed(offset, length)) {
      page.zero(offset - index * PAGE_BYTES, offset + length - index * PAGE_BYTES);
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

  /** Commits the page if need be. */
  page(index: number): Page {
    let page = this.#pages.get(index);
    if (!page) {
      page = new Page();
      this.#pages.set(index, page);
      this.payer?.charge(FOOTPRINT.page);
    }
    return page;
  }

  /** The pages of a range, held in place until `unpin`. If it refuses, none is. */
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
    for (const { page } of spansOf(offset, length)) {
      if (++count % PAGES_PER_STEP === 0) {
        yield PAUSE;
        this.requireRange(offset, length);
      }
      this.page(page);
    }
  }

  /** Walks the range or the pages, whichever is shorter: a VMO may be vast and nearly empty. */
  #committed(offset: number, length: number): [index: number, page: Page][] {
    const [first, end] = [pageOf(offset), pagesIn(offset + length)];
    if (end - first > this.#pages.size) return [...this.#pages].filter(([index]) => index >= first && index < end);
    const found: [number, Page][] = [];
    for (let index = first; index < end; index++) {
      const page = this.#pages.get(index);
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
      this.#pages.delete(index);
      page.free();
    }
    this.payer?.release(pages.length * FOOTPRINT.page);
  }
}
