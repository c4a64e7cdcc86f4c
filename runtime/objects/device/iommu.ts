import type { IommuKind } from '../../../machines/bti.js';
import { MEMORY_LIMITS } from '../../kernel/limits.js';
import { type Info, KernelObject } from '../../kernel/object.js';
import { rights } from '../../kernel/rights.js';
import { refuse } from '../../kernel/status.js';
import { PAGE_BYTES, pagesIn } from '../memory/page.js';
import type { Job } from '../task/job.js';
import type { Bti, DeviceId } from './bti.js';
import type { DeviceMemory } from './device-memory.js';
import { PhysicalMemory } from './physical-memory.js';
import { TranslatedMemory } from './translated-memory.js';

export const IOMMU_KINDS = ['stub', 'passthrough', 'translating'] as const satisfies readonly IommuKind[];

const DEFAULT_RIGHTS = rights('DUPLICATE', 'TRANSFER', 'INSPECT');
const DEFAULT_SPACE_BYTES = 64 << 20;
const TRANSLATED_CONTIGUITY = 1 << 20;

/** In bytes. */
export interface Geometry {
  readonly spaceSize?: number | undefined;
  readonly contiguity?: number | undefined;
}

export const isSpaceSize = (bytes: number): boolean =>
  bytes % PAGE_BYTES === 0 && bytes > PAGE_BYTES && bytes <= MEMORY_LIMITS.deviceSpaceBytes;

/** A power of two. Without translation, an ordinary VMO's pages lie wherever they happen to. */
const isContiguity = (bytes: number, kind: IommuKind): boolean =>
  bytes === PAGE_BYTES || (kind === 'translating' && isSpaceSize(bytes) && (bytes & (bytes - 1)) === 0);

/** Stands between some devices and memory. It lasts for as long as it has a handle or a BTI. */
export class Iommu extends KernelObject {
  readonly type = 'iommu';
  readonly defaultRights = DEFAULT_RIGHTS;
  /** By device id, oldest first. */
  readonly #btis = new Map<DeviceId, Bti[]>();
  readonly #physical: PhysicalMemory | undefined;

  static create(job: Job, kind: IommuKind, geometry: Geometry): Iommu {
    const { spaceSize = DEFAULT_SPACE_BYTES } = geometry;
    const { contiguity = kind === 'translating' ? TRANSLATED_CONTIGUITY : PAGE_BYTES } = geometry;
    if (!isSpaceSize(spaceSize) || !isContiguity(contiguity, kind)) refuse('INVALID_ARGS');
    return new Iommu(job, kind, spaceSize, contiguity);
  }

  private constructor(
    job: Job,
    readonly kind: IommuKind,
    readonly spaceSize: number,
    readonly contiguity: number,
  ) {
    super(job.core, job.account);
    this.#physical = kind === 'translating' ? undefined : new PhysicalMemory(pagesIn(spaceSize), job.account);
  }

  override info(): Info {
    return { kind: this.kind, aspace_size: this.spaceSize, minimum_contiguity: this.contiguity };
  }

  /** The BTI that a device's accesses go through: of several with its id, the newest. */
  device(id: DeviceId): Bti {
    return this.#btis.get(id)?.at(-1) ?? refuse('NOT_FOUND');
  }

  /** Gives the memory that the new BTI's device sees. */
  attach(bti: Bti): DeviceMemory {
    const namesakes = this.#btis.get(bti.id) ?? [];
    namesakes.push(bti);
    this.#btis.set(bti.id, namesakes);
    return this.#physical ?? new TranslatedMemory(pagesIn(this.spaceSize), pagesIn(this.contiguity));
  }

  detach(bti: Bti): void {
    const namesakes = this.#btis.get(bti.id) as Bti[];
    namesakes.splice(namesakes.indexOf(bti), 1);
    if (namesakes.length === 0) this.#btis.delete(bti.id);
    this.onZeroHandles();
  }

  override onZeroHandles(): void {
    if (this.handles.size > 0 || this.#btis.size > 0) return;
    this.#physical?.dispose();
    this.destroy();
  }
}
