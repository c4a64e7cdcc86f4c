import type { Account } from '../../kernel/account.js';
import { FOOTPRINT } from '../../kernel/limits.js';
import type { Vmo } from './vmo.js';

/** What a mapping shows. Permissions are masks of the rights READ, WRITE and EXECUTE. */
export interface View {
  readonly vmo: Vmo;
  readonly offset: number;
  permissions: number;
  /** The most that the handles which made the mapping allow. */
  readonly allowed: number;
}

/** A range of addresses that shows part of a VMO, and keeps it alive. */
export class Mapping {
  constructor(
    private readonly payer: Account,
    readonly start: number,
    public end: number,
    readonly view: View,
  ) {
    payer.charge(FOOTPRINT.mapping);
    view.vmo.retain();
  }

  offsetOf(address: number): number {
    return this.view.offset + address - this.start;
  }

  /** Ends the mapping at an address inside it, and gives the rest as a mapping of its own. */
  splitOff(address: number): Mapping {
    const rest = new Mapping(this.payer, address, this.end, { ...this.view, offset: this.offsetOf(address) });
    this.end = address;
    return rest;
  }

  dismantle(): void {
    this.payer.release(FOOTPRINT.mapping);
    this.view.vmo.release();
  }
}
