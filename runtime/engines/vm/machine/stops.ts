/** Where Lua code stops between two instructions. */
import type { Stop } from '../../../kernel/engine.js';
import { meter } from '../values/meter.js';
import { cpu, type Tracing } from './cpu.js';
import { reportInstruction } from './debug/accesses.js';
import type { LuaFrame } from './frame.js';
import { Head, Word } from './instructions.js';

export const PREEMPTED: Stop = { kind: 'preempted' };
const AT_LINE: Stop = { kind: 'preempted', line: true };

/** Asked before each safepoint once the fuel is spent, and before each instruction of watched code. */
export function mustStop(frame: LuaFrame, pc: number): boolean {
  const { tracing: watch } = cpu;
  const head = frame.prototype.code[pc] as number;
  frame.pc = pc;
  if (meter.fuel <= 0 && (head & Head.SAFEPOINT) !== 0) {
    cpu.thread.isAtSafepoint = true;
    return true;
  }
  if (watch === null) return false;
  const stop = (head & (Head.COUNTS | Head.SAFEPOINT)) === 0 ? undefined : watchedStop(frame, pc, watch);
  if (stop) cpu.stop = stop;
  else if (watch.monitor?.access) reportInstruction(frame);
  return stop !== undefined;
}

function watchedStop(frame: LuaFrame, pc: number, { isExact, monitor, tally, isStopDue }: Tracing): Stop | undefined {
  const left = meter.fuel + meter.banked;
  if (isExact && left <= 0) return PREEMPTED;
  const { code, chunk } = frame.prototype;
  if (chunk.isSystem) return undefined;
  const { steppedPc } = frame;
  const line = code[pc + Word.LINE] as number;
  // As for Lua's line hook, a line starts on entering a function, after a jump back, and on reaching another line.
  const startsLine = !frame.hasReportedLine && (pc <= steppedPc || line !== code[steppedPc + Word.LINE]);
  if (startsLine && tally) {
    tally.lines++;
    tally.left = left;
  }
  frame.hasReportedLine = startsLine && !tally && (isStopDue || !monitor?.passesLine(line, left));
  if (frame.hasReportedLine) return AT_LINE;
  if (isStopDue) return PREEMPTED;
  frame.steppedPc = pc;
  return undefined;
}
