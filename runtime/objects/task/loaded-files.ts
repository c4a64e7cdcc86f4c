const MOST = { bytes: 16 << 20, filesPerHeap: 500, nameLength: 1024 };
/** What a heap's note of a file counts as. */
const NOTE_BYTES = 200;

export interface LoadedFile {
  /** The chunk's name, which starts with `@`. */
  readonly name: string;
  /** The working directory of the process that loaded it. */
  readonly directory: string;
  readonly source: Uint8Array;
}

interface SharedFile extends LoadedFile {
  heaps: number;
}

function isSameText(one: Uint8Array, other: Uint8Array): boolean {
  if (one.length !== other.length) return false;
  for (let at = 0; at < one.length; at++) if (one[at] !== other[at]) return false;
  return true;
}

const sizeOf = ({ name, source }: LoadedFile): number => name.length + source.length;

/**
 * The files that a kernel's heaps have loaded, for a debugger that comes later. No job pays for them, since no program can
 * tell that they are kept: heaps share one copy, and what does not fit is left out.
 */
export class LoadedFiles {
  readonly #byHeap = new Map<object, readonly SharedFile[]>();
  readonly #latestByName = new Map<string, SharedFile>();
  #bytes = 0;

  of(heap: object): readonly LoadedFile[] {
    return this.#byHeap.get(heap) ?? [];
  }

  /** Takes the place of the heap's earlier file of that name. */
  add(heap: object, { name, directory, source }: LoadedFile): void {
    const files = this.#byHeap.get(heap) ?? [];
    const earlier = files.find((each) => each.name === name);
    if (earlier) this.#release(earlier);
    const others = files.filter((each) => each !== earlier);
    const latest = this.#latestByName.get(name);
    const isKnown = latest?.directory === directory && isSameText(latest.source, source);
    const file = isKnown ? latest : { name, directory, source, heaps: 0 };
    const bytes = NOTE_BYTES + (isKnown ? 0 : sizeOf(file));
    const fits =
      this.#bytes + bytes <= MOST.bytes && others.length < MOST.filesPerHeap && name.length <= MOST.nameLength;
    this.#byHeap.set(heap, fits ? others.concat(file) : others);
    if (!fits) return;
    this.#bytes += bytes;
    this.#latestByName.set(name, file);
    file.heaps++;
  }

  forget(heap: object): void {
    for (const file of this.#byHeap.get(heap) ?? []) this.#release(file);
    this.#byHeap.delete(heap);
  }

  #release(file: SharedFile): void {
    this.#bytes -= NOTE_BYTES;
    if (--file.heaps > 0) return;
    this.#bytes -= sizeOf(file);
    if (this.#latestByName.get(file.name) === file) this.#latestByName.delete(file.name);
  }
}
