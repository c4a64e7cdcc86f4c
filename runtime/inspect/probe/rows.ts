/** The tree of actors, read without going through `Choices`, so that looking is no part of the run. */
import type { Ending } from '../../../machines/ending.js';
import { decode } from '../../kernel/bytes.js';
import type { KernelObject } from '../../kernel/object.js';
import { Bti } from '../../objects/device/bti.js';
import { Socket } from '../../objects/socket/socket.js';
import { Job } from '../../objects/task/job.js';
import { Process } from '../../objects/task/process.js';
import { Task } from '../../objects/task/task.js';
import { Thread } from '../../objects/task/thread.js';
import { statePath } from '../chart/describe.js';
import type { Row } from '../protocol.js';
import { type Actors, snapshotOf, type WatchedActor } from './actors.js';
import type { CallLog } from './calls.js';
import type { History } from './history.js';

export const describeEnding = ({ reason, code }: Ending): string => (reason === 'exited' ? `exited ${code}` : reason);

/** An object that would stand directly under a job is shown under the process that holds it. */
function parentOf(watched: WatchedActor, actors: Actors): number {
  const parent = actors.of(watched.actor._parent)?.object;
  if (watched.object instanceof Task || (parent && !(parent instanceof Job))) return parent?.koid ?? 0;
  watched.holder = actors.holderOf(watched.object.koid)?.koid ?? watched.holder;
  return watched.holder !== undefined && actors.byKoid.has(watched.holder) ? watched.holder : (parent?.koid ?? 0);
}

/** A socket goes by its address, written as Linux's tools do, and a BTI by its device's id. */
function nameOf(object: KernelObject): string {
  if (object.name) return object.name;
  if (object instanceof Socket) return decode(object.address.name).replaceAll('\0', '@');
  return object instanceof Bti ? `device ${object.id}` : '';
}

function figuresOf({ object }: WatchedActor, calls: CallLog): Partial<Row> {
  if (object instanceof Thread) return { cpu: object.runtime, note: object.whyNotRunning };
  if (object instanceof Job) return { cpu: object.account.used.cpu, memory: object.account.used.memory };
  if (!(object instanceof Process)) return {};
  const { pid, used, heapBytes, ending } = object;
  const failed = ending !== null && ending.reason !== 'exited';
  const counts = object.calls && calls.countsOf(object);
  return {
    pid,
    cpu: used.cpu,
    memory: heapBytes,
    note: ending ? describeEnding(ending) : undefined,
    failed,
    ...counts,
  };
}

export function rowOf(watched: WatchedActor, { actors, calls }: History): Row {
  const { koid, type } = watched.object;
  const name = nameOf(watched.object);
  const { value, status } = snapshotOf(watched);
  const parent = parentOf(watched, actors);
  return { koid, parent, type, name, state: statePath(value), ended: status === 'done', ...figuresOf(watched, calls) };
}

export const isSameRow = (a: Row, b: Row): boolean =>
  (Object.keys(a) as (keyof Row)[]).every((key) => a[key] === b[key]);
