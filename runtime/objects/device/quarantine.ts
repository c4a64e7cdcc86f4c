import type { Happening } from '../../kernel/events.js';
import type { KernelObject } from '../../kernel/object.js';
import type { Pmt } from './pmt.js';

type LeakReason = Extract<Happening, { type: 'warning' }>['reason'];

const EXPLANATIONS: Readonly<Record<LeakReason, string>> = {
  BtiOrphanedWithQuarantinedPmts: 'its last handle was closed, so its quarantine can never be released',
  PmtQuarantinedWhenBtiOrphaned: 'a PMT was closed without an unpin after the last handle to the BTI',
  PmtQuarantined: 'a PMT was closed without an unpin',
};

const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** The leaked PMTs of one BTI. */
export class Quarantine {
  readonly #pmts: Pmt[] = [];
  #pages = 0;

  constructor(private readonly bti: KernelObject) {}

  add(pmt: Pmt): void {
    this.#pmts.push(pmt);
    this.#pages += pmt.pageNumbers.length;
  }

  release(): void {
    this.#pages = 0;
    for (const pmt of this.#pmts.splice(0)) pmt.release();
  }

  /** As in Zircon, each PMT counts as one VMO. */
  warn(reason: LeakReason): void {
    const { bti } = this;
    const [pages, vmos] = [this.#pages, this.#pmts.length];
    const message = `${bti} leaked ${counted(pages, 'pinned page')} in ${counted(vmos, 'VMO')}: ${EXPLANATIONS[reason]}`;
    bti.core.events.emit({ type: 'warning', reason, object: bti.label, pages, vmos, message });
  }
}
