import { Handle } from '../kernel/handle.js';
import { RIGHTS } from '../kernel/rights.js';
import { Vmo } from '../objects/memory/vmo.js';
import { boolean, handle, handleValue, natural, object, oneOf, optional } from './parameters/basic.js';
import { bytesToWrite, lengthToRead, lengthToWalk, SEARCH_COST } from './parameters/memory.js';
import { record } from './parameters/tables.js';
import { type Family, syscall } from './syscall.js';

const writable = object(Vmo, RIGHTS.WRITE);

export const vmoSyscalls: Family = {
  vmo_create: syscall([natural, optional(record({ resizable: optional(boolean, false) }))], (thread, size, options) => {
    const { table, job, core } = thread.process;
    thread.requirePolicy('NEW_VMO');
    return [table.create(() => Vmo.create(core, job.account, size, options ?? {}))];
  }),

  vmo_read: syscall([object(Vmo, RIGHTS.READ), natural, lengthToRead], function* ({ process }, vmo, offset, length) {
    return [yield* vmo.read(offset, length, process.job.account)];
  }),

  vmo_write: syscall([writable, natural, bytesToWrite], (_, vmo, offset, content) => vmo.write(offset, content)),

  vmo_size: syscall([object(Vmo)], (_, vmo) => [vmo.size]),

  vmo_set_size: syscall([writable, natural], (_, vmo, size) => vmo.resize(size), SEARCH_COST),

  vmo_content_size: syscall([object(Vmo, RIGHTS.GET_PROPERTY)], (_, vmo) => [vmo.contentSize]),

  vmo_set_content_size: syscall([object(Vmo, RIGHTS.SET_PROPERTY), natural], (_, vmo, size) => {
    vmo.requireRange(0, size);
    vmo.contentSize = size;
  }),

  vmo_commit: syscall([writable, natural, lengthToWalk], (_, vmo, offset, length) => vmo.commit(offset, length)),

  vmo_decommit: syscall([writable, natural, lengthToWalk], (_, vmo, offset, length) => vmo.decommit(offset, length)),

  vmo_zero: syscall([writable, natural, lengthToWalk], (_, vmo, offset, length) => vmo.zero(offset, length)),

  vmo_create_child: syscall(
    [handle(Vmo, RIGHTS.DUPLICATE | RIGHTS.READ), oneOf(['SNAPSHOT', 'SLICE']), natural, lengthToWalk],
    (thread, { object: parent, rights }, kind, offset, size) => {
      const { table, job } = thread.process;
      thread.requirePolicy('NEW_VMO');
      const kept = rights | RIGHTS.GET_PROPERTY | RIGHTS.SET_PROPERTY;
      if (kind === 'SLICE') return [table.create(() => parent.slice(offset, size, job.account), kept)];
      return [table.create(() => parent.snapshot(offset, size, job.account), (kept | RIGHTS.WRITE) & ~RIGHTS.EXECUTE)];
    },
  ),

  // The source is consumed even if the call is refused.
  vmo_replace_as_executable: syscall([handleValue], (thread, value) => {
    const { table } = thread.process;
    const source = table.remove(value);
    try {
      source.check(Vmo, RIGHTS.NONE);
      thread.requirePolicy('AMBIENT_MARK_VMO_EXEC');
      return [table.add(new Handle(source.object, source.rights | RIGHTS.EXECUTE))];
    } finally {
      source.close();
    }
  }),
};
