/** Handles on their way through a socket. Unlike a channel's writer, the sender keeps its own. */
import { Handle } from '../../kernel/handle.js';
import type { HandleTable } from '../../kernel/handle-table.js';
import { SOCKET_LIMITS } from '../../kernel/limits.js';
import { KernelObject } from '../../kernel/object.js';
import { RIGHTS } from '../../kernel/rights.js';
import { refuse } from '../../kernel/status.js';
import type { GuestObject } from '../../kernel/values.js';
import type { Process } from '../task/process.js';

const mayBeCopied = (handle: Handle): boolean => handle.allows(RIGHTS.DUPLICATE);

/**
 * Checks the handles now, and returns what takes them once the message is sure to go. One that may not be duplicated,
 * such as a channel, is moved instead.
 */
export function offerHandles({ table, job }: Process, values: readonly number[]): () => Handle[] {
  if (values.length > SOCKET_LIMITS.messageHandles) refuse('EINVAL');
  const lookUp = (): Handle[] => values.map((value) => table.get(value, KernelObject, RIGHTS.TRANSFER));
  if (lookUp().some((handle, index, all) => !mayBeCopied(handle) && all.indexOf(handle) < index)) refuse('EBADF');
  return () => {
    // Another thread may have closed one while the call waited.
    const handles = lookUp();
    table.requireRoom(handles.filter(mayBeCopied).length);
    return handles.map((handle, index) => {
      if (!mayBeCopied(handle)) return table.remove(values[index] as number);
      const copy = new Handle(handle.object, handle.rights);
      copy.chargeTo(job.account);
      return copy;
    });
  };
}

/** A peek gives copies, of those handles that may be duplicated. */
export function adoptHandles(table: HandleTable, handles: readonly Handle[], peek: boolean): GuestObject[] {
  if (!peek || handles.length === 0) return table.adopt(handles);
  const originals = handles.filter(mayBeCopied);
  table.requireRoom(originals.length);
  return originals.map(({ object, rights }) => table.add(new Handle(object, rights)));
}
