/** Where Lua code stops between two instructions. */
import type { Stop } from '../../../kernel/engine.js';
import { cpu, Watch } from './cpu.js';
import type { LuaFrame } from './frame.js';
import { Head, Word } from './instructions.js';

export const PREEMPTED: Stop = { kind: 'preempted' };
const AT_LINE: Stop = { kind: 'preempted', line: true };

/** Asked before each safepoint once the fuel is spent, and before each instruction of watched code. */
export function mustStop(frame: LuaFrame, pc: number): boolean {
  const { thread } = cpu;
  const { code, chunk } = frame.prototype;
  frame.pc = pc;
  if (cpu.fuel <= 0 && ((code[pc] as number) & Head.SAFEPOINT) !== 0) thread.isAtSafepoint = true;
  else if (cpu.watch === Watch.INSTRUCTIONS && cpu.fuel + cpu.banked <= 0) cpu.stop = PREEMPTED;
  else {
    // As for Lua's line hook, a line starts on entering a function, after a jump back, and on reaching another line.
    const { steppedPc } = frame;
    const startsLine = !chunk.isSystem && (pc <= steppedPc || code[pc + Word.LINE] !== code[steppedPc + Word.LINE]);
    frame.hasReportedLine = startsLine && !frame.hasReportedLine;
    if (!frame.hasReportedLine) frame.steppedPc = pc;
    else cpu.stop = AT_LINE;
    return frame.hasReportedLine;
  }
  return true;
}
