/** What the Unix-like userland keeps of processes and jobs: their ties, signals, events and notices. */

import { damaged, ensure } from '../../../kernel/image/section.js';
import { footprintOf } from '../../../kernel/values.js';
import { DIALECTS, noticesOf, openNotices } from '../../../objects/posix/notices.js';
import type { Report } from '../../../objects/posix/proc-entry.js';
import { procEntryOf, REPORTS } from '../../../objects/posix/proc-entry.js';
import { HANDLERS } from '../../../objects/posix/signals.js';
import { EVENT_QUEUE, postEvent } from '../../../objects/task/event-queue.js';
import type { Job } from '../../../objects/task/job.js';
import { Process } from '../../../objects/task/process.js';
import { Thread } from '../../../objects/task/thread.js';
import type { Builder } from '../builder.js';
import type { Picture } from '../picture.js';
import {
  boolean,
  ending,
  flag,
  integer,
  list,
  natural,
  oneOf,
  optional,
  pinned,
  record,
  results,
  type Shaped,
  text,
} from '../shapes.js';

export const POSIX = record({
  owner: natural,
  group: natural,
  parentPid: natural,
  isWatched: flag,
  isStopped: flag,
  newsCount: natural,
  /** The process that is suspended until this one ends, and those that end with it. */
  held: optional(natural),
  dependants: list(natural),
  reports: list(
    record({
      pid: natural,
      change: oneOf(['stopped', 'continued', 'ended']),
      code: optional(integer),
      reason: optional(text),
      signal: optional(text),
    }),
  ),
  events: list(record({ event: results, payer: natural })),
  caught: list(text),
  dispatcher: optional(pinned),
  /** The thread that the dispatcher runs on. */
  interrupted: optional(natural),
  signals: list(record({ signal: text, payer: natural })),
});

export function savePosix(process: Process, picture: Picture): Shaped<typeof POSIX> {
  const { owner, group, parentPid, isWatched, isStopped, newsCount, held, dependants } = procEntryOf(process);
  const handlers = process.existingExtension(HANDLERS);
  const events = process.existingExtension(EVENT_QUEUE)?.events.entries ?? [];
  return {
    owner,
    group,
    parentPid,
    isWatched: isWatched || undefined,
    isStopped: isStopped || undefined,
    newsCount,
    held: held && !held.ending ? picture.koidOf(held) : undefined,
    dependants: [...(dependants ?? [])].flatMap(({ process: child }) => (child.ending ? [] : [picture.koidOf(child)])),
    reports: [...(process.existingExtension(REPORTS) ?? [])],
    events: Array.from(events, ({ item, payer }) => ({ event: item, payer: picture.payerOf(payer) })),
    caught: [...(handlers?.caught ?? [])],
    dispatcher: handlers?.dispatcher,
    interrupted: handlers?.interrupted && picture.koidOf(handlers.interrupted),
    signals: Array.from(handlers?.pending.entries ?? [], ({ item, payer }) => ({
      signal: item,
      payer: picture.payerOf(payer),
    })),
  };
}

export function restorePosix(process: Process, saved: Shaped<typeof POSIX>, builder: Builder): void {
  const entry = procEntryOf(process);
  const live = (koid: number): Process => {
    const other = builder.find(koid, Process);
    return other.ending ? damaged('a process is tied to one that has ended') : other;
  };
  builder.later('fill', () => {
    const { owner, group, parentPid, newsCount } = saved;
    Object.assign(entry, { owner, group, parentPid, newsCount });
    for (const koid of saved.dependants) procEntryOf(live(koid)).dependOn(entry);
    for (const report of saved.reports)
      process.extension(REPORTS).post(report as Report, process.job.account, footprintOf(report));
    for (const { event, payer } of saved.events) postEvent(process, event, builder.accountOf(payer));
    restoreHandlers(process, saved, builder);
  });
  builder.later('suspend', () => {
    if (process.ending) return;
    // Before it is watched, or its parent would hear of the stop again.
    entry.setStopped(saved.isStopped === true);
    entry.isWatched = saved.isWatched === true;
    if (saved.held !== undefined) entry.hold(live(saved.held));
  });
}

function restoreHandlers(
  process: Process,
  { dispatcher, caught, interrupted, signals }: Shaped<typeof POSIX>,
  builder: Builder,
): void {
  if (!dispatcher) return;
  const handlers = process.extension(HANDLERS);
  handlers.dispatcher = dispatcher;
  for (const signal of caught) handlers.setCaught(signal, true, () => dispatcher);
  for (const { signal, payer } of signals) handlers.pending.post(signal, builder.accountOf(payer), 0);
  if (interrupted !== undefined) handlers.interrupted = builder.find(interrupted, Thread);
}

const EXIT_STATUS = record({ name: text, ending, code: integer, signal: optional(text) });

export const NOTICES = record({
  notices: list(record({ stamp: natural, pid: natural, exitStatus: optional(EXIT_STATUS), isUnclaimed: boolean })),
  /** For each process and each dialect that it hears: since when, and how many of the notices it has passed. */
  readers: list(record({ process: natural, dialect: oneOf(DIALECTS), since: natural, position: optional(natural) })),
});

export function saveNotices(job: Job, picture: Picture): Shaped<typeof NOTICES> | undefined {
  const log = noticesOf(job);
  if (!log) return undefined;
  const started = [...job.processes].filter(({ state }) => state !== 'new');
  return {
    notices: Array.from(log.notices.values(), (notice) => ({
      ...notice,
      isUnclaimed: notice.exitStatus !== undefined && log.unclaimed.has(notice.pid),
    })),
    readers: started.flatMap((process) =>
      Array.from(log.listeners.get(process.space) ?? [], ([dialect, since]) => {
        const position = log.positions.get(process)?.[dialect];
        return {
          process: picture.koidOf(process),
          dialect,
          since,
          position: position && Math.max(0, position - log.first),
        };
      }),
    ),
  };
}

export function restoreNotices(job: Job, { notices, readers }: Shaped<typeof NOTICES>, builder: Builder): void {
  ensure(!job.ending, 'a job that has ended has notices');
  const log = openNotices(job);
  for (const { stamp, pid, exitStatus, isUnclaimed } of notices)
    log.add(
      { stamp, pid, ...(exitStatus && { exitStatus: { ...exitStatus, signal: exitStatus.signal } }) },
      isUnclaimed,
    );
  for (const { dialect, since, position, ...reader } of readers) {
    const process = builder.find(reader.process, Process);
    ensure(process.liveThreads.length > 0, 'a process that does not run reads notices');
    log.listeners.set(process.space, (log.listeners.get(process.space) ?? new Map()).set(dialect, since));
    if (position !== undefined) log.positions.set(process, { ...log.positions.get(process), [dialect]: position });
  }
}
