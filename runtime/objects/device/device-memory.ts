import type { Page } from '../memory/page.js';
import type { Vmo } from '../memory/vmo.js';

/** Pinned pages that a device is to reach. Permissions and rights are masks of rights. */
export interface Grant {
  readonly vmo: Vmo;
  /** The number of the first page in the VMO. */
  readonly first: number;
  readonly pages: readonly Page[];
  /** What the driver asked for. */
  readonly permissions: number;
  /** Those of the driver's handle to the VMO. */
  readonly rights: number;
}

/** What lies behind one page of a device's addresses. */
export interface Target {
  readonly page: Page;
  /** The rights READ and WRITE, as far as the device has them. */
  access: number;
}

/** Memory as a device sees it, by page number. */
export interface DeviceMemory {
  /** The number of each page. Refuses with NO_RESOURCES, and then has added none. */
  add(grant: Grant): number[];
  /** Takes leaked pages out of the device's reach, if the hardware can. Their numbers stay in use. */
  seal(numbers: readonly number[]): void;
  remove(numbers: readonly number[]): void;
  lookup(number: number): Target | undefined;
}
