/** Finds the reads in a run that another's write made stale, and on which the reader then went on to act. */

/** A read or a write of a variable, a table's entry or a word of memory. */
export interface Use<Note> {
  /** A thread, or a call from the host. */
  readonly user: object;
  readonly holder: unknown;
  readonly key: unknown;
  /** The place in the code. To read there again is to look afresh, as a loop does. */
  readonly site: unknown;
  /** As the story writes it. */
  readonly value: string;
  readonly note: Note;
}

interface Read<Note> extends Use<Note> {
  overwrite?: Note;
}

export interface StaleRead<Note> {
  readonly read: Note;
  readonly overwrite: Note;
  /** What the reader did next, unless that was to fail. */
  readonly act: Note | undefined;
}

/** Older reads than so many are forgotten. */
const MOST_READS = 200;

const isSamePlace = <Note>(a: Use<Note>, b: Use<Note>): boolean => a.holder === b.holder && a.key === b.key;

export class StaleReads<Note> {
  readonly found: StaleRead<Note>[] = [];
  #open: Read<Note>[] = [];

  noteRead(use: Use<Note>): void {
    const isReplaced = (read: Read<Note>): boolean =>
      read.user === use.user && read.site === use.site && isSamePlace(read, use);
    this.#open = [...this.#open.filter((read) => !isReplaced(read)).slice(-MOST_READS), use];
  }

  noteWrite(use: Use<Note>): void {
    this.noteAct(use.user, use.note);
    this.#open = this.#open.filter((read) => read.user !== use.user || !isSamePlace(read, use));
    for (const read of this.#open) if (isSamePlace(read, use) && read.value !== use.value) read.overwrite ??= use.note;
  }

  /** The user writes, sends or fails. */
  noteAct(user: object, act?: Note): void {
    this.#open = this.#open.filter((read) => {
      if (read.user !== user || !read.overwrite) return true;
      this.found.push({ read: read.note, overwrite: read.overwrite, act });
      return false;
    });
  }
}
