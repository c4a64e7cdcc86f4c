import type { IommuKind } from '../../../machines/bti.js';
import { Handle } from '../../kernel/handle.js';
import type { Extension } from '../../kernel/object.js';
import { SIGNALS } from '../../kernel/signals.js';
import { Event } from '../ipc/event.js';
import type { Job } from '../task/job.js';
import { Bti } from './bti.js';
import { type Geometry, Iommu } from './iommu.js';

class Interrupt extends Event {
  override get hostMaySignal(): boolean {
    return true;
  }
}

/** The kernel's side of a device that the host plays. It holds its BTI, which so outlasts any one driver. */
export class HostDevice {
  readonly bti: Handle<Bti>;
  readonly interrupt: Handle<Event>;

  constructor(job: Job, name: string, kind: IommuKind, geometry: Geometry) {
    const devices = job.extension(HOST_DEVICES);
    this.bti = new Handle(new Bti(job, Iommu.create(job, kind, geometry), devices.size));
    this.bti.object.name = name;
    this.interrupt = new Handle(new Interrupt(job.core, job.account));
    this.interrupt.object.name = name;
    devices.set(name, this);
  }

  raiseInterrupt(): void {
    this.interrupt.object.updateSignals(0, SIGNALS.SIGNALED);
  }

  dispose(): void {
    this.bti.object.unplug();
    this.bti.close();
    this.interrupt.close();
  }
}

/** By name. Child jobs have none: their programs are given handles. */
export const HOST_DEVICES: Extension<Job, Map<string, HostDevice>> = {
  create: () => new Map(),
  dispose(devices) {
    for (const device of devices.values()) device.dispose();
  },
};
