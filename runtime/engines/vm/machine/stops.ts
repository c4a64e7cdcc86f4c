/** Where Lua code stops between two instructions. */
import type { Stop } from '../../../kernel/engine.js';
import { meter } from '../values/meter.js';
import { cpu, type Tracing } from './cpu.js';
import { reportInstruction } from './debug/accesses.js';
import { type LuaFrame, Watched } from './frame.js';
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

/** As for Lua's line hook, a line starts on entering a function, after a jump back, and on reaching another line. */
const startsLineAfter = (previous: number, pc: number, code: Int32Array): boolean =>
  pc <= previous || code[pc + Word.LINE] !== code[previous + Word.LINE];

/** A frame that nobody has followed so far is taken to come from the instruction before. */
function startsWatchedLine({ watchedPc, pc, prototype }: LuaFrame): boolean {
  if (watchedPc === Watched.AT_LINE) return false;
  return startsLineAfter(watchedPc === Watched.UNKNOWN ? Math.max(0, pc - Word.SIZE) : watchedPc, pc, prototype.code);
}

/** In a selected function. It leaves `steppedPc` alone, which a recording's count of lines depends on. */
function sparseStop(frame: LuaFrame, pc: number, { monitor }: Tracing): Stop | undefined {
  const line = frame.prototype.code[pc + Word.LINE] as number;
  const startsLine = !frame.hasReportedLine && startsWatchedLine(frame);
  const stops = startsLine && !monitor?.passesLine(line, meter.fuel + meter.banked, frame.depth);
  frame.hasReportedLine = false;
  frame.watchedPc = stops ? Watched.AT_LINE : pc;
  return stops ? AT_LINE : undefined;
}

function watchedStop(frame: LuaFrame, pc: number, tracing: Tracing): Stop | undefined {
  if (tracing.isSparse) return sparseStop(frame, pc, tracing);
  const { isExact, monitor, tally, selected, isStopDue } = tracing;
  const left = meter.fuel + meter.banked;
  if (isExact && left <= 0) return PREEMPTED;
  const { code, chunk } = frame.prototype;
  if (chunk.isSystem) return undefined;
  const startsLine = !frame.hasReportedLine && startsLineAfter(frame.steppedPc, pc, code);
  frame.hasReportedLine = false;
  if (startsLine && tally && !selected?.has(frame.prototype)) {
    tally.lines++;
    tally.left = left;
  } else if (startsLine) {
    const isMidLine = frame.watchedPc !== Watched.UNKNOWN && !startsWatchedLine(frame);
    const line = isMidLine ? 0 : (code[pc + Word.LINE] as number);
    frame.hasReportedLine = isStopDue || !monitor?.passesLine(line, left, frame.depth);
  }
  frame.watchedPc = Watched.UNKNOWN;
  if (frame.hasReportedLine) return AT_LINE;
  if (isStopDue) return PREEMPTED;
  frame.steppedPc = pc;
  return undefined;
}
