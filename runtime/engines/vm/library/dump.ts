/**
 * `string.dump`. What it makes holds no bytecode, so loading it needs no verifier: after a signature come the function's
 * index in its chunk and the length of the chunk's name, four bytes each, then that name, and then the chunk's source.
 */

import { LibraryError } from '../../shared/library-error.js';
import { checkFunction } from '../machine/arguments.js';
import { cpu } from '../machine/cpu.js';
import type { BuiltinFrame, Resumable } from '../machine/frame.js';
import { join } from '../machine/operators/concatenation.js';
import { functionsOf, isPrototype } from '../machine/prototype.js';
import { Raised } from '../values/faults.js';
import { meter } from '../values/meter.js';
import {
  adoptBytes,
  fromLatin1,
  LongString,
  type LuaString,
  latin1,
  lengthOf,
  MAX_SHORT_STRING,
  viewOf,
} from '../values/strings.js';
import type { Values } from '../values/value.js';

/** No more is kept of a chunk's name, which by default is its whole text. */
export const MAX_NAME = 1 << 16;

const SIGNATURE = '\x1bLua source 1\n';
const HEADER_BYTES = SIGNATURE.length + 8;

export interface Dumped {
  readonly index: number;
  readonly name: LuaString;
  readonly sourceAt: number;
}

export function* dump(frame: BuiltinFrame, args: Values): Resumable {
  const { body } = checkFunction(args, 1);
  if (!isPrototype(body) || body.chunk.isSystem || cpu.state.host.refusesDump)
    throw new LibraryError('unable to dump given function');
  const { name, source } = body.chunk;
  const functions = functionsOf(body.chunk);
  const header = fromLatin1(SIGNATURE.padEnd(HEADER_BYTES));
  viewOf(header).setUint32(SIGNATURE.length, functions.indexOf(body), true);
  viewOf(header).setUint32(SIGNATURE.length + 4, lengthOf(name), true);
  meter.fuel -= functions.length >> 4;
  return yield* join(frame, [
    latin1(header),
    name,
    source.length > MAX_SHORT_STRING ? new LongString(source) : latin1(source),
  ]);
}

/** Undefined for any other binary chunk. */
export function readDump(bytes: Uint8Array): Dumped | undefined {
  if (bytes.length < HEADER_BYTES || latin1(bytes, 0, SIGNATURE.length) !== SIGNATURE) return undefined;
  const index = viewOf(bytes).getUint32(SIGNATURE.length, true);
  const sourceAt = HEADER_BYTES + viewOf(bytes).getUint32(SIGNATURE.length + 4, true);
  if (sourceAt > Math.min(bytes.length, HEADER_BYTES + MAX_NAME))
    throw new Raised('bad binary format (truncated chunk)');
  return { index, name: adoptBytes(bytes.slice(HEADER_BYTES, sourceAt)), sourceAt };
}
