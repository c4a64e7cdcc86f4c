/** Joining and comparing strings. The interpreter hands long ones to a built-in, as it would to a metamethod. */

import { luaT_callTM } from 'virtual:fengari';
import { concatBytes } from '../../../kernel/bytes.js';
import { FrameFlag } from './frames.js';
import { Native, type Work } from './native.js';
import { CHUNK, costOfBytes } from './sizes.js';
import { bytesOf, copyOf, Slot, Tag } from './slot.js';
import { compareBytes, type LuaString, MAX_STRING } from './strings.js';
import type { Thread } from './thread.js';

function callHidden(L: Thread, work: (L: Thread) => Work, left: Slot, right: Slot, kept?: Slot[]): void {
  const builtin = (): Work => {
    L.ci.callstatus |= FrameFlag.HIDDEN;
    return work(L);
  };
  luaT_callTM(L, new Slot(Tag.NATIVE, new Native('', builtin, kept)), left, right, null, 1);
}

/** Reserves room for the pieces, and joins them. */
export function* join(L: Thread, pieces: readonly Uint8Array[]): Work<Uint8Array> {
  const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
  if (length <= CHUNK) return concatBytes(pieces);
  yield* L.reserve(length);
  if (length > MAX_STRING) throw L.error('string length overflow');
  const joined = new Uint8Array(length);
  let at = 0;
  for (const piece of pieces) {
    for (let from = 0; from < piece.length; from += CHUNK) {
      const part = piece.length > CHUNK ? piece.subarray(from, from + CHUNK) : piece;
      joined.set(part, at);
      at += part.length;
      if (L.spend(1 + costOfBytes(part.length))) yield;
    }
  }
  return joined;
}

function deferComparison(L: Thread, left: Slot, right: Slot, holds: (order: number) => boolean): false {
  const [first, second] = [bytesOf(left), bytesOf(right)];
  const common = Math.min(first.length, second.length);
  function* compare(): Work {
    let order = 0;
    for (let at = 0; at < common && order === 0; at += CHUNK) {
      order = compareBytes(first, second, at, Math.min(common, at + CHUNK));
      if (L.spend(costOfBytes(CHUNK))) yield;
    }
    return L.pushBoolean(holds(order || first.length - second.length));
  }
  callHidden(L, compare, left, right);
  return false;
}

export const longStrings = {
  /** Joins the topmost `count` strings through a call, if they are long. */
  deferJoin(L: Thread, count: number, length: number): boolean {
    L.spend(count);
    if (length <= CHUNK) return false;
    const pieces = L.stack.slice(L.top - count, L.top).map(copyOf);
    // The interpreter expects a metamethod's result to replace the two topmost operands.
    L.pop(count - 2);
    function* joinPieces(): Work {
      return L.pushBytes(yield* join(L, pieces.map(bytesOf)));
    }
    callHidden(L, joinPieces, L.at(-2), L.at(-1), pieces);
    return true;
  },

  equal(L: Thread, left: Slot, right: Slot): boolean {
    const first = left.value as LuaString;
    const second = right.value as LuaString;
    if (first === second) return true;
    const { length } = first.bytes;
    if (length !== second.bytes.length) return false;
    if (length > CHUNK) return deferComparison(L, left, right, (order) => order === 0);
    L.spend(length >> 5);
    return first.equals(second);
  },

  less(L: Thread, left: Slot, right: Slot, orEqual: boolean): boolean {
    const first = bytesOf(left);
    const second = bytesOf(right);
    const common = Math.min(first.length, second.length);
    if (common > CHUNK) return deferComparison(L, left, right, (order) => order < 0 || (orEqual && order === 0));
    L.spend(common >> 5);
    const order = compareBytes(first, second, 0, common) || first.length - second.length;
    return order < 0 || (orEqual && order === 0);
  },
};

/** A string that a built-in gathers piece by piece. What it holds is booked. */
export class Rope {
  private readonly pieces: Uint8Array[] = [];
  /** Short pieces are merged in batches, since each costs more than its bytes. */
  private recent: Uint8Array[] = [];

  constructor(private readonly L: Thread) {}

  add(piece: Uint8Array): void {
    this.L.hold(piece.length);
    const long = piece.length > 1024;
    if (long || this.recent.length === 64) this.merge();
    if (piece.length > 0) (long ? this.pieces : this.recent).push(piece);
  }

  finish(): readonly Uint8Array[] {
    this.merge();
    return this.pieces;
  }

  private merge(): void {
    if (this.recent.length === 0) return;
    this.L.hold(256);
    this.pieces.push(concatBytes(this.recent));
    this.recent = [];
  }
}
