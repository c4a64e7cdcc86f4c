import type { Account } from '../kernel/account.js';
import { FIXED_LIMITS, FOOTPRINT } from '../kernel/limits.js';
import type { Clock } from '../kernel/scheduling/clock.js';
import { refuse } from '../kernel/status.js';
import { streamContent, streamDirectory } from './content-stream.js';
import { MemoryFile } from './memory-file.js';
import { isWithin, type Path } from './path.js';
import type { Stream } from './stream.js';
import type { OpenMode, Stat, Volume } from './volume.js';

type Entries = Map<string, MemoryNode>;
type Body =
  | { readonly type: 'directory'; readonly entries: Entries }
  | { readonly type: 'file'; readonly file: MemoryFile }
  | { readonly type: 'socket'; readonly endpoint: object };

/** `users` counts its name and its open files: a removed file lasts until the last of those closes. */
export type MemoryNode = Body & { readonly payer: Account | undefined; users: number; modified: number };

/** Files in memory, charged to those who make them. */
export class MemoryVolume implements Volume {
  readonly writable = true;
  readonly root: MemoryNode = { type: 'directory', entries: new Map(), payer: undefined, users: 1, modified: 0 };

  /** A job's root: empty but for /tmp. */
  static withTmp(clock: Clock): MemoryVolume {
    const volume = new MemoryVolume(clock);
    volume.makeDirectory(['tmp'], undefined);
    return volume;
  }

  constructor(private readonly clock: Clock) {}

  has(path: Path): boolean {
    return this.#existing(path) !== undefined;
  }

  stat(path: Path): Stat {
    const node = this.#find(path);
    return { type: node.type, size: node.type === 'file' ? node.file.size : 0, modified: node.modified };
  }

  list(path: Path): string[] {
    return [...this.#entriesOf(path).keys()];
  }

  open(path: Path, mode: OpenMode, payer: Account): Stream {
    const isNew = mode.create && !this.#existing(path);
    const node = isNew ? this.#add(path, { type: 'file', file: new MemoryFile() }, payer) : this.#find(path);
    if (node.type === 'directory') return streamDirectory(mode);
    if (node.type === 'socket') refuse('ENXIO');
    if (mode.truncate) node.file.truncate();
    if (mode.write) node.modified = this.clock.calendar();
    return streamFile(node, mode, payer);
  }

  makeDirectory(path: Path, payer: Account | undefined): void {
    this.#add(path, { type: 'directory', entries: new Map() }, payer);
  }

  makeSocket(path: Path, endpoint: object, payer: Account): void {
    this.#add(path, { type: 'socket', endpoint }, payer);
  }

  endpoint(path: Path): object | undefined {
    const node = this.#find(path);
    return node.type === 'socket' ? node.endpoint : undefined;
  }

  remove(path: Path): void {
    const node = this.#find(path);
    if (node.type === 'directory' && node.entries.size > 0) refuse('ENOTEMPTY');
    const [entries, name] = this.#place(path);
    entries.delete(name);
    release(node);
  }

  rename(from: Path, to: Path): void {
    const [source, oldName] = this.#place(from);
    const [target, newName] = this.#place(to);
    const node = this.#find(from);
    const replaced = target.get(newName);
    if (replaced === node) return;
    if (isWithin(to, from)) refuse('EINVAL');
    if (isWithin(from, to)) refuse('ENOTEMPTY');
    if (replaced && (replaced.type === 'directory') !== (node.type === 'directory')) {
      refuse(node.type === 'directory' ? 'ENOTDIR' : 'EISDIR');
    }
    if (replaced) this.remove(to);
    source.delete(oldName);
    target.set(newName, node);
  }

  dispose(): void {
    const nodes = [this.root];
    for (let node = nodes.pop(); node; node = nodes.pop()) {
      release(node);
      if (node.type !== 'directory') continue;
      for (const child of node.entries.values()) nodes.push(child);
      node.entries.clear();
    }
  }

  #find(path: Path): MemoryNode {
    let node = this.root;
    for (const name of path) {
      if (node.type !== 'directory') refuse('ENOTDIR');
      node = node.entries.get(name) ?? refuse('ENOENT');
    }
    return node;
  }

  #entriesOf(path: Path): Entries {
    const node = this.#find(path);
    return node.type === 'directory' ? node.entries : refuse('ENOTDIR');
  }

  /** The directory that holds, or would hold, the path's last name. */
  #place(path: Path): [Entries, string] {
    const name = path.at(-1) ?? refuse('EBUSY');
    if (name.length > FIXED_LIMITS.fileNameLength) refuse('ENAMETOOLONG');
    return [this.#entriesOf(path.slice(0, -1)), name];
  }

  #existing(path: Path): MemoryNode | undefined {
    if (path.length === 0) return this.root;
    const [entries, name] = this.#place(path);
    return entries.get(name);
  }

  #add(path: Path, body: Body, payer: Account | undefined): MemoryNode {
    if (this.#existing(path)) refuse('EEXIST');
    const [entries, name] = this.#place(path);
    const node = { ...body, payer, users: 1, modified: this.clock.calendar() };
    payer?.charge(FOOTPRINT.fileNode);
    entries.set(name, node);
    return node;
  }
}

export function streamFile(node: MemoryNode & { type: 'file' }, mode: OpenMode, payer: Account): Stream {
  const { file } = node;
  node.users++;
  return streamContent(
    {
      origin: { kind: 'memory', node, mode },
      size: () => file.size,
      read: (offset, length) => file.read(offset, length),
      write: (offset, bytes) => file.write(offset, bytes, payer),
      close: () => release(node),
    },
    mode,
  );
}

export function release(node: MemoryNode): void {
  if (--node.users > 0) return;
  if (node.type === 'file') node.file.truncate();
  node.payer?.release(FOOTPRINT.fileNode);
}
