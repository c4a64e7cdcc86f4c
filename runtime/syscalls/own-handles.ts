import type { Extension, KernelObject } from '../kernel/object.js';
import { GuestObject } from '../kernel/values.js';
import type { Process } from '../objects/task/process.js';

/** The values of the handles that `self()` and `vmar()` gave out, by KoID. */
export const GIVEN: Extension<Process, Map<number, number>> = { create: () => new Map() };

/** The same handle each time, until it is closed or sent away: few handles are collected, so a new one might leak. */
export function ownHandle(process: Process, object: KernelObject): GuestObject {
  const given = process.extension(GIVEN);
  const value = given.get(object.koid);
  if (value !== undefined && process.table.peek(value)) {
    process.space.remember(value);
    return new GuestObject(object.type, value);
  }
  // Threads that have ended have no more use for theirs, but the program may: only the notes go.
  for (const [koid, old] of given) if (!process.core.objects.has(koid) || !process.table.peek(old)) given.delete(koid);
  const handle = process.table.create(() => object);
  given.set(object.koid, handle.id);
  return handle;
}
