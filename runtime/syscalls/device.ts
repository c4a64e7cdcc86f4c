/** Calls of drivers, on BTIs and PMTs, and of devices, on IOMMUs. */
import { Handle } from '../kernel/handle.js';
import { MEMORY_LIMITS, SCHEDULING } from '../kernel/limits.js';
import { RIGHT_GROUPS, RIGHTS } from '../kernel/rights.js';
import { refuse } from '../kernel/status.js';
import type { Blocking } from '../kernel/wait.js';
import { Bti, type DeviceId } from '../objects/device/bti.js';
import { HOST_DEVICES } from '../objects/device/host-device.js';
import { IOMMU_KINDS, Iommu } from '../objects/device/iommu.js';
import { Pmt } from '../objects/device/pmt.js';
import type { Access } from '../objects/memory/access.js';
import { PAGE_BYTES, requireAligned } from '../objects/memory/page.js';
import { filled, inPieces } from '../objects/memory/transfer.js';
import { Vmo } from '../objects/memory/vmo.js';
import type { Results } from '../objects/task/platform.js';
import type { Process } from '../objects/task/process.js';
import { boolean, exactInteger, handleValue, natural, object, oneOf, optional, text } from './parameters/basic.js';
import { bytesToWrite, lengthToRead, lengthToWalk, permissionLetters, SEARCH_COST } from './parameters/memory.js';
import { record } from './parameters/tables.js';
import { type Family, syscall } from './syscall.js';

const PAGE_SHIFT = Math.log2(PAGE_BYTES);
const MAX_ALIGNMENT_SHIFT = 63;

const geometry = record({ aspace_size: optional(natural), minimum_contiguity: optional(natural) });

const pinOptions = record({
  perms: optional(permissionLetters, RIGHT_GROUPS.IO),
  compress: optional(boolean, false),
  contiguous: optional(boolean, false),
  count: optional(natural),
});
type PinOptions = ReturnType<typeof pinOptions.parse>;
const DEFAULT_PIN: PinOptions = { perms: RIGHT_GROUPS.IO, compress: false, contiguous: false, count: undefined };

/** A device that fetches instructions reads them: the VMO need not be executable. */
const rightsToPin = (permissions: number): number =>
  (permissions & RIGHT_GROUPS.IO) | (permissions & RIGHTS.EXECUTE ? RIGHTS.READ : 0);

/** The checks come in Zircon's order. */
function* pin(
  { table, job }: Process,
  bti: Bti,
  vmoValue: number,
  offset: number,
  size: number,
  { perms: permissions, compress, contiguous, count }: PinOptions,
): Blocking<Results> {
  const stride = contiguous ? Math.max(size, 1) : compress ? bti.iommu.contiguity : PAGE_BYTES;
  const addresses = Math.ceil(size / stride);
  requireAligned(offset, size);
  if ((count ?? addresses) > MEMORY_LIMITS.pinAddresses) refuse('INVALID_ARGS');
  const { object: vmo, rights } = table.get(vmoValue, Vmo, RIGHTS.MAP | rightsToPin(permissions ?? 0));
  if (permissions === undefined || (contiguous && (compress || !vmo.isContiguous))) refuse('INVALID_ARGS');
  if (size === 0) refuse('INVALID_ARGS');
  vmo.requireRange(offset, size);
  bti.requirePinnable();
  if (permissions === 0 || (count ?? addresses) !== addresses) refuse('INVALID_ARGS');
  if (size >= bti.iommu.spaceSize) refuse('NO_RESOURCES');
  vmo.retain();
  try {
    yield* vmo.commit(offset, size);
    table.requireRoom();
    const pmt = bti.pin({ vmo, offset, size, permissions, rights }, job.account);
    return [table.add(new Handle(pmt)), pmt.addresses(stride)];
  } finally {
    vmo.release();
  }
}

const dma = (iommu: Iommu, id: DeviceId, address: number, bytes: Uint8Array, access: Access): Blocking<void> =>
  inPieces(bytes, (position, piece) => iommu.device(id).transfer(address + position, piece, access));

export const deviceSyscalls: Family = {
  iommu_create: syscall([oneOf(IOMMU_KINDS), optional(geometry)], ({ process: { table, job } }, kind, given) => [
    table.create(() =>
      Iommu.create(job, kind, { spaceSize: given?.aspace_size, contiguity: given?.minimum_contiguity }),
    ),
  ]),

  iommu_create_bti: syscall(
    [object(Iommu), exactInteger],
    ({ process: { table, job } }, iommu, id) => [table.create(() => new Bti(job, iommu, id))],
    SCHEDULING.taskCost,
  ),

  iommu_dma_read: syscall(
    [object(Iommu), exactInteger, natural, lengthToRead],
    function* ({ process }, iommu, id, address, length) {
      return [yield* filled(process.job.account, length, (buffer) => dma(iommu, id, address, buffer, 'read'))];
    },
  ),

  iommu_dma_write: syscall([object(Iommu), exactInteger, natural, bytesToWrite], (_, iommu, id, address, content) =>
    dma(iommu, id, address, content, 'write'),
  ),

  bti_pin: syscall(
    [object(Bti, RIGHTS.MAP), handleValue, natural, lengthToWalk, optional(pinOptions, DEFAULT_PIN)],
    ({ process }, bti, vmoValue, offset, size, options) => pin(process, bti, vmoValue, offset, size, options),
    SEARCH_COST,
  ),

  bti_release_quarantine: syscall([object(Bti, RIGHTS.WRITE)], (_, bti) => bti.releaseQuarantine()),

  bti_create_contiguous_vmo: syscall(
    [handleValue, natural, optional(natural, 0)],
    function* (thread, btiValue, size, shift) {
      const { table, job, core } = thread.process;
      if (size === 0 || (shift !== 0 && (shift < PAGE_SHIFT || shift > MAX_ALIGNMENT_SHIFT))) refuse('INVALID_ARGS');
      thread.requirePolicy('NEW_VMO');
      table.get(btiValue, Bti, RIGHTS.MAP);
      const vmo = Vmo.create(core, job.account, size, { alignment: 2 ** Math.max(0, shift - PAGE_SHIFT) });
      vmo.retain();
      try {
        yield* vmo.commit(0, vmo.size);
        return [table.create(() => vmo)];
      } finally {
        vmo.release();
      }
    },
    SEARCH_COST,
  ),

  // The handle is consumed even if it is of another kind.
  pmt_unpin: syscall([handleValue], ({ process }, value) => {
    const token = process.table.remove(value);
    try {
      token.check(Pmt, RIGHTS.NONE).object.unpin();
    } finally {
      token.close();
    }
  }),

  pmt_query_address: syscall(
    [object(Pmt, RIGHTS.INSPECT), natural, optional(natural)],
    (_, pmt, offset, length) => pmt.query(offset, length),
    SEARCH_COST,
  ),

  device_open: syscall([text], ({ process: { table, job } }, name) => {
    const { bti, interrupt } = job.extension(HOST_DEVICES).get(name) ?? refuse('NOT_FOUND');
    table.requireRoom(2);
    return [table.add(new Handle(bti.object)), table.add(new Handle(interrupt.object))];
  }),
};
