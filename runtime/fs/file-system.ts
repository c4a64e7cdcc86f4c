/**
 * Files and streams. A job's `FileSystem` mounts `Volume`s, which lie in memory (`MemoryVolume`), are kept by the host
 * (`HostVolume`), or are made up by the kernel (`GeneratedVolume`). Opening a path gives a `Stream`, and standard input
 * and output from the host are streams too. A `File` is the kernel object that a program holds: it wraps any stream,
 * and buffers what is read.
 */
import type { Account } from '../kernel/account.js';
import { Refusal, refuse } from '../kernel/status.js';
import { formatPath, isWithin, type Path } from './path.js';
import type { Stream } from './stream.js';
import type { OpenMode, Stat, Volume } from './volume.js';

interface MountPoint {
  readonly at: Path;
  readonly volume: Volume;
  /** Whether this file system made the volume, rather than inheriting it. */
  readonly owned: boolean;
}

const IMPLIED_DIRECTORY: Stat = { type: 'directory', size: 0, modified: 0 };

/** One job's view of files: volumes, each mounted at a path. The folders that lead to a mount are implied. */
export class FileSystem {
  /** Longest path first. */
  mounts: MountPoint[] = [];

  get mountPoints(): string[] {
    return this.mounts.map(({ at }) => formatPath(at)).sort();
  }

  /** Replaces whatever is mounted at that very path. */
  mount(at: Path, volume: Volume): void {
    const others = this.mounts.filter((mount) => formatPath(mount.at) !== formatPath(at));
    this.mounts = [...others, { at, volume, owned: true }].sort((a, b) => b.at.length - a.at.length);
  }

  /** A child job's view: the same volumes, or those of them mounted at `kept`. */
  inherit(kept?: readonly string[]): FileSystem {
    const view = new FileSystem();
    view.mounts = this.mounts
      .filter(({ at }) => kept?.includes(formatPath(at)) ?? true)
      .map((mount) => ({ ...mount, owned: false }));
    return view;
  }

  /** The volume that holds a path, and the path within it. */
  locate(path: Path): [Volume, Path] {
    const { at, volume } = this.mounts.find((mount) => isWithin(path, mount.at)) ?? refuse('ENOENT');
    return [volume, path.slice(at.length)];
  }

  stat(path: Path): Stat {
    return this.#orImplied(path, IMPLIED_DIRECTORY, (volume, inner) => volume.stat(inner));
  }

  /** Sorted, so that a listing is the same on every machine. */
  list(path: Path): string[] {
    const names = this.#orImplied(path, [], (volume, inner) => volume.list(inner));
    return [...new Set([...names, ...this.#mountedBelow(path)])].sort();
  }

  open(path: Path, mode: OpenMode, payer: Account): Stream {
    const [volume, inner] = mode.write ? this.#locateWritable(path) : this.locate(path);
    return volume.open(inner, mode, payer);
  }

  makeDirectory(path: Path, payer: Account): void {
    if (this.#leadsToMount(path)) refuse('EEXIST');
    const [volume, inner] = this.#locateWritable(path);
    volume.makeDirectory(inner, payer);
  }

  remove(path: Path): void {
    if (this.#leadsToMount(path)) refuse('EBUSY');
    const [volume, inner] = this.#locateWritable(path);
    volume.remove(inner);
  }

  rename(from: Path, to: Path): void {
    if (this.#leadsToMount(from) || this.#leadsToMount(to)) refuse('EBUSY');
    const [volume, source] = this.#locateWritable(from);
    const [otherVolume, target] = this.#locateWritable(to);
    if (volume !== otherVolume) refuse('EXDEV');
    volume.rename(source, target);
  }

  dispose(): void {
    for (const { volume, owned } of this.mounts.splice(0)) if (owned) volume.dispose?.();
  }

  #locateWritable(path: Path): [Volume, Path] {
    const found = this.locate(path);
    return found[0].writable ? found : refuse('EROFS');
  }

  #leadsToMount(path: Path): boolean {
    return this.mounts.some(({ at }) => isWithin(at, path));
  }

  #mountedBelow(path: Path): string[] {
    return this.mounts.flatMap(({ at }) => (isWithin(at, path) ? at.slice(path.length, path.length + 1) : []));
  }

  #orImplied<T>(path: Path, implied: T, look: (volume: Volume, inner: Path) => T): T {
    try {
      return look(...this.locate(path));
    } catch (error) {
      if (error instanceof Refusal && this.#mountedBelow(path).length > 0) return implied;
      throw error;
    }
  }
}
