/**
 * Direct memory access by simulated devices. A driver pins pages of a VMO through a `Bti`, and gets a `Pmt` for each
 * pin. The `Iommu` decides which `DeviceMemory` the device sees: the `PhysicalMemory` that all its devices share, or a
 * `TranslatedMemory` of its own, each over a `PageTable`. `Leaks` warns of PMTs that were closed without an unpin. A
 * `HostDevice` is a device that the host plays.
 */
import type { AnyActorRef } from 'xstate';
import { btiMachine } from '../../../machines/bti.js';
import type { Account } from '../../kernel/account.js';
import { Lifecycle, provideEffects } from '../../kernel/actors/lifecycle.js';
import { FOOTPRINT } from '../../kernel/limits.js';
import { type Extension, type Info, KernelObject } from '../../kernel/object.js';
import { includesAll, rights } from '../../kernel/rights.js';
import { refuse } from '../../kernel/status.js';
import { type Access, RIGHT_TO } from '../memory/access.js';
import { PAGE_BYTES, pageOf, spansOf } from '../memory/page.js';
import type { Job } from '../task/job.js';
import type { DeviceMemory, Grant } from './device-memory.js';
import type { Iommu } from './iommu.js';
import { Leaks } from './leaks.js';
import { Pmt } from './pmt.js';

/** Any integer of Lua's. It is a `bigint` only if a `number` would round it. */
export type DeviceId = number | bigint;

const DEFAULT_RIGHTS = rights('DUPLICATE', 'TRANSFER', 'INSPECT', 'IO', 'PROP', 'MAP');
/** What a read gives where no memory answers, as on a real bus. */
const FLOATING_BUS = 0xff;

export interface PinRequest extends Pick<Grant, 'vmo' | 'permissions' | 'rights'> {
  readonly offset: number;
  readonly size: number;
}

/** The BTIs of a top-level job and its descendants. What an orphan has lost for good comes back when that job ends. */
export const PLUGGED: Extension<Job, Set<Bti>> = {
  create: () => new Set(),
  dispose(btis) {
    for (const bti of btis) bti.unplug();
  },
};

/** One device's access to memory, as its driver controls it. */
export class Bti extends KernelObject {
  readonly type = 'bti';
  readonly defaultRights = DEFAULT_RIGHTS;

  readonly #life: Lifecycle<typeof btiMachine, Bti>;
  readonly #memory: DeviceMemory;
  readonly #plugged: Set<Bti>;
  /** Those that hold pages. Their own machines say which have leaked. */
  readonly pmts = new Set<Pmt>();
  readonly #leaks = new Leaks(this, () => [...this.pmts].filter((pmt) => pmt.isQuarantined));
  faults = 0;
  lastFault: { readonly address: number; readonly access: Access } | undefined;

  static readonly #behaviour = provideEffects(btiMachine, {
    freeQuarantine: (bti: Bti) => bti.#freeQuarantine(),
    returnPages: (bti: Bti) => {
      bti.#freeQuarantine();
      bti.#life.send({ type: 'pagesReturned' });
    },
    warnOfLeak: (bti: Bti) => bti.#leaks.warn('PmtQuarantined'),
    warnOfLeakOnOrphan: (bti: Bti) => bti.#leaks.warn('PmtQuarantinedWhenBtiOrphaned'),
    warnOfOrphanedQuarantine: (bti: Bti) => bti.#leaks.warn('BtiOrphanedWithQuarantinedPmts'),
    leaveIommu: (bti: Bti) => bti.#leaveIommu(),
  });

  constructor(
    job: Job,
    readonly iommu: Iommu,
    readonly id: DeviceId,
  ) {
    super(job.core, job.account, FOOTPRINT.actor);
    this.#memory = iommu.attach(this);
    this.#plugged = job.top.extension(PLUGGED).add(this);
    // It may be unplugged only after its top-level job's actor has stopped, so its parent is the root.
    this.#life = new Lifecycle(this, Bti.#behaviour, job.top.parent?.actor, { iommu: iommu.kind });
    this.#life.start();
  }

  override get actor(): AnyActorRef {
    return this.#life.actor;
  }

  override info(): Info {
    const { pinned, quarantined, revoked } = this.#life.snapshot.context;
    return {
      bti_id: this.id,
      minimum_contiguity: this.iommu.contiguity,
      aspace_size: this.iommu.spaceSize,
      pmo_count: pinned + quarantined,
      quarantine_count: quarantined,
      in_fault_state: this.#life.state === 'fault',
      revoked,
      fault_count: this.faults,
      fault_address: this.lastFault?.address,
      fault_access: this.lastFault?.access,
    };
  }

  requirePinnable(): void {
    this.#life.require({ type: 'pin' });
  }

  /** If it refuses, nothing is pinned. */
  pin({ vmo: named, offset: start, size, permissions, rights }: PinRequest, payer: Account): Pmt {
    const [vmo, offset] = named.locate(start);
    this.requirePinnable();
    named.requireRange(start, size);
    const grant = { vmo, first: pageOf(offset), pages: vmo.pin(offset, size), permissions, rights };
    let pageNumbers: number[];
    try {
      pageNumbers = this.#memory.add(grant);
    } catch (error) {
      vmo.unpin(grant.pages);
      throw error;
    }
    const pmt = new Pmt(this, payer, grant, pageNumbers);
    this.pmts.add(pmt);
    this.#life.send({ type: 'pin' });
    return pmt;
  }

  noteUnpin(): void {
    this.#life.send({ type: 'unpin' });
  }

  noteLeak(pmt: Pmt): void {
    this.#leaks.note(pmt);
    this.#memory.seal(pmt.pageNumbers);
    this.#life.send({ type: 'leak' });
  }

  /** Takes a released PMT's pages out of the device's addresses. */
  withdraw(pmt: Pmt): void {
    this.pmts.delete(pmt);
    this.#memory.remove(pmt.pageNumbers);
  }

  releaseQuarantine(): void {
    this.#life.demand({ type: 'releaseQuarantine' });
  }

  /** The device reads into `bytes`, or writes them. If it is refused, no byte has moved. */
  transfer(address: number, bytes: Uint8Array, access: Access): void {
    if (this.#life.snapshot.context.revoked) refuse('ACCESS_DENIED');
    const parts = [...spansOf(address, bytes.length)].map((span) => {
      const target = this.#memory.lookup(span.page);
      if (target && includesAll(target.access, RIGHT_TO[access])) return { span, page: target.page };
      this.#reportBadAccess(span.page * PAGE_BYTES + span.offset, access);
      return { span };
    });
    for (const { span, page } of parts) {
      const part = bytes.subarray(span.from, span.to);
      if (access === 'write') page?.write(span.offset, part);
      else if (page) page.read(span.offset, part);
      else part.fill(FLOATING_BUS);
    }
  }

  /** The device is gone, so all its pages may go back. */
  unplug(): void {
    this.#freeQuarantine();
    for (const pmt of this.pmts) pmt.unpin();
    this.#life.send({ type: 'unplug' });
  }

  override onZeroHandles(): void {
    this.#life.send({ type: 'close' });
  }

  /** Refuses the access, unless the IOMMU is of a kind that cannot notice it. */
  #reportBadAccess(address: number, access: Access): void {
    if (!this.#life.can({ type: 'badAccess' })) return;
    this.faults++;
    this.lastFault = { address, access };
    this.#life.send({ type: 'badAccess' });
    refuse('ACCESS_DENIED');
  }

  #freeQuarantine(): void {
    for (const pmt of this.pmts) pmt.release();
  }

  #leaveIommu(): void {
    this.#plugged.delete(this);
    this.iommu.detach(this);
    this.destroy();
  }
}
