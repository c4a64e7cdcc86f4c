import type { Position } from './engine.js';
import { CALL_LIMITS, CODE_LIMITS, type Limits } from './limits.js';
import { Namespace } from './namespace.js';
import { type Collectable, Reclaim } from './reclaim.js';
import { Roster } from './roster.js';
import type { RunGroup } from './scheduling/run-queue.js';
import { Refusal } from './status.js';

export type Countable = 'processes' | 'threads' | 'handles';

/** Accounts are walked by their links: until V8 has optimized them, loops over an array took a tenth of a message's time. */
type Link = Account | undefined;

/** What a job and its descendants use. Every charge goes to all the accounts above as well. */
export class Account {
  /** `cpu` is in seconds, and for the host's eyes only. */
  readonly used = { memory: 0, instructions: 0, cpu: 0, processes: 0, threads: 0, handles: 0 };
  /** Every byte ever charged or handled. What a syscall adds to it counts as instructions, so bulk is never free. */
  bytesHandled = 0;
  /** The part of the memory that waits for a reader. */
  readonly unread = { messages: 0, output: 0, calls: 0 };
  /** The heaps of the job and its descendants. */
  readonly heaps = new Roster<Collectable>();
  /** Its parent's, unless it is a restored job's. */
  namespace: Namespace;
  /** The thread that ran last, which a broken limit is blamed on. */
  lastRun: { position(): Position | undefined } | undefined;
  /** Memory may reach this, garbage included, before it is counted properly. */
  #ceiling: number;
  #code = 0;
  #reclaim: Reclaim | undefined;

  constructor(
    readonly parent: Link,
    readonly limits: Limits,
    private readonly group: RunGroup,
    /** False if the excess is let pass. `ratio` is the memory needed over the memory allowed. */
    private readonly onExceeded: (limit: 'memory' | 'instructions' | 'cpu', ratio?: number) => boolean,
    /** Hears of each count of memory. True puts the verdict off, until `recount` is called. */
    private readonly appeal: (ratio: number, recount: () => void) => boolean,
  ) {
    this.#ceiling = limits.memory;
    this.namespace = parent?.namespace ?? new Namespace();
  }

  /** This account, then those above it. */
  get #chain(): Account[] {
    return this.parent ? [this, ...this.parent.#chain] : [this];
  }

  #contains(other: Link): boolean {
    return other !== undefined && (other === this || this.#contains(other.parent));
  }

  /** Refuses with NO_RESOURCES unless so many more would fit. */
  requireRoom(what: Countable, count = 1): void {
    for (let account: Link = this; account; account = account.parent) {
      if (account.used[what] + count > account.limits[what]) this.#refuseFor(account, what);
    }
  }

  /** As `requireRoom`, for handles that are now charged to `holders`: a move within a job needs no room. */
  requireRoomToAdopt(holders: readonly (Account | undefined)[]): void {
    for (let account: Link = this; account; account = account.parent) {
      let arriving = 0;
      for (const holder of holders) if (!account.#contains(holder)) arriving++;
      if (account.used.handles + arriving > account.limits.handles) this.#refuseFor(account, 'handles');
    }
  }

  #refuseFor(full: Account, what: Countable): never {
    throw new Refusal('NO_RESOURCES', undefined, what === 'handles' ? full : undefined);
  }

  /** Stops the job until all its heaps have been collected. */
  startReclaim(): Reclaim {
    this.#reclaim ??= new Reclaim(this.group, this.heaps, (wanted) => this.#finishReclaim(wanted));
    return this.#reclaim;
  }

  count(what: Countable, change: number): void {
    for (let account: Link = this; account; account = account.parent) account.used[what] += change;
  }

  /** Books memory that exists. If that may be too much, the job stops until a reclaim has decided. */
  charge(bytes: number): void {
    for (let account: Link = this; account; account = account.parent) account.used.memory += bytes;
    if (bytes <= 0) return;
    this.noteHandled(bytes);
    this.reclaimIfShort(0);
  }

  /** As `charge`, for what lies in a queue. */
  chargeUnread(what: keyof Account['unread'], bytes: number): void {
    for (let account: Link = this; account; account = account.parent) account.unread[what] += bytes;
    this.charge(bytes);
  }

  /** Notes bytes that the kernel read or converted for the job, and does not keep. */
  noteHandled(bytes: number): void {
    for (let account: Link = this; account; account = account.parent) account.bytesHandled += bytes;
  }

  release(bytes: number): void {
    this.charge(-bytes);
  }

  /** Books memory that does not exist yet, if there is surely room. */
  reserve(bytes: number): boolean {
    for (let account: Link = this; account; account = account.parent) {
      if (account.used.memory + bytes > account.#ceiling) return false;
    }
    this.charge(bytes);
    return true;
  }

  /** Generated code has a cap of its own. Beyond it a program only runs more slowly. */
  reserveCode(bytes: number): boolean {
    const cap = ({ limits }: Account): number => limits.memory / CODE_LIMITS.memoryDivisor;
    if (bytes > 0 && this.#chain.some((account) => account.#code + bytes > cap(account))) return false;
    for (let account: Link = this; account; account = account.parent) account.#code += bytes;
    return true;
  }

  /** Starts a reclaim wherever so many more bytes would not fit. */
  reclaimIfShort(bytes: number): void {
    for (let account: Link = this; account; account = account.parent) {
      if (account.used.memory + bytes > account.#ceiling) account.#reclaimFor(bytes);
    }
  }

  /** The reclaim that must end before this job's threads run again. The innermost is first, as it may end the others. */
  get reclaim(): Reclaim | undefined {
    for (let account: Link = this; account; account = account.parent) if (account.#reclaim) return account.#reclaim;
    return undefined;
  }

  /** Memory was refused for good: the job with the least room is over its limit. */
  exhaust(): void {
    const room = (account: Account): number => account.limits.memory - account.used.memory;
    this.#chain.reduce((tightest, next) => (room(next) < room(tightest) ? next : tightest)).onExceeded('memory');
  }

  get memoryLimit(): number {
    return Math.min(...this.#chain.map(({ limits }) => limits.memory));
  }

  get instructionsLeft(): number {
    let left = Infinity;
    for (let account: Link = this; account; account = account.parent)
      left = Math.min(left, account.limits.instructions - account.used.instructions);
    return left;
  }

  noteRunning(thread: Account['lastRun']): void {
    for (let account: Link = this; account; account = account.parent) account.lastRun = thread;
  }

  forget(thread: Account['lastRun']): void {
    for (let account: Link = this; account; account = account.parent)
      if (account.lastRun === thread) account.lastRun = undefined;
  }

  spend(instructions: number, cpu: number): void {
    for (let account: Link = this; account; account = account.parent) {
      account.used.cpu += cpu;
      account.used.instructions += instructions;
      if (account.used.instructions >= account.limits.instructions) account.onExceeded('instructions');
      if (account.used.cpu >= (account.limits.cpu ?? Infinity)) account.onExceeded('cpu');
    }
  }

  addHeap(heap: Collectable): void {
    for (let account: Link = this; account; account = account.parent) account.heaps.set(heap.id, heap);
  }

  removeHeap(heap: Collectable): void {
    for (let account: Link = this; account; account = account.parent) account.heaps.delete(heap.id);
  }

  /** A killed job needs no more counting: its memory is about to go. */
  liftCeiling(): void {
    this.#ceiling = Infinity;
  }

  #reclaimFor(wanted: number): void {
    const reclaim = this.startReclaim();
    reclaim.wanted = Math.max(reclaim.wanted, wanted);
  }

  #finishReclaim(wanted: number): void {
    this.#reclaim = undefined;
    const { memory } = this.limits;
    const needed = this.used.memory + wanted;
    if (this.#ceiling === Infinity) return;
    if (this.appeal(needed / memory, () => this.#reclaimFor(wanted))) {
      this.#ceiling = memory * CALL_LIMITS.bookedOverdraft;
      return;
    }
    if (needed > memory && this.onExceeded('memory', needed / memory)) return;
    // A job close to its limit still gets room for garbage, or it would do nothing but be counted.
    this.#ceiling = Math.max(memory, needed + memory / 4);
  }
}
