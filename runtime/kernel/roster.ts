/** A class, since V8 would make a literal that often survives in the old generation from the start. */
class Slot<Member> {
  constructor(public member: Member | undefined) {}
}

/**
 * A map by id, for a long-lived table whose members come and go.
 *
 * When V8 rebuilds a `Map`, the old storage keeps its entries and points to the new. Once one such storage is in the old
 * generation, later ones can survive until a full collection, with the tasks that were in them. That took a sixth of a
 * spawn from the host. Here they hold only slots, which are emptied.
 */
export class Roster<Member> implements Iterable<Member> {
  /** Made with the first member: most jobs have no child jobs. */
  #slots: Map<number, Slot<Member>> | undefined;

  get size(): number {
    return this.#slots?.size ?? 0;
  }

  has(id: number): boolean {
    return this.#slots?.has(id) ?? false;
  }

  get(id: number): Member | undefined {
    return this.#slots?.get(id)?.member;
  }

  set(id: number, member: Member): void {
    this.#slots ??= new Map();
    this.#slots.set(id, new Slot(member));
  }

  /** False if there was no such member. */
  delete(id: number): boolean {
    const slot = this.#slots?.get(id);
    if (slot) slot.member = undefined;
    return this.#slots?.delete(id) ?? false;
  }

  /** Oldest first, as are the members. */
  ids(): Iterable<number> {
    return this.#slots?.keys() ?? [];
  }

  *[Symbol.iterator](): Iterator<Member> {
    for (const { member } of this.#slots?.values() ?? []) yield member as Member;
  }
}
