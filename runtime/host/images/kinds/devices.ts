/** IOMMUs and BTIs. No image holds pinned memory, so a device's addresses are all free again. */

import { unsavable } from '../../../kernel/image/error.js';
import type { KernelObject } from '../../../kernel/object.js';
import { Refusal } from '../../../kernel/status.js';
import { Bti, PLUGGED } from '../../../objects/device/bti.js';
import { HOST_DEVICES, type HostDevice } from '../../../objects/device/host-device.js';
import { IOMMU_KINDS, Iommu } from '../../../objects/device/iommu.js';
import type { Job } from '../../../objects/task/job.js';
import { kind } from '../records.js';
import { integer, natural, oneOf, optional, record, text } from '../shapes.js';

export function refusePinnedMemory(top: Job): void {
  for (const bti of top.existingExtension(PLUGGED) ?? []) {
    const [pmt] = bti.pmts;
    if (pmt) throw unsavable('pinned memory', pmt.position);
    if (bti.info().revoked && bti.iommu.kind !== 'translating') throw unsavable('a BTI that has leaked pinned memory');
  }
}

/** The name of the host's device that has this BTI or interrupt. */
export function hostDeviceWith(top: Job, object: KernelObject): string | undefined {
  const devices = [...(top.existingExtension(HOST_DEVICES) ?? [])];
  return devices.find(([, { bti, interrupt }]) => bti.object === object || interrupt.object === object)?.[0];
}

export const hostDeviceNamed = (top: Job, name: string | undefined): HostDevice | undefined =>
  name === undefined ? undefined : top.existingExtension(HOST_DEVICES)?.get(name);

export const iommuKind = kind(record({ kind: oneOf(IOMMU_KINDS), spaceSize: natural, contiguity: natural }), {
  save: ({ kind, spaceSize, contiguity }: Iommu) => ({ kind, spaceSize, contiguity }),
  restore: ({ kind, ...geometry }, _, payer) => Iommu.create(payer, kind, geometry),
});

const BTI = record({
  /** If the restorer plays no device of that name, nothing does. */
  device: optional(text),
  iommu: natural,
  id: integer,
  faults: natural,
  /** The access that put it into its fault state, while it is there. */
  fault: optional(record({ address: natural, access: oneOf(['read', 'write']) })),
});

export const btiKind = kind(BTI, {
  save: (bti: Bti, picture) => ({
    device: hostDeviceWith(picture.top, bti),
    iommu: picture.koidOf(bti.iommu),
    id: bti.id,
    faults: bti.faults,
    fault: bti.info().revoked ? bti.lastFault : undefined,
  }),

  restore({ device, iommu, id, faults, fault }, builder, payer) {
    const bti = hostDeviceNamed(builder.top, device)?.bti.object ?? new Bti(payer, builder.find(iommu, Iommu), id);
    try {
      if (fault) bti.transfer(fault.address, new Uint8Array(1), fault.access);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
    }
    bti.faults = faults;
    return bti;
  },
});
