import type { EventBody } from '../../kernel/events.js';
import type { KernelObject } from '../../kernel/object.js';
import { SIGNALS } from '../../kernel/signals.js';
import { Thread } from '../task/thread.js';
import type { Pmt } from './pmt.js';

type LeakReason = Exclude<Extract<EventBody, { type: 'warning' }>['reason'], 'FileHidden'>;

const EXPLANATIONS: Readonly<Record<LeakReason, string>> = {
  BtiOrphanedWithQuarantinedPmts: 'its last handle was closed, so its quarantine can never be released',
  PmtQuarantinedWhenBtiOrphaned: 'a PMT was closed without an unpin after the last handle to the BTI',
  PmtQuarantined: 'a PMT was closed without an unpin',
};

const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** Reports the leaks of one BTI. All that the end of a process leaks makes one warning. */
export class Leaks {
  /** The PMTs of a warning that waits for a process to terminate. */
  #gathered: Set<Pmt> | undefined;

  constructor(
    private readonly bti: KernelObject,
    private readonly quarantine: () => Pmt[],
  ) {}

  note(pmt: Pmt): void {
    this.#gathered?.add(pmt);
  }

  warn(reason: LeakReason): void {
    if (this.#gathered) return;
    const { core } = this.bti;
    const { current } = core.scheduler;
    const pmts = new Set(this.quarantine());
    const isEnding =
      current instanceof Thread && current.process.ending && !(current.process.signals & SIGNALS.TERMINATED);
    if (!isEnding) return this.#report(reason, pmts);
    this.#gathered = pmts;
    current.process.onTermination(() => this.#report(reason, pmts));
  }

  /** As in Zircon, each PMT counts as one VMO. */
  #report(reason: LeakReason, pmts: ReadonlySet<Pmt>): void {
    const { bti } = this;
    const vmos = pmts.size;
    const pages = [...pmts].reduce((sum, pmt) => sum + pmt.pageNumbers.length, 0);
    const message = `${bti} leaked ${counted(pages, 'pinned page')} in ${counted(vmos, 'VMO')}: ${EXPLANATIONS[reason]}`;
    this.#gathered = undefined;
    bti.core.events.emit({ type: 'warning', reason, object: bti.label, pages, vmos, message });
  }
}
