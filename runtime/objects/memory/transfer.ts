/** Long copies, cut into pieces so that no step takes long. */
import type { Account } from '../../kernel/account.js';
import { FIXED_LIMITS, MEMORY_LIMITS } from '../../kernel/limits.js';
import { refuse } from '../../kernel/status.js';
import { type Blocking, PAUSE } from '../../kernel/wait.js';

const PIECE = FIXED_LIMITS.transferBytes;

/** Calls `move` for each piece of `bytes`, with its position, and at least once. Others run between two pieces. */
export function* inPieces(bytes: Uint8Array, move: (position: number, piece: Uint8Array) => void): Blocking<void> {
  if (bytes.length > MEMORY_LIMITS.accessBytes) refuse('OUT_OF_RANGE');
  move(0, bytes.subarray(0, PIECE));
  for (let position = PIECE; position < bytes.length; position += PIECE) {
    yield PAUSE;
    move(position, bytes.subarray(position, position + PIECE));
  }
}

/** A new buffer, once `fill` is done with it. A large one is charged, and counted, before it is made. */
export function* filled(
  payer: Account,
  length: number,
  fill: (buffer: Uint8Array) => Blocking<void>,
): Blocking<Uint8Array> {
  if (length > MEMORY_LIMITS.accessBytes) refuse('OUT_OF_RANGE');
  payer.charge(length);
  try {
    if (length > PIECE) yield PAUSE;
    const buffer = new Uint8Array(length);
    yield* fill(buffer);
    return buffer;
  } finally {
    payer.release(length);
  }
}
