/** Reading Lua source as people save it. */
import type { Account } from '../kernel/account.js';
import { concatBytes, encode } from '../kernel/bytes.js';
import { FIXED_LIMITS } from '../kernel/limits.js';
import { refuse } from '../kernel/status.js';
import type { FileSystem } from './file-system.js';
import type { Path } from './path.js';
import { READ_ONLY } from './volume.js';

const NEWLINE = 0x0a;
const RETURN = 0x0d;
const HASH = 0x23;

const startsWith = (bytes: Uint8Array, ...start: number[]): boolean => start.every((byte, at) => bytes[at] === byte);

/** UTF-16 with a byte-order mark becomes UTF-8; the mark and a first line with `#` go. All other bytes stay. */
export function decodeScript(saved: Uint8Array): Uint8Array {
  let source = saved;
  if (startsWith(saved, 0xff, 0xfe)) source = encode(new TextDecoder('utf-16le').decode(saved));
  else if (startsWith(saved, 0xfe, 0xff)) source = encode(new TextDecoder('utf-16be').decode(saved));
  else if (startsWith(saved, 0xef, 0xbb, 0xbf)) source = saved.subarray(3);
  if (source[0] !== HASH) return source;
  // The line break stays, so that lines keep their numbers.
  const end = source.findIndex((byte) => byte === NEWLINE || byte === RETURN);
  return source.subarray(end < 0 ? source.length : end);
}

/** Reads a whole source file in one step, which its size limit keeps short. */
export function readScript(files: FileSystem, path: Path, reader: Account): Uint8Array {
  const stream = files.open(path, READ_ONLY, reader);
  try {
    const parts: Uint8Array[] = [];
    for (let length = 0; length <= FIXED_LIMITS.scriptBytes; ) {
      const part = stream.read?.();
      // A stream that can wait, such as a terminal, is no source file.
      if (!(part instanceof Uint8Array)) refuse('EINVAL');
      if (part.length === 0) return decodeScript(concatBytes(parts));
      reader.noteHandled(2 * part.length);
      parts.push(part);
      length += part.length;
    }
    return refuse('EFBIG');
  } finally {
    stream.close();
  }
}
