import { Head, Op, takesOpenValues, Word } from '../machine/instructions.js';

/** Code that neither loops nor calls passes a safepoint at least this often, in words. */
const STRETCH = 128 * Word.SIZE;

/** Marks the loops, and the places where a slice may end: little work lies between one of those and the next. */
export function placeSafepoints(code: Int32Array): void {
  const mark = (pc: number, bits: number): void => {
    code[pc] = (code[pc] as number) | bits;
  };
  let stretch = -1;
  for (let pc = 0; pc < code.length; pc += Word.SIZE) {
    const head = code[pc] as number;
    const op: Op = head & Head.OP;
    const target = code[pc + Word.A] as number;
    const here = Math.floor(pc / STRETCH);
    if (head & Head.COUNTS) {
      if (here > stretch || op === Op.RETURN || takesOpenValues(op, code[pc + Word.B] as number))
        mark(pc, Head.SAFEPOINT);
      stretch = here;
    }
    // A `for` is entered at its last instruction, so that is its head.
    if (op === Op.FOR_LOOP || op === Op.FOR_IN) mark(pc, Head.SAFEPOINT | Head.LOOP);
    else if (op >= Op.JUMP && target <= pc) mark(target, Head.SAFEPOINT | Head.LOOP);
    else if (op >= Op.JUMP && Math.floor(target / STRETCH) > here) mark(target, Head.SAFEPOINT);
  }
}
