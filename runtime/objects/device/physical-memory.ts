import type { Account } from '../../kernel/account.js';
import { FOOTPRINT } from '../../kernel/limits.js';
import { refuse } from '../../kernel/status.js';
import { type Page, type PageWatcher, pagesIn } from '../memory/page.js';
import type { Vmo } from '../memory/vmo.js';
import type { DeviceMemory, Grant, Target } from './device-memory.js';
import { PageTable } from './page-table.js';

interface Frame extends Target {
  readonly number: number;
  pins: number;
  /** A contiguous VMO keeps its frames for life. */
  readonly isFixed: boolean;
}

/** Each frame is in two tables, and has a watcher on its page. */
const FRAME_FOOTPRINT = 3 * FOOTPRINT.mapping;

/**
 * What all the devices behind a stub or a passthrough IOMMU see. A page stays at its address after it is unpinned, as
 * real memory does. Only pages that were pinned through this IOMMU are here, and with no more access than the pinning
 * handles had: a careless device can corrupt its driver's data, but no program gains a right by playing a device.
 */
export class PhysicalMemory implements DeviceMemory, PageWatcher {
  readonly #table: PageTable<Frame>;
  readonly #frames = new Map<Page, Frame>();

  constructor(
    pages: number,
    private readonly payer: Account,
  ) {
    this.#table = new PageTable(pages);
  }

  add(grant: Grant): number[] {
    if (!this.#place(grant)) {
      this.#evictAllBut(new Set(grant.pages));
      if (!this.#place(grant)) refuse('NO_RESOURCES');
    }
    return grant.pages.map((page) => {
      const frame = this.#frames.get(page) as Frame;
      frame.pins++;
      frame.access |= grant.rights;
      return frame.number;
    });
  }

  seal(): void {
    // Nothing stands between the device and single pages.
  }

  remove(numbers: readonly number[]): void {
    for (const number of numbers) {
      const frame = this.#table.get(number);
      if (frame) frame.pins--;
    }
  }

  lookup(number: number): Target | undefined {
    return this.#table.get(number);
  }

  forget(page: Page): void {
    this.#table.delete((this.#frames.get(page) as Frame).number);
    this.#frames.delete(page);
    page.unwatch(this);
    this.payer.release(FRAME_FOOTPRINT);
  }

  dispose(): void {
    for (const page of this.#frames.keys()) this.forget(page);
  }

  /** Gives a frame to each page that has none, or to none of them. */
  #place({ vmo, pages }: Grant): boolean {
    const homeless = pages.filter((page) => !this.#frames.has(page));
    if (homeless.length === 0) return true;
    if (vmo.isContiguous) return this.#placeWhole(vmo);
    if (homeless.length > this.#table.free) return false;
    // Backwards, so that a driver that takes these pages for contiguous finds out.
    for (const page of homeless.reverse()) this.#house(page, this.#table.findRoom(1) as number, false);
    return true;
  }

  #placeWhole(vmo: Vmo): boolean {
    const count = pagesIn(vmo.size);
    const first = this.#table.findRoom(count, vmo.alignment);
    if (first === undefined) return false;
    for (let index = 0; index < count; index++) this.#house(vmo.page(index), first + index, true);
    return true;
  }

  #house(page: Page, number: number, isFixed: boolean): void {
    const frame = { page, access: 0, number, pins: 0, isFixed };
    this.#table.set(number, frame);
    this.#frames.set(page, frame);
    page.watch(this);
    this.payer.charge(FRAME_FOOTPRINT);
  }

  /** A kernel is free to move what is not pinned, and does when it is short of room. */
  #evictAllBut(wanted: ReadonlySet<Page>): void {
    for (const { page, pins, isFixed } of this.#frames.values()) {
      if (pins === 0 && !isFixed && !wanted.has(page)) this.forget(page);
    }
  }
}
