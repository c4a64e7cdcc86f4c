import type { AnyActorRef } from 'xstate';
import { pmtMachine } from '../../../machines/pmt.js';
import type { Account } from '../../kernel/account.js';
import { Lifecycle, provideEffects } from '../../kernel/actors/lifecycle.js';
import { FOOTPRINT } from '../../kernel/limits.js';
import { type Info, KernelObject } from '../../kernel/object.js';
import { RIGHTS } from '../../kernel/rights.js';
import { refuse } from '../../kernel/status.js';
import { PAGE_BYTES, pageOf } from '../memory/page.js';
import type { Thread } from '../task/thread.js';
import type { Bti } from './bti.js';
import type { Grant } from './device-memory.js';

/** Stands for one pin. Its handle can be neither copied nor sent, so it ends with the driver at the latest. */
export class Pmt extends KernelObject {
  readonly type = 'pmt';
  readonly defaultRights = RIGHTS.INSPECT;
  readonly #life: Lifecycle<typeof pmtMachine, Pmt>;

  static readonly #behaviour = provideEffects(pmtMachine, {
    reportUnpin: (pmt: Pmt) => pmt.bti.noteUnpin(),
    reportLeak: (pmt: Pmt) => pmt.bti.noteLeak(pmt),
    freePages: (pmt: Pmt) => pmt.#freePages(),
  });

  /** Where it was pinned. */
  readonly position = (this.core.scheduler.current as Thread | undefined)?.position();

  constructor(
    private readonly bti: Bti,
    payer: Account,
    readonly grant: Grant,
    /** Where the device finds each page. */
    readonly pageNumbers: readonly number[],
  ) {
    super(bti.core, payer, FOOTPRINT.actor + pageNumbers.length * FOOTPRINT.mapping);
    this.#life = new Lifecycle(this, Pmt.#behaviour, bti.actor);
    this.#life.start();
  }

  override get actor(): AnyActorRef {
    return this.#life.actor;
  }

  override get related(): KernelObject | undefined {
    return this.bti;
  }

  get isQuarantined(): boolean {
    return this.#life.state === 'quarantined';
  }

  get size(): number {
    return this.pageNumbers.length * PAGE_BYTES;
  }

  override info(): Info {
    return { size: this.size, vmo_koid: this.grant.vmo.localKoid, vmo_offset: this.grant.first * PAGE_BYTES };
  }

  /** The device's address of every `stride`th byte. */
  addresses(stride: number): number[] {
    return Array.from({ length: Math.ceil(this.size / stride) }, (_, index) => this.#addressOf(index * stride));
  }

  /** The device's address of a byte, and how many of the `length` bytes from there lie in a row. */
  query(offset: number, length = this.size - offset): [address: number, length: number] {
    if (offset >= this.size || offset + length > this.size) refuse('OUT_OF_RANGE');
    if (length === 0) refuse('INVALID_ARGS');
    const address = this.#addressOf(offset);
    let run = PAGE_BYTES - (offset % PAGE_BYTES);
    while (run < length && this.#addressOf(offset + run) === address + run) run += PAGE_BYTES;
    return [address, Math.min(run, length)];
  }

  unpin(): void {
    this.#life.send({ type: 'unpin' });
  }

  release(): void {
    this.#life.send({ type: 'release' });
  }

  override onZeroHandles(): void {
    this.#life.send({ type: 'close' });
  }

  #addressOf(offset: number): number {
    return (this.pageNumbers[pageOf(offset)] as number) * PAGE_BYTES + (offset % PAGE_BYTES);
  }

  /** The device loses the pages before anybody else can get them. */
  #freePages(): void {
    this.bti.withdraw(this);
    this.grant.vmo.unpin(this.grant.pages);
    this.destroy();
  }
}
