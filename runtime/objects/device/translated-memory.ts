import { refuse } from '../../kernel/status.js';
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
      const targets = pages.slice(from, from + run).map((page) => ({ page, access: permissions }));
      const start = this.#table.insert(targets, vmo.alignment, first);
      if (start === undefined) {
        this.remove(numbers.slice(from + run));
        refuse('NO_RESOURCES');
      }
      for (const index of targets.keys()) numbers[from + index] = start + index;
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
