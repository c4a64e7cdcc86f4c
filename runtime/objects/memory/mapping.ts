import type { Account } from '../../kernel/account.js';
import { FOOTPRINT } from '../../kernel/limits.js';
import type { Vmo } from './vmo.js';

/** What a mapping shows. Permissions are masks of the rights READ, WRITE and EXECUTE. */
export interface View {
  readonly vmo: Vmo;
  readonly offset: number;
  readonly permissions: number;
  /** The most that the handles which made the mapping allow. */
  readonly allowed: number;
}

/** A range of addresses that shows part of a VMO. It never changes: a part of it is a new mapping. */
export class Mapping {
  constructor(
    private readonly payer: Account,
    readonly start: number,
    readonly end: number,
    readonly view: View,
  ) {
    payer.charge(FOOTPRINT.mapping);
    view.vmo.retain();
  }

  offsetOf(address: number): number {
    return this.view.offset + address - this.start;
  }

  /** What lies between two addresses, as a list of one mapping or of none. */
  part(from: number, to: number, permissions = this.view.permissions): Mapping[] {
    const [start, end] = [Math.max(from, this.start), Math.min(to, this.end)];
    if (start >= end) return [];
    return [new Mapping(this.payer, start, end, { ...this.view, offset: this.offsetOf(start), permissions })];
  }

  dismantle(): void {
    this.payer.release(FOOTPRINT.mapping);
    this.view.vmo.release();
  }
}
