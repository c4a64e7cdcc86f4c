/** The texts that programs have loaded. Of those from before the debugger came, only files are known. */
import { Subject } from 'rxjs';
import { decode } from '../../kernel/bytes.js';
import type { Position } from '../../kernel/engine.js';
import type { Job } from '../../objects/task/job.js';
import type { LoadedFile } from '../../objects/task/loaded-files.js';
import type { Process } from '../../objects/task/process.js';
import type { Thread } from '../../objects/task/thread.js';

const MOST = { sources: 2000, bytes: 16 << 20, nameBytes: 1024 };
/** Where the command mounts a program's folder. */
const APP = '/app/';
/** The most characters of a chunk's name that an error shows. */
const SOURCE_WIDTH = 59;

export interface Source {
  readonly id: number;
  /**
   * Breakpoints go by it. A file's is relative if it lies under /app, or was named so by a process that works elsewhere.
   * Any other text goes by the name that `load` was given.
   */
  readonly path: string;
  readonly isFile: boolean;
  readonly text: string;
}

/** Whether errors would show a chunk's name as `short`. A long file name loses its start, and any other its end. */
function isShownAs(name: string, short: string): boolean {
  if (name.startsWith('@'))
    return name.slice(1) === short || (short.startsWith('...') && name.endsWith(short.slice(3)));
  if (name.startsWith('=')) return name.slice(1, 1 + SOURCE_WIDTH) === short;
  return short.startsWith('[string "') && name.startsWith(short.slice(9, -2).replace(/\.\.\.$/, ''));
}

/** Whether errors may show the name of the source at `path` as `short`. Only a file's own name can be told from both. */
export function mayBeShownAs(path: string, short: string): boolean {
  const ownName = (text: string): string => text.slice(text.lastIndexOf('/') + 1);
  if (short.startsWith('...')) return path.endsWith(ownName(short.slice(3)));
  if (short.startsWith('[string "')) return path.startsWith('[string "');
  return ownName(path) === ownName(short) || path.slice(0, SOURCE_WIDTH) === short;
}

/** Without `.`, and with `..` only at the start of a relative path. */
function normalize(path: string): string {
  const isAbsolute = path.startsWith('/');
  const names: string[] = [];
  for (const name of path.split('/')) {
    if (name === '..' && (isAbsolute || (names.at(-1) ?? '..') !== '..')) names.pop();
    else if (name !== '' && name !== '.') names.push(name);
  }
  return (isAbsolute ? '/' : '') + names.join('/');
}

function pathOf(name: string, directory: string): string {
  if (name.startsWith('=')) return name.slice(1);
  if (!name.startsWith('@')) return `[string "${name.split('\n')[0]?.slice(0, 40)}"]`;
  const given = name.slice(1);
  const whole = normalize(given.startsWith('/') ? given : `${directory}/${given}`);
  const startsInApp = given.startsWith('/') || `${directory}/`.startsWith(APP);
  return startsInApp && whole.startsWith(APP) ? whole.slice(APP.length) : normalize(given);
}

export class Sources {
  /** Oldest first. */
  readonly all = new Map<number, Source>();
  /** Each text that differs from the last of its path, inside the step that loads it. */
  readonly added$ = new Subject<Source>();
  /** For each heap, the ids of its chunks by their names. */
  readonly #names = new WeakMap<object, Map<string, number>>();
  #made = 0;
  #bytes = 0;

  constructor(root: Job) {
    const known = new Map<LoadedFile, Source>();
    for (const { space } of [...root.allProcesses()].filter(({ heapBytes }) => heapBytes > 0)) {
      for (const file of root.platform.loadedFiles.of(space)) {
        const source = known.get(file) ?? this.#sourceFor(file);
        known.set(file, source);
        this.#name(space, file.name, source);
      }
    }
  }

  /** Takes over those of an earlier run, with their ids. */
  inherit(sources: readonly Source[]): void {
    for (const source of sources) {
      this.all.set(source.id, source);
      this.#made = Math.max(this.#made, source.id);
      this.#bytes += source.text.length;
    }
  }

  add({ process: { space, directory } }: Thread, chunk: Uint8Array, source: Uint8Array): void {
    const name = decode(chunk.subarray(0, MOST.nameBytes));
    if (source.length <= MOST.bytes) this.#name(space, name, this.#sourceFor({ name, directory, source }));
  }

  /** The latest file at any of those paths. */
  findFile(paths: readonly string[]): Source | undefined {
    return [...this.all.values()].findLast(({ path, isFile }) => isFile && paths.includes(path));
  }

  /** The latest that the thread's heap has loaded under that name. */
  find({ process }: Thread, { source }: Position): Source | undefined {
    const names = process.isTerminated ? undefined : this.#names.get(process.space);
    const id = names?.get(`@${source}`) ?? [...(names ?? [])].findLast(([name]) => isShownAs(name, source))?.[1];
    return this.all.get(id ?? 0);
  }

  /** The program that the process is named after, or else the first that it loaded. */
  mainOf(process: Process): Source | undefined {
    const names = process.isTerminated ? undefined : this.#names.get(process.space);
    const [first] = names?.values() ?? [];
    return this.all.get(names?.get(`@${process.name}`) ?? first ?? 0);
  }

  /** The latest source of any heap that errors show under that name. */
  findNamed(name: string): Source | undefined {
    const tail = name.replace(/^(\.\.\.|\.\/|\/app\/)/, '');
    const fits = (path: string): boolean => (name.startsWith('...') ? path.endsWith(tail) : path === normalize(tail));
    return [...this.all.values()].findLast(({ path }) => fits(path));
  }

  #name(heap: object, name: string, source: Source): void {
    const names = this.#names.get(heap) ?? new Map<string, number>();
    for (const [known, id] of names) if (known === name || !this.all.has(id)) names.delete(known);
    this.#names.set(heap, names.set(name, source.id));
  }

  #sourceFor({ name, directory, source: bytes }: LoadedFile): Source {
    const [path, text] = [pathOf(name, directory), decode(bytes)];
    const versions = [...this.all.values()].filter((each) => each.path === path);
    const known = versions.find((each) => each.text === text);
    if (known && known === versions.at(-1)) return known;
    const source = known ?? { id: ++this.#made, path, isFile: name.startsWith('@'), text };
    if (known) this.all.delete(known.id);
    else this.#bytes += text.length;
    this.all.set(source.id, source);
    // Texts that are no files go first: a program may make them without end.
    while (this.all.size > MOST.sources || this.#bytes > MOST.bytes) {
      const sources = [...this.all.values()];
      const oldest = sources.find((each) => !each.isFile) ?? (sources[0] as Source);
      this.all.delete(oldest.id);
      this.#bytes -= oldest.text.length;
    }
    this.added$.next(source);
    return source;
  }
}
