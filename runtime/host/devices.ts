/** Devices that the host plays. Whatever they do goes through an inlet, so a recorded run repeats without them. */
import type { IommuKind } from '../../machines/bti.js';
import { NO_BYTES, toBytes } from '../kernel/bytes.js';
import { MEMORY_LIMITS } from '../kernel/limits.js';
import { Refusal } from '../kernel/status.js';
import { HostDevice } from '../objects/device/host-device.js';
import type { Job } from '../objects/task/job.js';

export interface DeviceOptions {
  /** The kind of IOMMU that the device is behind. The default is `translating`. */
  readonly iommu?: IommuKind | undefined;
  /** The size of the device's address space: a multiple of 4096. The default is 64 MiB. */
  readonly aspaceSize?: number | undefined;
}

/** `ACCESS_DENIED` if the IOMMU refused the access, and `PEER_CLOSED` if the job has ended. */
export type DmaStatus = 'OK' | 'ACCESS_DENIED' | 'PEER_CLOSED';

export interface DmaResult {
  readonly status: DmaStatus;
  /** What a successful read got; otherwise empty. */
  readonly bytes: Uint8Array;
}

/** A device's side of the bus. Calls take effect in order, and their promises never reject. */
export interface Device {
  read(address: number, length: number): Promise<DmaResult>;
  /** A string is written as UTF-8. */
  write(address: number, data: string | Uint8Array): Promise<DmaResult>;
  /** Sets SIGNALED on the driver's interrupt event. The driver clears it. */
  interrupt(): void;
}

export type Devices = Readonly<Record<string, Device>>;

type Transfer = { readonly address: number } & ({ readonly length: number } | { readonly bytes: Uint8Array });
/** A transfer and the number that its answer is awaited by, or null for an interrupt. */
type Command = (Transfer & { readonly number: number }) | null;

function requireCount(name: string, value: unknown, most: number): void {
  if (typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= most) return;
  throw new TypeError(`${name} must be an integer from 0 to ${most}, not ${String(value)}`);
}

function perform({ bti }: HostDevice, transfer: Transfer): DmaResult {
  const isRead = 'length' in transfer;
  const bytes = isRead ? new Uint8Array(transfer.length) : transfer.bytes;
  try {
    bti.object.transfer(transfer.address, bytes, isRead ? 'read' : 'write');
    return { status: 'OK', bytes: isRead ? bytes : NO_BYTES };
  } catch (error) {
    if (error instanceof Refusal) return { status: 'ACCESS_DENIED', bytes: NO_BYTES };
    throw error;
  }
}

function plugIn(job: Job, name: string, { iommu = 'translating', aspaceSize }: DeviceOptions): Device {
  const device = new HostDevice(job, name, iommu, { spaceSize: aspaceSize });
  const awaited = new Map<number, (result: DmaResult) => void>();
  const unplugged: DmaResult = { status: 'PEER_CLOSED', bytes: NO_BYTES };
  let transfers = 0;

  const inlet = job.core.scheduler.openInlet((command: Command) => {
    if (!command) return device.raiseInterrupt();
    const result = perform(device, command);
    awaited.get(command.number)?.(result);
    awaited.delete(command.number);
  }, 'device');
  job.onTermination(() => {
    inlet.close();
    for (const answer of awaited.values()) answer(unplugged);
    awaited.clear();
  });

  function request(transfer: Transfer, length: number): Promise<DmaResult> {
    requireCount('address', transfer.address, Number.MAX_SAFE_INTEGER);
    requireCount('length', length, MEMORY_LIMITS.accessBytes);
    if (job.isTerminated) return Promise.resolve(unplugged);
    return new Promise((resolve) => {
      awaited.set(transfers, resolve);
      inlet.push({ ...transfer, number: transfers++ });
    });
  }

  return {
    read: (address, length) => request({ address, length }, length),
    write(address, data) {
      if (typeof data !== 'string' && Object.prototype.toString.call(data) !== '[object Uint8Array]') {
        throw new TypeError('data must be a string or a Uint8Array');
      }
      const bytes = toBytes(data);
      return request({ address, bytes }, bytes.length);
    },
    interrupt: () => inlet.push(null),
  };
}

/** Gives a top-level job its devices, which last as long as it does. The options have been checked. */
export function plugInDevices(job: Job, wanted: Readonly<Record<string, DeviceOptions>> = {}): Devices {
  return Object.fromEntries(Object.entries(wanted).map(([name, options]) => [name, plugIn(job, name, options)]));
}
