import { FIXED_LIMITS } from '../kernel/limits.js';
import { refuse } from '../kernel/status.js';
import type { Stream, StreamOrigin } from './stream.js';
import type { OpenMode } from './volume.js';

/** The bytes of a regular file. */
export interface Content {
  readonly origin: StreamOrigin;
  size(): number;
  /** Short only at the end of the file. */
  read(offset: number, length: number): Uint8Array;
  write(offset: number, bytes: Uint8Array): void;
  close(): void;
}

/** A position in a file's content. */
export function streamContent(content: Content, mode: OpenMode): Stream {
  let position = mode.append && !mode.read ? content.size() : 0;
  const read = (): Uint8Array => {
    const bytes = content.read(position, FIXED_LIMITS.transferBytes);
    position += bytes.length;
    return bytes;
  };
  const write = (bytes: Uint8Array): void => {
    if (mode.append) position = content.size();
    if (position + bytes.length > FIXED_LIMITS.fileBytes) refuse('EFBIG');
    content.write(position, bytes);
    position += bytes.length;
  };
  return {
    origin: content.origin,
    ...(mode.read && { read }),
    ...(mode.write && { write }),
    seek(whence, offset) {
      const target = offset + (whence === 'set' ? 0 : whence === 'cur' ? position : content.size());
      position = target < 0 || !Number.isSafeInteger(target) ? refuse('EINVAL') : target;
      return position;
    },
    close: () => content.close(),
  };
}

/** As in C, a directory can be opened for reading, though not read. */
export function streamDirectory(mode: OpenMode): Stream {
  return mode.write
    ? refuse('EISDIR')
    : { origin: { kind: 'directory' }, read: () => refuse('EISDIR'), close: () => {} };
}
