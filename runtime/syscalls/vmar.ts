import { Handle } from '../kernel/handle.js';
import { includesAll, RIGHT_GROUPS, RIGHTS } from '../kernel/rights.js';
import { refuse } from '../kernel/status.js';
import { requireAligned } from '../objects/memory/page.js';
import { ALL_PERMISSIONS, rootVmar, Vmar } from '../objects/memory/vmar.js';
import { Vmo } from '../objects/memory/vmo.js';
import { Process } from '../objects/task/process.js';
import type { Thread } from '../objects/task/thread.js';
import { ownHandle } from './own-handles.js';
import { boolean, handle, natural, object, optional, refine } from './parameters/basic.js';
import { lengthToWalk, permissionLetters, SEARCH_COST } from './parameters/memory.js';
import { record } from './parameters/tables.js';
import { type Family, syscall } from './syscall.js';

/** No processor can let a program write what it cannot read. */
const protection = refine(permissionLetters, (mask) =>
  mask === undefined || (mask & RIGHT_GROUPS.IO) === RIGHTS.WRITE ? refuse('INVALID_ARGS') : mask,
);

const mapOptions = record({
  perms: optional(protection),
  offset: optional(natural),
  length: optional(natural),
  at: optional(natural),
  overwrite: optional(boolean),
  allow_faults: optional(boolean),
});

const regionOptions = record({ perms: optional(protection), at: optional(natural) });

function requirePermissions(thread: Thread, wanted: number, allowed: number): void {
  if (includesAll(wanted, RIGHTS.WRITE | RIGHTS.EXECUTE)) thread.requirePolicy('VMAR_WX');
  if (!includesAll(allowed, wanted)) refuse('ACCESS_DENIED');
}

export const vmarSyscalls: Family = {
  process_vmar: syscall([object(Process, RIGHTS.WRITE)], (caller, process) => [
    ownHandle(caller.process, rootVmar(process)),
  ]),

  vmar_map: syscall(
    [handle(Vmar), handle(Vmo, RIGHTS.MAP), optional(mapOptions)],
    (thread, region, { object: vmo, rights }, options) => {
      const permissions = options?.perms ?? RIGHT_GROUPS.IO;
      const offset = options?.offset ?? 0;
      const length = options?.length ?? Math.max(0, vmo.size - offset);
      const allowed = region.rights & rights & ALL_PERMISSIONS;
      requireAligned(offset, length);
      requirePermissions(thread, permissions, allowed);
      if (!options?.allow_faults) {
        if (vmo.resizable) refuse('NOT_SUPPORTED');
        if (offset + length > vmo.size) refuse('BUFFER_TOO_SMALL');
      }
      const placement = { length, at: options?.at, overwrite: options?.overwrite ?? false };
      return [region.object.map({ vmo, offset, permissions, allowed }, placement)];
    },
    SEARCH_COST,
  ),

  vmar_allocate: syscall(
    [handle(Vmar), natural, optional(regionOptions)],
    ({ process: { table } }, parent, length, options) => {
      const permissions = options?.perms ?? parent.rights & ALL_PERMISSIONS;
      if (!parent.allows(permissions)) refuse('ACCESS_DENIED');
      table.requireRoom();
      const region = parent.object.allocate(permissions, { length, at: options?.at });
      return [table.add(new Handle(region)), region.start];
    },
    SEARCH_COST,
  ),

  vmar_unmap: syscall(
    [handle(Vmar), natural, lengthToWalk],
    (_, region, address, length) => region.object.unmap(address, length, region.allows(RIGHTS.OP_CHILDREN)),
    SEARCH_COST,
  ),

  vmar_protect: syscall(
    [handle(Vmar), natural, lengthToWalk, protection],
    (thread, region, address, length, permissions) => {
      requirePermissions(thread, permissions, region.rights);
      region.object.protect(address, length, permissions);
    },
    SEARCH_COST,
  ),

  vmar_destroy: syscall([object(Vmar, RIGHTS.OP_CHILDREN)], (_, region) => region.remove(), SEARCH_COST),
};
