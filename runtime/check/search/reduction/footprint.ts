/**
 * Each thing that a step can touch has a number. A kernel object's is its KoID, Lua's data has negative ones, and these
 * are the rest.
 */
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
  /** Whatever the host's functions keep. */
  HOST,
}

/** A thing has parts, such as a table's entries, which are told apart by any number but this. */
export const WHOLE = 0;

/** The parts of a port or a channel's end. To put into a queue commutes with taking what is already there. */
export enum QueuePart {
  HEAD = 1,
  TAIL,
  /** Whether its peer is open. */
  LINK,
}

/** A footprint that grows beyond so many uses counts as touching everything. */
const MOST_USES = 256;

/** What a step touched. Two steps that touch nothing in common give the same state in either order. */
export class Footprint {
  /** It may have touched anything. */
  isGlobal = false;
  /** The step only began to wait, which changes nothing. Its uses are those that it would have made. */
  isAttempt = false;
  /** The index of the step without which this one would have had to wait: it sent the message, or ended the task. */
  cause: number | undefined;
  /** Lua's data is numbered downward as a run first uses it. Up to this number, the data had not been used before. */
  firstUnused = -Infinity;
  /** Thing, part and whether it is written, three numbers for each use. */
  readonly #uses: number[] = [];
  /** A bit for each thing's number, modulo 32. If these do not overlap, the lists need not be compared. */
  #touched = 0;
  #written = 0;

  static global(): Footprint {
    const footprint = new Footprint();
    footprint.isGlobal = true;
    return footprint;
  }

  get isEmpty(): boolean {
    return !this.isGlobal && this.#uses.length === 0;
  }

  read(thing: number, part: number = WHOLE): void {
    this.#add(thing, part, 0);
  }

  write(thing: number, part: number = WHOLE): void {
    this.#add(thing, part, 1);
  }

  include(other: Footprint): void {
    this.isGlobal ||= other.isGlobal;
    const uses = other.#uses;
    for (let at = 0; at < uses.length; at += 3)
      this.#add(uses[at] as number, uses[at + 1] as number, uses[at + 2] as number);
  }

  /** For two steps of one run. */
  conflictsWith(other: Footprint): boolean {
    if (this.isGlobal || other.isGlobal) return true;
    if (((this.#written & other.#touched) | (other.#written & this.#touched)) === 0) return false;
    return this.#meets(other, -Infinity);
  }

  /**
   * For a step of another run, which was the same until this step. Data that was first used after that point may have
   * different numbers in the two runs, so any two such things are taken to be the same.
   */
  mayConflictWith(other: Footprint): boolean {
    return this.isGlobal || other.isGlobal || this.#meets(other, this.firstUnused);
  }

  #meets(other: Footprint, firstUnused: number): boolean {
    const [ours, theirs] = [this.#uses, other.#uses];
    for (let a = 0; a < ours.length; a += 3) {
      const thing = ours[a] as number;
      for (let b = 0; b < theirs.length; b += 3) {
        if (thing !== theirs[b] && (thing > firstUnused || (theirs[b] as number) > firstUnused)) continue;
        const overlaps = ours[a + 1] === theirs[b + 1] || ours[a + 1] === WHOLE || theirs[b + 1] === WHOLE;
        if (overlaps && (ours[a + 2] || theirs[b + 2])) return true;
      }
    }
    return false;
  }

  #add(thing: number, part: number, isWrite: number): void {
    if (this.isGlobal) return;
    const uses = this.#uses;
    this.#touched |= 1 << thing;
    this.#written |= isWrite << thing;
    for (let at = 0; at < uses.length; at += 3) {
      if (uses[at] !== thing || uses[at + 1] !== part) continue;
      uses[at + 2] ||= isWrite;
      return;
    }
    this.isGlobal = uses.push(thing, part, isWrite) > 3 * MOST_USES;
  }
}

/** A process's handle table, apart from the process itself. Its parts are the handles' values. */
export const tableOf = (process: { readonly koid: number }): number => process.koid + 0.5;
