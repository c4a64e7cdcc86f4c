/**
 * What an image leaves out of a heap, and a replay counts on: when its next collection begins, and for each frame, whether
 * its next instruction starts a line.
 */
import type { HeapReader } from '../../engines/vm/image/heap-reader.js';
import type { HeapWriter } from '../../engines/vm/image/heap-writer.js';
import { LuaFrame } from '../../engines/vm/machine/frame.js';
import { LuaThread } from '../../engines/vm/machine/thread.js';

/** An image has the same frames in the same order. */
function* framesOf(objects: readonly unknown[]): Generator<LuaFrame> {
  for (const object of objects) {
    if (!(object instanceof LuaThread)) continue;
    for (let frame = object.top; frame; frame = frame.caller) if (frame instanceof LuaFrame) yield frame;
  }
}

/** The heap has been written, and has not run since. Instructions are numbered as in an image. */
export function saveCounts({ state, objects, positions }: HeapWriter): number[] {
  const counts = [...state.ledger.balance];
  for (const { prototype, steppedPc, watchedPc, hasReportedLine } of framesOf(objects)) {
    const numberOf = (pc: number): number => (pc < 0 ? pc : Math.max(0, positions.of(prototype).numberOf(pc)));
    counts.push(numberOf(steppedPc), numberOf(watchedPc), Number(hasReportedLine));
  }
  return counts;
}

export function restoreCounts({ state, objects, positions }: HeapReader, counts: readonly number[]): void {
  let at = 0;
  const next = (): number => counts[at++] ?? 0;
  state.ledger.balance = [next(), next(), next(), next()];
  for (const frame of framesOf(objects)) {
    const pcOf = (number: number): number =>
      number < 0 ? number : (positions.of(frame.prototype).pcOf(number, false) ?? 0);
    frame.steppedPc = Math.max(0, pcOf(next()));
    frame.watchedPc = pcOf(next());
    frame.hasReportedLine = next() !== 0;
  }
}
