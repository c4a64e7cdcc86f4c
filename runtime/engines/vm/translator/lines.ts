/**
 * Counting the starts of lines in translated code, as machine/stops.ts does for the interpreter. In that text `stepped` is
 * the frame's `steppedPc`, and `line` the line of that instruction.
 */
import { Head, Op, Word } from '../machine/instructions.js';
import type { Emitter } from './emitter.js';

/** An instruction with none of these bits is a part of the one before it. */
export const STEP = Head.COUNTS | Head.SAFEPOINT;

/** The instructions that may start a line. Any other is reached only from one just before it, on its own line. */
export function possibleLineStarts(code: Int32Array, from: number, to: number): Set<number> {
  const targets = new Set<number>();
  for (let pc = from; pc < to; pc += Word.SIZE) {
    if (((code[pc] as number) & Head.OP) >= Op.JUMP) targets.add(code[pc + Word.A] as number);
  }
  const starts = new Set<number>();
  let line: number | undefined;
  for (let pc = from; pc < to; pc += Word.SIZE) {
    if (targets.has(pc) || (code[pc] as number) & Head.LOOP) line = undefined;
    if (((code[pc] as number) & STEP) === 0) continue;
    if (code[pc + Word.LINE] !== line) starts.add(pc);
    line = code[pc + Word.LINE];
  }
  return starts;
}

/** A frame comes from the interpreter, which has counted the instruction that it is at. */
export const lineVariables = ({ prototype: { code } }: Emitter): string =>
  `var tally = cpu.tracing?.tally, stepped = d < 0 ? -1 : 0, line = d < 0 ? f.prototype.code[f.pc + ${Word.LINE}] : ${code[Word.LINE]};`;

/** As for Lua's line hook, a line starts when the line changes or control has jumped backward. */
export function emitStep(out: Emitter, pc: number): void {
  const line = out.prototype.code[pc + Word.LINE];
  const count = `tally.lines++; tally.left = meter.fuel + meter.banked - ${out.owed}; line = ${line};`;
  if (out.lineStarts?.has(pc)) out.add(`if (stepped >= ${pc} || line !== ${line}) { ${count} }`);
  out.add(`stepped = ${pc};`);
}
