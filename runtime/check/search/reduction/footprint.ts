/** What steps can have in common, besides kernel objects, which go by their KoIDs. */
export enum SharedState {
  /** The next KoID, PID and handle value, and how much of a job's limits is left. */
  NAMES = 1,
  /** Whatever unknown calls have left listening to the kernel's events. */
  LISTENERS,
  TIMERS,
  /** All that is mapped or in a VMO, and the futexes. */
  MEMORY,
  /** What invariants see. */
  PROPERTIES,
}

/** A footprint that grows beyond so many things counts as touching everything. */
const MOST_THINGS = 256;

/** What a step touched. Two steps that touch nothing in common give the same state in either order. */
export class Footprint {
  /** It may have touched anything. */
  isGlobal = false;
  readonly #reads: number[] = [];
  readonly #writes: number[] = [];
  /** A bit for each thing, by which most pairs of steps are told apart at once. */
  #touched = 0;
  #written = 0;

  static global(): Footprint {
    const footprint = new Footprint();
    footprint.isGlobal = true;
    return footprint;
  }

  read(thing: number): void {
    this.#add(this.#reads, thing);
  }

  write(thing: number): void {
    this.#written |= 1 << thing;
    this.#add(this.#writes, thing);
  }

  include(other: Footprint): void {
    this.isGlobal ||= other.isGlobal;
    for (const thing of other.#reads) this.read(thing);
    for (const thing of other.#writes) this.write(thing);
  }

  conflictsWith(other: Footprint): boolean {
    if (this.isGlobal || other.isGlobal) return true;
    if (((this.#written & other.#touched) | (other.#written & this.#touched)) === 0) return false;
    for (const thing of this.#writes) if (other.#writes.includes(thing) || other.#reads.includes(thing)) return true;
    return other.#writes.some((thing) => this.#reads.includes(thing));
  }

  #add(things: number[], thing: number): void {
    if (this.isGlobal || things.includes(thing)) return;
    this.#touched |= 1 << thing;
    this.isGlobal = things.push(thing) > MOST_THINGS;
  }
}

/** A process's handle table, apart from the process itself. */
export const tableOf = (process: { readonly koid: number }): number => process.koid + 0.5;
