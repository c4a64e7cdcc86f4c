import type { Choices } from '../kernel/scheduling/choices.js';
import { type Errno, isErrno, refuse } from '../kernel/status.js';
import { streamContent, streamDirectory } from './content-stream.js';
import type { Path } from './path.js';
import type { Stream } from './stream.js';
import type { OpenMode, Stat, Volume } from './volume.js';

/**
 * Files that the host keeps, such as a `hostDirectory`. A path is the names below the mount's root, none of them `..`.
 * A method fails by throwing an error whose `code` is an errno's name.
 */
export interface Mount {
  readonly writable: boolean;
  stat(path: Path): Stat;
  list(path: Path): string[];
  /** Short only at the end of the file. */
  read(path: Path, offset: number, length: number): Uint8Array;
  write(path: Path, offset: number, bytes: Uint8Array): void;
  /** Makes a file if there is none, and empties it if asked. */
  create(path: Path, truncate: boolean): void;
  makeDirectory(path: Path): void;
  remove(path: Path): void;
  rename(from: Path, to: Path): void;
}

/** A host's mount, asked through `Choices`: every answer can be recorded, and no host error reaches a guest. */
export class HostVolume implements Volume {
  readonly writable: boolean;

  constructor(
    private readonly mount: Mount,
    private readonly choices: Choices,
  ) {
    this.writable = mount.writable;
  }

  stat(path: Path): Stat {
    return this.#ask('stat', path, () => this.mount.stat(path));
  }

  list(path: Path): string[] {
    return this.#ask('list', path, () => this.mount.list(path));
  }

  open(path: Path, mode: OpenMode): Stream {
    if (mode.create) this.#ask('call create', path, () => this.mount.create(path, mode.truncate));
    const { type } = this.stat(path);
    if (type === 'directory') return streamDirectory(mode);
    // Reading a pipe or a device could hold the host for ever.
    if (type !== 'file') refuse('EACCES');
    const read = (offset: number, length: number): Uint8Array =>
      this.#ask(`read ${length} at ${offset} of`, path, () => this.mount.read(path, offset, length));
    // So that a file without permission fails here, as it does in C.
    if (mode.read) read(0, 0);
    return streamContent(
      {
        origin: { kind: 'mount', volume: this, path, mode },
        size: () => this.stat(path).size,
        read,
        write: (offset, bytes) => this.#ask('call write', path, () => this.mount.write(path, offset, bytes)),
        close: () => {},
      },
      mode,
    );
  }

  makeDirectory(path: Path): void {
    this.#ask('call makeDirectory', path, () => this.mount.makeDirectory(path));
  }

  remove(path: Path): void {
    this.#ask('call remove', path, () => this.mount.remove(path));
  }

  rename(from: Path, to: Path): void {
    this.#ask('call rename', from, () => this.mount.rename(from, to));
  }

  #ask<T>(operation: string, path: Path, action: () => T): T {
    const answer = this.choices.ask(`${operation} ${path.join('/')}`, (): { value: T } | { errno: Errno } => {
      try {
        return { value: action() };
      } catch (error) {
        const code = String((error as { code?: unknown } | undefined)?.code);
        return { errno: isErrno(code) ? code : 'EIO' };
      }
    });
    return 'errno' in answer ? refuse(answer.errno) : answer.value;
  }
}
