import type { Observable } from 'rxjs';
import type { Errno } from '../kernel/status.js';
import type { Blocking } from '../kernel/wait.js';
import type { Pipe } from '../objects/posix/pipe.js';
import type { File } from './file.js';
import type { MemoryNode } from './memory-volume.js';
import type { Path } from './path.js';
import type { OpenMode, Volume } from './volume.js';

/** What a stream was opened on, for images. */
export type StreamOrigin =
  | { readonly kind: 'memory'; readonly node: MemoryNode; readonly mode: OpenMode }
  | { readonly kind: 'mount'; readonly volume: Volume | undefined; readonly path: Path; readonly mode: OpenMode }
  | { readonly kind: 'text'; readonly bytes: Uint8Array }
  | { readonly kind: 'alias'; readonly file: File; readonly mode: OpenMode }
  | { readonly kind: 'pipe'; readonly pipe: Pipe }
  | { readonly kind: 'directory' | 'null' };

/** What an open file reads from and writes to. It can do only what it has methods for. */
export interface Stream {
  /** Absent from the host's streams. */
  readonly origin?: StreamOrigin;
  readonly isTerminal?: boolean;
  /** For a stream to the host: each write, as it is made. */
  readonly written$?: Observable<Uint8Array>;
  /** Some bytes, at most `FIXED_LIMITS.transferBytes`; none at the end. */
  read?(): Uint8Array | Blocking<Uint8Array>;
  /** Never waits. `bytes` may be part of a larger buffer, so copy what you keep. */
  write?(bytes: Uint8Array): void;
  /** For a stream to the host: pushes out what has been written, and tells why if that fails. */
  flush?(): Errno | undefined;
  /** Back-pressure: undefined if a write is welcome now, and otherwise a wait until it may be. */
  congestion?(): Blocking<void> | undefined;
  /** Returns the new position. */
  seek?(whence: 'set' | 'cur' | 'end', offset: number): number;
  close(): void;
}
