import type { Account } from '../../kernel/account.js';
import type { Core } from '../../kernel/core.js';
import { MEMORY_LIMITS } from '../../kernel/limits.js';
import { type Extension, type Info, KernelObject } from '../../kernel/object.js';
import { includesAll, rights } from '../../kernel/rights.js';
import { refuse } from '../../kernel/status.js';
import type { Process } from '../task/process.js';
import { Mapping, type View } from './mapping.js';
import { PAGE_BYTES, requireAligned } from './page.js';

export const ALL_PERMISSIONS = rights('READ', 'WRITE', 'EXECUTE');

const BASE_RIGHTS = rights('DUPLICATE', 'TRANSFER', 'INSPECT', 'OP_CHILDREN');
/** Where the kernel starts to look for room in a root VMAR. Programs that choose addresses have all below it. */
const FIRST_CHOSEN_ADDRESS = 0x5100_0000;

type Child = Mapping | Vmar;

/** Where something is to go: at an address, or wherever there is room. */
export interface Placement {
  readonly length: number;
  readonly at: number | undefined;
  /** Unmaps what is at the address, in the same step. */
  readonly overwrite?: boolean;
}

/** A range of a process's addresses, holding mappings and smaller such ranges. */
export class Vmar extends KernelObject {
  readonly type = 'vmar';
  readonly defaultRights: number;
  /** In order of address. */
  readonly children: Child[] = [];
  isDismantled = false;
  /** Addresses are not used again at once, so that a stale one faults. */
  searchFrom: number;
  readonly #depth: number;

  constructor(
    core: Core,
    private readonly account: Account,
    readonly parent: Vmar | undefined,
    readonly start: number,
    readonly end: number,
    permissions: number,
  ) {
    super(core, account);
    this.defaultRights = BASE_RIGHTS | permissions;
    this.searchFrom = parent ? start : FIRST_CHOSEN_ADDRESS;
    this.#depth = parent ? parent.#depth + 1 : 0;
  }

  override info(): Info {
    return { base: this.start, length: this.end - this.start };
  }

  /** The mapping that holds an address, at any depth. */
  find(address: number): Mapping | undefined {
    const child = this.children[this.#indexAfter(address)];
    if (!child || child.start > address) return undefined;
    return child instanceof Vmar ? child.find(address) : child;
  }

  map(view: View, placement: Placement): number {
    const start = this.#place(placement);
    const end = start + placement.length;
    this.#replace(start, end, new Mapping(this.account, start, end, view));
    return start;
  }

  allocate(permissions: number, placement: Placement): Vmar {
    if (this.#depth >= MEMORY_LIMITS.regionDepth) refuse('NO_RESOURCES');
    const start = this.#place(placement);
    const region = new Vmar(this.core, this.account, this, start, start + placement.length, permissions);
    this.#replace(start, region.end, region);
    return region;
  }

  /** Gaps are fine. A region must lie wholly inside the range, and goes only `withRegions`. */
  unmap(start: number, length: number, withRegions: boolean): void {
    const end = start + length;
    const covered = this.#covered(start, length);
    if (covered.some((child) => child instanceof Vmar && (!withRegions || child.start < start || child.end > end))) {
      refuse('INVALID_ARGS');
    }
    if (covered.some((child) => child.start < start && child.end > end)) this.#requireRoom();
    this.#replace(start, end);
  }

  protect(start: number, length: number, permissions: number): void {
    const end = start + length;
    const covered = this.#covered(start, length);
    const mappings = covered.filter((child) => child instanceof Mapping);
    if (mappings.length < covered.length) refuse('INVALID_ARGS');
    const mapped = mappings.reduce((sum, each) => sum + Math.min(each.end, end) - Math.max(each.start, start), 0);
    if (mapped < length) refuse('NOT_FOUND');
    if (!mappings.every(({ view }) => includesAll(view.allowed, permissions))) refuse('ACCESS_DENIED');
    if (mappings.some((each) => each.start < start || each.end > end)) this.#requireRoom();
    this.#cut(start, end);
    for (const mapping of this.#overlapping(start, end)) (mapping as Mapping).view.permissions = permissions;
  }

  /** Takes the region out of its parent, with everything in it. */
  remove(): void {
    if (this.isDismantled) refuse('BAD_STATE');
    (this.parent ?? refuse('NOT_SUPPORTED')).#replace(this.start, this.end);
  }

  dismantle(): void {
    this.isDismantled = true;
    for (const child of this.children.splice(0)) child.dismantle();
    this.onZeroHandles();
  }

  /** Closing its handles leaves a region, and its mappings, in place. */
  override onZeroHandles(): void {
    if (this.isDismantled && this.handles.size === 0) this.destroy();
  }

  /** The index of the first child that ends after `address`. */
  #indexAfter(address: number): number {
    let [low, high] = [0, this.children.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.children[middle] as Child).end > address) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  #overlapping(start: number, end: number): Child[] {
    const last = this.#indexAfter(end);
    const straddles = (this.children[last]?.start ?? end) < end;
    return this.children.slice(this.#indexAfter(start), straddles ? last + 1 : last);
  }

  /** Checks a range that a program gave. */
  #covered(start: number, length: number): Child[] {
    requireAligned(start, length);
    if (length === 0 || start < this.start || start + length > this.end) refuse('INVALID_ARGS');
    if (this.isDismantled) refuse('BAD_STATE');
    return this.#overlapping(start, start + length);
  }

  #requireRoom(): void {
    if (this.children.length >= MEMORY_LIMITS.regionChildren) refuse('NO_RESOURCES');
  }

  #place({ length, at, overwrite }: Placement): number {
    if (overwrite && at === undefined) refuse('INVALID_ARGS');
    if (at === undefined) return this.#choose(length);
    const covered = this.#covered(at, length);
    if (covered.length > 0 && !overwrite) refuse('ALREADY_EXISTS');
    if (covered.some((child) => child instanceof Vmar)) refuse('INVALID_ARGS');
    this.#requireRoom();
    return at;
  }

  #choose(length: number): number {
    requireAligned(length);
    if (length === 0) refuse('INVALID_ARGS');
    if (this.isDismantled) refuse('BAD_STATE');
    this.#requireRoom();
    const start = this.#gap(this.searchFrom, length) ?? this.#gap(this.start, length) ?? refuse('NO_RESOURCES');
    // The root can spare an unmapped page between two mappings, so that an overrun faults.
    this.searchFrom = start + length + (this.parent ? 0 : PAGE_BYTES);
    return start;
  }

  #gap(from: number, length: number): number | undefined {
    let start = from;
    for (let index = this.#indexAfter(from); start + length <= this.end; index++) {
      const child = this.children[index];
      if (!child || start + length <= child.start) return start;
      start = child.end;
    }
    return undefined;
  }

  /** Splits the mappings that straddle these addresses. */
  #cut(...addresses: number[]): void {
    for (const address of addresses) {
      const index = this.#indexAfter(address);
      const child = this.children[index];
      if (child instanceof Mapping && child.start < address)
        this.children.splice(index + 1, 0, child.splitOff(address));
    }
  }

  /** Empties a range, and puts what is given in its place. */
  #replace(start: number, end: number, ...fresh: [] | [Child]): void {
    this.#cut(start, end);
    const first = this.#indexAfter(start);
    for (const old of this.children.splice(first, this.#indexAfter(end) - first, ...fresh)) old.dismantle();
  }
}

/** The first page is in no VMAR, so that address 0 always faults. */
export const ROOT_VMAR: Extension<Process, Vmar> = {
  create: ({ core, job }) =>
    new Vmar(core, job.account, undefined, PAGE_BYTES, MEMORY_LIMITS.addressEnd, ALL_PERMISSIONS),
  dispose: (root) => root.dismantle(),
};

/** Made on first use. Refuses once the process has terminated. */
export function rootVmar(process: Process): Vmar {
  return process.state === 'terminated' ? refuse('BAD_STATE') : process.extension(ROOT_VMAR);
}
