import { refuse } from '../../kernel/status.js';
import type { Page } from '../memory/page.js';
import type { DeviceMemory, Grant, Target } from './device-memory.js';
import { PageTable } from './page-table.js';

/** One device's own addresses behind a translating IOMMU. They lead to what is pinned now, and to nothing else. */
export class TranslatedMemory implements DeviceMemory {
  readonly #table: PageTable<Target>;

  constructor(
    pages: number,
    /** How many pages of an ordinary VMO lie in a row. */
    private readonly run: number,
  ) {
    this.#table = new PageTable(pages);
  }

  add({ vmo, first, pages, permissions }: Grant): number[] {
    const run = vmo.isContiguous ? pages.length : this.run;
    const numbers = new Array<number>(pages.length);
    // The last run goes first, so that a driver that counts on more contiguity than it was promised finds out.
    for (let from = (Math.ceil(pages.length / run) - 1) * run; from >= 0; from -= run) {
      const count = Math.min(run, pages.length - from);
      const start = this.#table.findRoom(count, vmo.alignment, first);
      if (start === undefined) {
        this.remove(numbers.slice(from + run));
        refuse('NO_RESOURCES');
      }
      for (let index = 0; index < count; index++) {
        this.#table.set(start + index, { page: pages[from + index] as Page, access: permissions });
        numbers[from + index] = start + index;
      }
    }
    return numbers;
  }

  seal(numbers: readonly number[]): void {
    for (const number of numbers) (this.#table.get(number) as Target).access = 0;
  }

  remove(numbers: readonly number[]): void {
    for (const number of numbers) this.#table.delete(number);
  }

  lookup(number: number): Target | undefined {
    return this.#table.get(number);
  }
}
