/**
 * Who is ready to run, and whose turn it is. This is a tree of round-robin rings that mirrors the tree of jobs: a `RunGroup`
 * is an inner node, and a `Ticket` is a leaf, which stands for a thread. A member is in its parent's ring only while it has
 * something ready. `pick` walks down from the root, and takes the first member of each ring.
 *
 * Threads simply take one step each. Groups share by deficit round robin: every step is subtracted from the `credit` of
 * all the groups above the thread, and a group whose credit is used up passes its turn and gains one slice. So a group that
 * overdraws sits out rounds until it has paid, and more threads or child jobs earn it nothing.
 */
import type { Slice } from '../engine.js';
import { SCHEDULING } from '../limits.js';

/** How long a thread may run. */
export interface Allowance extends Slice {
  /** Also stop after the first syscall. */
  readonly oneCall?: boolean;
}

/** A thread, or kernel work that takes turns like one. */
export interface Runnable {
  /** Undefined for kernel work. */
  readonly koid?: number;
  /** Runs once, and returns how many instructions that took. */
  step(allowance: Allowance): number;
}

/** A place in a group's ring. The links are inline so that joining and leaving take constant time. */
abstract class Member {
  next: Member = this;
  previous: Member = this;
  queued = false;

  constructor(readonly group: RunGroup | undefined) {}

  abstract pick(): Ticket | undefined;
  abstract tickets(found?: Ticket[]): Ticket[];
  /** Called when the member's turn comes; false passes the turn on. */
  abstract claimTurn(): boolean;

  enqueue(): void {
    if (this.queued) return;
    this.queued = true;
    this.group?.link(this);
  }

  dequeue(): void {
    if (!this.queued) return;
    this.queued = false;
    this.group?.unlink(this);
  }
}

/** A runnable's place. */
export class Ticket extends Member {
  /** How many slices it may run in one step. `weigh` in choices.ts raises this while its slices are quick. */
  slicesPerStep = 1;
  /** Set in a step that ended only so that the host could run. The turn then goes on, up to a slice in all. */
  keepsTurn = false;
  #usedOfTurn = 0;

  constructor(
    group: RunGroup,
    readonly runnable: Runnable,
  ) {
    super(group);
  }

  pick(): Ticket {
    return this;
  }

  tickets(found: Ticket[] = []): Ticket[] {
    found.push(this);
    return found;
  }

  claimTurn(): boolean {
    return true;
  }

  /** Goes to the back of its group's ring, unless it keeps its turn. */
  endStep(instructions: number): void {
    this.#usedOfTurn += instructions;
    if (!this.keepsTurn || this.#usedOfTurn >= SCHEDULING.slice) {
      this.#usedOfTurn = 0;
      this.group?.passTurn(this);
    }
    this.keepsTurn = false;
  }

  /** Bills every group above. */
  charge(weight: number): void {
    for (let group = this.group; group; group = group.group) group.bill(weight);
  }
}

/** Members that share one portion of the CPU, which is equal to that of each sibling group. */
export class RunGroup extends Member {
  /** What it may still use before it passes its turn, in instructions. A long step leaves it negative. */
  credit: number = SCHEDULING.slice;
  /** Called when nothing in the group is ready any more. */
  onEmpty: (() => void) | undefined;
  #first: Member | undefined;
  /** The weight of its heaviest recent step. It fades as lighter steps are billed. */
  #heaviest = 0;
  #holds = 0;

  override enqueue(): void {
    if (this.#holds <= 0) super.enqueue();
  }

  /** Gives the group no turns until each such call has had its `release`. */
  hold(): void {
    this.#holds++;
    this.dequeue();
  }

  /** Undoes `hold`. A count of Infinity also makes all later holds ineffective. */
  release(count = 1): void {
    this.#holds -= count;
    if (this.#first) this.enqueue();
  }

  /**
   * If one step takes far longer than the group's usual steps, JavaScript's garbage collector probably ran. Billed in full,
   * that step would keep the group waiting until every sibling had run as long. So the bill is capped at four times the
   * heaviest recent step. The cap grows with each heavy step, so a group that makes a habit of them soon pays in full.
   */
  bill(weight: number): void {
    const billed = Math.min(weight, Math.max(SCHEDULING.alwaysBilled, 4 * this.#heaviest));
    this.#heaviest = Math.max(billed, this.#heaviest - billed / 4);
    this.credit -= billed;
  }

  /** The thread whose turn it is. The loop ends because each refusal adds to that member's credit. */
  pick(): Ticket | undefined {
    while (this.#first && !this.#first.claimTurn()) this.#first = this.#first.next;
    return this.#first?.pick();
  }

  /** Its own members that are ready, from the one whose turn it is. */
  members(): Member[] {
    const found: Member[] = [];
    for (let member = this.#first; member; member = member.next === this.#first ? undefined : member.next)
      found.push(member);
    return found;
  }

  /** Everything ready, in the order of the rings. */
  tickets(found: Ticket[] = []): Ticket[] {
    let member = this.#first;
    while (member) {
      member.tickets(found);
      member = member.next === this.#first ? undefined : member.next;
    }
    return found;
  }

  claimTurn(): boolean {
    if (this.credit > 0) return true;
    this.credit += SCHEDULING.slice;
    return false;
  }

  passTurn(member: Member): void {
    if (this.#first === member) this.#first = member.next;
  }

  link(member: Member): void {
    const first = this.#first;
    if (!first) {
      this.#first = member;
      this.enqueue();
      return;
    }
    member.next = first;
    member.previous = first.previous;
    first.previous.next = member;
    first.previous = member;
  }

  unlink(member: Member): void {
    if (member.next === member) {
      this.#first = undefined;
      this.dequeue();
      this.onEmpty?.();
      return;
    }
    this.passTurn(member);
    member.previous.next = member.next;
    member.next.previous = member.previous;
    member.next = member;
    member.previous = member;
  }
}
