import type { Account } from '../kernel/account.js';
import type { Path } from './path.js';
import type { Stream } from './stream.js';

export interface Stat {
  readonly type: 'file' | 'directory' | 'socket' | 'other';
  readonly size: number;
  /** Seconds since 1970. */
  readonly modified: number;
}

export interface OpenMode {
  readonly read: boolean;
  readonly write: boolean;
  readonly create: boolean;
  readonly truncate: boolean;
  readonly append: boolean;
}

export const READ_ONLY: OpenMode = { read: true, write: false, create: false, truncate: false, append: false };

export const OVERWRITE: OpenMode = { read: false, write: true, create: true, truncate: true, append: false };

/** A tree of files that can be mounted. Paths are relative to its root. Failures are refusals with an errno. */
export interface Volume {
  /** If false, the file system never calls what would change it. */
  readonly writable: boolean;
  stat(path: Path): Stat;
  list(path: Path): string[];
  open(path: Path, mode: OpenMode, payer: Account): Stream;
  makeDirectory(path: Path, payer: Account): void;
  remove(path: Path): void;
  rename(from: Path, to: Path): void;
  /** Makes a socket node that stands for `endpoint`; EEXIST if the name is taken. */
  makeSocket?(path: Path, endpoint: object, payer: Account): void;
  /** The endpoint of a socket node, or undefined for a node of another type. */
  endpoint?(path: Path): object | undefined;
  dispose?(): void;
}
