/** The news that processes have started and ended, in the words of ULOS and of Monolith. */
import { merge, type Observable, Subject } from 'rxjs';
import type { Ending } from '../../../machines/ending.js';
import { FOOTPRINT, USERLAND_LIMITS } from '../../kernel/limits.js';
import type { Extension } from '../../kernel/object.js';
import type { Result } from '../../kernel/values.js';
import type { AddressSpace } from '../task/address-space.js';
import type { Job } from '../task/job.js';
import type { Process } from '../task/process.js';

export const DIALECTS = ['ulos', 'monolith'] as const;
export type Dialect = (typeof DIALECTS)[number];

export const NOTICE_EVENTS = ['process_died', 'thread_spawned', 'thread_died', 'thread_errored'];

/** The events that only the kernel may send. */
export const KERNEL_EVENTS = ['ipc', 'signal', ...NOTICE_EVENTS];

export interface ExitStatus {
  readonly name: string;
  readonly ending: Ending;
  readonly code: number | bigint;
  readonly signal: string | undefined;
}

export function exitStatusOf({ name, ending, returnCode }: Process, signal: string | undefined): ExitStatus {
  return { name, ending: ending as Ending, code: returnCode, signal };
}

interface Notice {
  /** A KoID, so that it can be told which processes are older than the notice. */
  readonly stamp: number;
  readonly pid: number;
  /** Absent if the process started. */
  readonly exitStatus?: ExitStatus;
}

const ULOS_REASONS: Readonly<Record<string, string>> = {
  hangup: 'got SIGHUP',
  interrupt: 'interrupted',
  quit: 'got SIGQUIT',
  pipe: 'broken pipe',
};

/** The exit status and reason, as ULOS gives them. */
export function ulosStatus({ ending, code, signal }: ExitStatus): [number | bigint, string] {
  if (ending.reason === 'exited') return [code, 'exited'];
  if (ending.reason === 'killed') return [1, ULOS_REASONS[signal ?? ''] ?? 'killed'];
  return [127, ending.message ?? ending.reason];
}

function translate({ pid, exitStatus }: Notice, dialect: Dialect): Result[] | undefined {
  if (dialect === 'ulos') return exitStatus && ['process_died', pid, ...ulosStatus(exitStatus)];
  if (!exitStatus) return ['thread_spawned', pid];
  if (exitStatus.ending.reason !== 'error') return ['thread_died', pid];
  const [error] = (exitStatus.ending.message ?? '').split('\nstack traceback:');
  return ['thread_errored', pid, `error in thread '${exitStatus.name}' (PID ${pid}): ${error}`];
}

const costOf = ({ exitStatus }: Notice): number => FOOTPRINT.queueEntry + 2 * (exitStatus?.ending.message?.length ?? 0);

/**
 * The latest notices about a job and its descendants. All the job's processes read the one log, each at its own pace,
 * so a notice costs the same however many listen, and a process that never reads cannot fill the job's memory.
 */
export class NoticeLog {
  /** By a serial number, from `first` on. */
  readonly notices = new Map<number, Notice>();
  /** For each heap, the dialects that it listens to, with the stamp at which it began. */
  readonly listeners = new WeakMap<AddressSpace, Map<Dialect, number>>();
  readonly positions = new WeakMap<Process, Partial<Record<Dialect, number>>>();
  /** Fates that a parent had no chance to wait for, by PID. */
  readonly unclaimed = new Map<number, ExitStatus>();
  readonly #starts = new Subject<true>();
  readonly #ends = new Subject<true>();
  readonly #newListeners = new Subject<true>();
  first = 0;
  #bytes = 0;

  constructor(private readonly job: Job) {}

  /** Fires when there may be an event for this process. */
  arrivalsFor({ space }: Process): Observable<true> {
    const dialects = this.listeners.get(space);
    if (!dialects) return this.#newListeners;
    return merge(this.#ends, dialects.has('monolith') ? this.#starts : this.#newListeners);
  }

  listen(space: AddressSpace, dialect: Dialect): void {
    const dialects = this.listeners.get(space) ?? new Map<Dialect, number>();
    if (dialects.has(dialect)) return;
    this.listeners.set(space, dialects.set(dialect, this.job.newLocalKoid()));
    this.#newListeners.next(true);
  }

  add(notice: Notice, isUnclaimed: boolean): void {
    const room = Math.min(USERLAND_LIMITS.noticeBytes, this.job.account.limits.memory / 16);
    while (this.notices.size > 0 && this.#bytes + costOf(notice) > room) this.#dropOldest();
    this.notices.set(this.first + this.notices.size, notice);
    if (notice.exitStatus && isUnclaimed) this.unclaimed.set(notice.pid, notice.exitStatus);
    this.#charge(costOf(notice));
    (notice.exitStatus ? this.#ends : this.#starts).next(true);
  }

  /** The oldest event that the process has yet to hear. */
  take(process: Process): Result[] | undefined {
    const positions = this.positions.get(process) ?? {};
    this.positions.set(process, positions);
    let oldest: { dialect: Dialect; at: number; event: Result[] } | undefined;
    for (const [dialect, since] of this.listeners.get(process.space) ?? []) {
      let at = Math.max(this.first, positions[dialect] ?? this.#firstAfter(Math.max(since, process.localKoid)));
      let event: Result[] | undefined;
      for (let notice = this.notices.get(at); notice; notice = this.notices.get(++at)) {
        event = notice.pid === process.localPid ? undefined : translate(notice, dialect);
        if (event) break;
      }
      positions[dialect] = at;
      if (event && (!oldest || at < oldest.at)) oldest = { dialect, at, event };
    }
    if (oldest) positions[oldest.dialect] = oldest.at + 1;
    return oldest?.event;
  }

  /** The process will never hear of the notices so far. */
  skip(process: Process): void {
    const end = this.first + this.notices.size;
    this.positions.set(
      process,
      Object.fromEntries([...(this.listeners.get(process.space)?.keys() ?? [])].map((dialect) => [dialect, end])),
    );
  }

  /** Gives an unclaimed exitStatus, once. */
  claim(pid: number): ExitStatus | undefined {
    const exitStatus = this.unclaimed.get(pid);
    this.unclaimed.delete(pid);
    return exitStatus;
  }

  dispose(): void {
    this.#charge(-this.#bytes);
  }

  #firstAfter(stamp: number): number {
    let at = this.first + this.notices.size;
    while ((this.notices.get(at - 1)?.stamp ?? 0) > stamp) at--;
    return at;
  }

  #dropOldest(): void {
    const notice = this.notices.get(this.first) as Notice;
    this.notices.delete(this.first++);
    if (notice.exitStatus) this.unclaimed.delete(notice.pid);
    this.#charge(-costOf(notice));
  }

  #charge(bytes: number): void {
    this.#bytes += bytes;
    this.job.account.charge(bytes);
  }
}

/** A job keeps no log until one of its programs listens. */
const NOTICES: Extension<Job, { log?: NoticeLog }> = { create: () => ({}), dispose: ({ log }) => log?.dispose() };

export const noticesOf = (job: Job): NoticeLog | undefined => job.extension(NOTICES).log;

/** From now on, every process of this one's heap gets the dialect's events. */
export function listenToNotices({ job, space }: Process, dialect: Dialect): void {
  openNotices(job).listen(space, dialect);
}

export function openNotices(job: Job): NoticeLog {
  const holder = job.extension(NOTICES);
  holder.log ??= new NoticeLog(job);
  return holder.log;
}

/** Those hear of a process who can list it: its own job, and the jobs above. */
function announce({ job: home, localPid: pid }: Process, exitStatus?: ExitStatus, claimant?: Job): void {
  for (let job = home; job.parent; job = job.parent) {
    noticesOf(job)?.add({ stamp: job.newLocalKoid(), pid, ...(exitStatus && { exitStatus }) }, job === claimant);
  }
}

export const announceStart = (process: Process): void => announce(process);

/**
 * ULOS keeps no zombies, but there a child can end only while its parent gives way. Here it can end at any moment, so
 * its exitStatus is kept unless the parent chose to let time pass.
 */
export function announceEnd(process: Process, signal: string | undefined, parent: Process | undefined): void {
  const isIdle = parent?.liveThreads.every(({ wait }) => wait?.kind === 'SLEEPING' || wait?.kind === 'EVENT');
  announce(process, exitStatusOf(process, signal), isIdle ? undefined : parent?.job);
}
