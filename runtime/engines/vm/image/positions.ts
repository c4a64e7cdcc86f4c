/**
 * Where a frame stands, and what its registers may hold there. An image counts fengari's instructions, with a test and its
 * jump as one, so the VM is free to lower them in any way. Both tiers trust the kinds of some registers, so those are checked.
 */

import { decode, Head, Op, takesOpenValues, Word } from '../machine/instructions.js';
import type { Prototype } from '../machine/prototype.js';
import { meter } from '../values/meter.js';

/** A register that holds something special from the instruction at `start` up to the one at `end`. */
interface Span {
  readonly register: number;
  readonly start: number;
  readonly end: number;
}

const covering = (spans: readonly Span[], pc: number): number[] =>
  spans.flatMap(({ register, start, end }) => (start <= pc && pc < end ? [register] : []));

/** What a frame at one instruction has. */
export interface Demands {
  /** How many registers are of use. */
  readonly live: number;
  readonly hasOpenValues: boolean;
  /** The registers that may hold a cell, those where a numeric loop's three begin, and those with a table under construction. */
  readonly captured: readonly number[];
  readonly loops: readonly number[];
  readonly tables: readonly number[];
}

const NEVER_WAIT = [
  Op.NOT,
  Op.MOVE,
  Op.GET_UPVALUE,
  Op.SET_UPVALUE,
  Op.GET_CAPTURED,
  Op.SET_CAPTURED,
  Op.NEW_TABLE,
  Op.SET_LIST,
  Op.CLOSURE,
  Op.VARARG,
  Op.RETURN,
  Op.JUMP,
  Op.TEST,
  Op.FOR_PREPARE,
  Op.FOR_LOOP,
];

export class Positions {
  /** Stands for the code as fengari made it. An image whose function compiles to something else is refused. */
  readonly digest: number;
  /** Of each of fengari's instructions. */
  private readonly starts: number[] = [];
  private readonly captured: Span[];
  private readonly loops: Span[] = [];
  private readonly tables: Span[] = [];
  /** Most frames of a deep stack stand at a few places. */
  private readonly known = new Map<number, Demands>();

  constructor(private readonly prototype: Prototype) {
    const { code, locals, inner, parameterCount, upvalues } = prototype;
    const newTables: number[] = [];
    const captures: number[][] = [];
    let digest = 256 * parameterCount + upvalues.length;
    for (let pc = 0; pc < code.length; pc += Word.SIZE) {
      const { op, head, a, b } = decode(code, pc);
      if (head & Head.COUNTS) {
        this.starts.push(pc);
        digest = Math.imul(digest, 31) + (code[pc + Word.LINE] as number);
      }
      if (op === Op.NEW_TABLE) newTables[a] = pc;
      if (op === Op.SET_LIST) this.tables.push({ register: a, start: (newTables[a] ?? pc) + 1, end: pc + 1 });
      if (op === Op.FOR_LOOP) this.loops.push({ register: b, start: a, end: pc + 1 });
      for (const { isLocal, index } of op === Op.CLOSURE ? (inner[b] as Prototype).upvalues : []) {
        if (!isLocal) continue;
        captures[index] ??= [];
        captures[index].push(pc);
      }
    }
    // A local function captures itself just before it comes into scope.
    this.captured = locals.filter(({ register, start, end }) => {
      const places = captures[register] ?? [];
      return (places[countBelow(places, start - Word.SIZE)] ?? end) < end;
    });
    for (const { register } of locals) digest = Math.imul(digest, 31) + register;
    this.digest = digest | 0;
  }

  /** Of the instruction of fengari's that `pc` is a part of. */
  numberOf(pc: number): number {
    return countBelow(this.starts, pc + 1) - 1;
  }

  /** The other way. Undefined if there is no such instruction, or it cannot wait. */
  pcOf(number: number, isWaiting: boolean): number | undefined {
    const { code } = this.prototype;
    const end = this.starts[number + 1] ?? code.length;
    for (let pc = this.starts[number] ?? end; pc < end; pc += Word.SIZE) if (!isWaiting || this.canWait(pc)) return pc;
    return undefined;
  }

  canWait(pc: number): boolean {
    return !NEVER_WAIT.includes(decode(this.prototype.code, pc).op);
  }

  demandsAt(pc: number, isWaiting: boolean): Demands {
    const key = isWaiting ? ~pc : pc;
    if (!this.known.has(key)) {
      const { op, head, a, b } = decode(this.prototype.code, pc);
      const live = isWaiting && (op === Op.CALL || op === Op.TAIL_CALL) ? a : head >> Head.LIVE_SHIFT;
      const [captured, loops, tables] = [this.captured, this.loops, this.tables].map((spans) =>
        covering(spans, pc),
      ) as [number[], number[], number[]];
      this.known.set(key, { live, hasOpenValues: !isWaiting && takesOpenValues(op, b), captured, loops, tables });
    }
    return this.known.get(key) as Demands;
  }
}

/** How many of some rising numbers are less than `limit`. */
function countBelow(numbers: readonly number[], limit: number): number {
  let [low, high] = [0, numbers.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((numbers[middle] as number) < limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Kept only for one save or restore: nobody is charged for them. */
export class PositionCache {
  private readonly known = new Map<Prototype, Positions>();

  of(prototype: Prototype): Positions {
    if (!this.known.has(prototype)) {
      this.known.set(prototype, new Positions(prototype));
      meter.fuel -= prototype.code.length;
    }
    return this.known.get(prototype) as Positions;
  }
}
