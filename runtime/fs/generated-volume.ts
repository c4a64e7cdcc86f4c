import type { Account } from '../kernel/account.js';
import { encode } from '../kernel/bytes.js';
import { refuse } from '../kernel/status.js';
import { streamContent, streamDirectory } from './content-stream.js';
import type { Path } from './path.js';
import type { Stream } from './stream.js';
import type { OpenMode, Stat, Volume } from './volume.js';
import { READ_ONLY } from './volume.js';

/** A file's text, a device, or a directory. */
export type Generated = string | { open(mode: OpenMode): Stream } | Listing;

export interface Listing {
  names(): string[];
  find(name: string): Generated | undefined;
}

/** A directory with fixed names. Each entry is made when it is looked at. */
export const listing = (entries: Readonly<Record<string, () => Generated>>): Listing => ({
  names: () => Object.keys(entries),
  find: (name) => (Object.hasOwn(entries, name) ? entries[name]?.() : undefined),
});

const isListing = (node: Generated): node is Listing => typeof node !== 'string' && 'names' in node;

export function streamText(bytes: Uint8Array, payer: Account): Stream {
  payer.charge(bytes.length);
  return streamContent(
    {
      origin: { kind: 'text', bytes },
      size: () => bytes.length,
      read: (offset, length) => bytes.subarray(offset, offset + length),
      write: () => refuse('EROFS'),
      close: () => payer.release(bytes.length),
    },
    READ_ONLY,
  );
}

/** Files that the kernel makes up as they are opened. Only devices can be written to. */
export class GeneratedVolume implements Volume {
  constructor(
    private readonly root: Listing,
    /** True if it holds devices. */
    readonly writable: boolean,
  ) {}

  stat(path: Path): Stat {
    const node = this.#find(path);
    if (typeof node === 'string') return { type: 'file', size: encode(node).length, modified: 0 };
    return { type: isListing(node) ? 'directory' : 'other', size: 0, modified: 0 };
  }

  list(path: Path): string[] {
    const node = this.#find(path);
    return isListing(node) ? node.names() : refuse('ENOTDIR');
  }

  open(path: Path, mode: OpenMode, payer: Account): Stream {
    const node = this.#find(path, mode.create ? 'EROFS' : 'ENOENT');
    if (typeof node !== 'string') return isListing(node) ? streamDirectory(mode) : node.open(mode);
    if (mode.write) refuse('EROFS');
    return streamText(encode(node), payer);
  }

  makeDirectory(): void {
    refuse('EROFS');
  }

  remove(): void {
    refuse('EROFS');
  }

  rename(): void {
    refuse('EROFS');
  }

  #find(path: Path, ifMissing: 'ENOENT' | 'EROFS' = 'ENOENT'): Generated {
    let node: Generated = this.root;
    for (const name of path) node = isListing(node) ? (node.find(name) ?? refuse(ifMissing)) : refuse('ENOTDIR');
    return node;
  }
}
