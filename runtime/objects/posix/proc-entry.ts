/**
 * What a Unix-like userland needs on top of tasks. A `ProcEntry` gives each process an owner, a group and a parent, and
 * the registry finds it by PID. `signals.ts` stops, ends or interrupts processes, `notices.ts` tells of their starts
 * and ends, and a `Pipe` joins two streams. `system-files.ts` makes /sys, /dev and /bin; what /sys/proc says of a
 * process comes from `description.ts`.
 */
import { type Observable, Subject } from 'rxjs';
import type { Ending } from '../../../machines/ending.js';
import { Mailbox } from '../../kernel/mailbox.js';
import type { Extension } from '../../kernel/object.js';
import { footprintOf } from '../../kernel/values.js';
import { killed } from '../task/endings.js';
import type { Process } from '../task/process.js';
import { announceEnd, announceStart } from './notices.js';
import { findProcess, registryOf } from './registry.js';

/** What a parent hears of a child that it watches. */
export type Report = { readonly pid: number } & (
  | { readonly change: 'stopped' | 'continued' }
  | {
      readonly change: 'ended';
      readonly code: number | bigint;
      readonly reason: string;
      readonly signal: string | undefined;
    }
);

export const REPORTS: Extension<Process, Mailbox<Report>> = {
  create: () => new Mailbox(),
  dispose: (reports) => void reports.extract(),
};

/** Where a process stands among the others: its owner, its group, and its ties to its parent. */
export class ProcEntry {
  /** A user's number. 0 may signal anybody. */
  owner = 0;
  /** The processes that a terminal treats as one. 0 until a shell makes groups. */
  group = 0;
  /** As programs see it. */
  parentPid = 0;
  /** Whether the parent gets a `Report` of each change. */
  isWatched = false;
  /** The signal that ended the process, if one did. */
  endedBy: string | undefined;
  /** How often the process has told its watchers to look again. */
  newsCount = 0;

  #news: Subject<true> | undefined;
  /** Whether one of the process's suspensions is the work of a signal. */
  isStopped = false;
  /** A process that is suspended until this one ends. */
  held: Process | undefined;
  /** Children that end with this process. */
  dependants: Set<ProcEntry> | undefined;

  constructor(readonly process: Process) {}

  get parent(): Process | undefined {
    return findProcess(this.process.job.top, this.parentPid);
  }

  get news$(): Observable<true> {
    this.#news ??= new Subject();
    return this.#news;
  }

  postNews(): void {
    this.newsCount++;
    this.#news?.next(true);
  }

  setStopped(isStopped: boolean): void {
    if (isStopped === this.isStopped) return;
    this.isStopped = isStopped;
    if (isStopped) this.process.suspend();
    else this.process.resume();
    this.#report({ pid: this.process.localPid, change: isStopped ? 'stopped' : 'continued' });
  }

  hold(other: Process): void {
    this.held = other;
    other.suspend();
  }

  dependOn(parent: ProcEntry): void {
    parent.dependants ??= new Set();
    parent.dependants.add(this);
  }

  /** Cuts every tie to the parent, and takes the first process in sight as the new one. */
  detach(): void {
    this.#leaveParent();
    this.isWatched = false;
    const [first] = this.process.job.processes;
    this.parentPid = first && first !== this.process ? first.localPid : 0;
  }

  /** The process is terminating. */
  conclude(): void {
    const { process, endedBy: signal } = this;
    const ending = process.ending as Ending;
    registryOf(process.job).processes.delete(process.localPid);
    this.held?.resume();
    this.#leaveParent();
    this.#report({ pid: process.localPid, change: 'ended', code: process.returnCode, reason: ending.reason, signal });
    announceEnd(process, signal, this.parent);
    if (ending.reason !== 'error') this.#endDependants(ending.reason === 'exited');
  }

  #leaveParent(): void {
    const { parent } = this;
    if (parent) procEntryOf(parent).dependants?.delete(this);
  }

  /** As on Monolith, an exit reaches only the children, and a kill all descendants. */
  #endDependants(sparesTheirs: boolean): void {
    for (const child of this.dependants ?? []) {
      if (child.process.ending) continue;
      if (sparesTheirs) child.dependants = undefined;
      child.process.end(killed(`its parent (pid ${this.process.localPid}) ended`));
    }
  }

  #report(report: Report): void {
    const parent = this.isWatched ? this.parent : undefined;
    parent?.extension(REPORTS).post(report, parent.job.account, footprintOf(report));
  }
}

const PROC_ENTRY: Extension<Process, ProcEntry> = {
  create: (process) => new ProcEntry(process),
  dispose: (procEntry) => procEntry.conclude(),
};

/** Not for a process that has terminated. */
export const procEntryOf = (process: Process): ProcEntry => process.extension(PROC_ENTRY);

/** Gives a new process its place in the table of PIDs. It inherits its creator's owner and group. */
export function registerProcess(process: Process, creator: Process | undefined): void {
  const procEntry = procEntryOf(process);
  if (creator) {
    const { owner, group } = procEntryOf(creator);
    procEntry.owner = owner;
    procEntry.group = group;
    procEntry.parentPid = creator.localPid;
  }
  registryOf(process.job).processes.set(process.localPid, process);
  announceStart(process);
}
