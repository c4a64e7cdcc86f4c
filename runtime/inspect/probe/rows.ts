/** The tree of actors, read without going through `Choices`, so that looking is no part of the run. */
import type { Ending } from '../../../machines/ending.js';
import { Job } from '../../objects/task/job.js';
import { Process } from '../../objects/task/process.js';
import { Task } from '../../objects/task/task.js';
import { Thread } from '../../objects/task/thread.js';
import { statePath } from '../chart/describe.js';
import type { Row } from '../protocol.js';
import { type Actors, snapshotOf, type Watched } from './actors.js';

/** For each object that is not a task, by KoID, the processes with a handle to it. */
export type Holders = ReadonlyMap<number, readonly Process[]>;

export function findHolders(root: Job): Holders {
  const holders = new Map<number, Process[]>();
  for (const each of root.allProcesses()) {
    for (const [, { object }] of each.table.entries()) {
      if (object instanceof Task) continue;
      const known = holders.get(object.koid);
      if (known) known.push(each);
      else holders.set(object.koid, [each]);
    }
  }
  return holders;
}

export const describeEnding = ({ reason, code }: Ending): string => (reason === 'exited' ? `exited ${code}` : reason);

/** An object that would stand directly under a job is shown under the process that holds it. */
function parentOf(watched: Watched, actors: Actors, holders: Holders): number {
  const parent = actors.of(watched.actor._parent)?.object;
  if (watched.object instanceof Task || (parent && !(parent instanceof Job))) return parent?.koid ?? 0;
  watched.holder = holders.get(watched.object.koid)?.[0]?.koid ?? watched.holder;
  return watched.holder !== undefined && actors.byKoid.has(watched.holder) ? watched.holder : (parent?.koid ?? 0);
}

function figuresOf({ object }: Watched): Partial<Row> {
  if (object instanceof Thread) return { cpu: object.runtime, note: object.obstacle };
  if (object instanceof Job) return { cpu: object.account.used.cpu, memory: object.account.used.memory };
  if (!(object instanceof Process)) return {};
  const { pid, used, heapBytes, ending } = object;
  const failed = ending !== null && ending.reason !== 'exited';
  return { pid, cpu: used.cpu, memory: heapBytes, note: ending ? describeEnding(ending) : undefined, failed };
}

export function rowOf(watched: Watched, actors: Actors, holders: Holders): Row {
  const { koid, type, name } = watched.object;
  const { value, status } = snapshotOf(watched);
  const parent = parentOf(watched, actors, holders);
  return { koid, parent, type, name, state: statePath(value), ended: status === 'done', ...figuresOf(watched) };
}

export const isSameRow = (a: Row, b: Row): boolean =>
  (Object.keys(a) as (keyof Row)[]).every((key) => a[key] === b[key]);
