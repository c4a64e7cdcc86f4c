import { decode, Head, Op } from '../machine/instructions.js';
import type { Prototype } from '../machine/prototype.js';
import { isNumber, toDouble } from '../values/numbers.js';
import type { Value } from '../values/value.js';

/** The most characters in one function. It bounds the time that writing and compiling them take. */
const MAX_TEXT = 128 << 10;

/** A place where translated code gives its frame up. */
export interface Exit {
  readonly pc: number;
  /** The fuel that it had used, and not yet subtracted from the meter. */
  readonly owed: number;
  /** Whether it leaves because a call is unwinding. Otherwise the interpreter goes on before that instruction. */
  readonly isWaiting: boolean;
}

/**
 * Gathers the text of one function. A guest cannot inject code, because only its numbers are written into the text. Every
 * other constant is passed in as an argument, under a name made here.
 *
 * In that text `f` is the function, `d` the depth of the stack, `r0`... the registers, `va` the varargs, and `t` a temporary.
 * `open` holds the results of a call or a `...` whose count is not known, until the next instruction takes them.
 *
 * Fuel is not subtracted at each instruction. The emitter adds up what straight-line code has used in `owed`, and writes
 * one subtraction before a jump, a call or a return.
 */
export class Emitter {
  readonly lines: string[] = [];
  /** The characters in those lines. */
  size = 0;
  /** Exit 0 is before the first instruction. */
  readonly exits: Exit[] = [{ pc: 0, owed: 0, isWaiting: false }];
  /** The distinct numbers of live registers among the exits. Each gets a `keep` label. */
  readonly liveCounts = new Set<number>();
  readonly data = new Map<unknown, string>();
  /** The instruction at hand, and the fuel used since it was last counted. */
  pc = 0;
  owed = 0;

  constructor(
    readonly prototype: Prototype,
    /** Set if the code is to count lines. */
    readonly lineStarts?: ReadonlySet<number>,
  ) {}

  add(line: string): void {
    this.lines.push(line);
    this.size += line.length;
  }

  /** Whether the text has grown too long to be compiled in one go. */
  get isFull(): boolean {
    return this.size > MAX_TEXT;
  }

  /** The name under which the generated code can use a value. */
  name(value: unknown): string {
    if (!this.data.has(value)) this.data.set(value, `k${this.data.size}`);
    return this.data.get(value) as string;
  }

  /** The expression for an operand that is a register or, if negative, a constant. */
  value(operand: number): string {
    if (operand >= 0) return `r${operand}`;
    const constant = this.constant(operand);
    if (typeof constant === 'number') return `(${constant})`;
    return constant === undefined || typeof constant === 'boolean' ? String(constant) : this.name(constant);
  }

  constant(operand: number): Value {
    return this.prototype.constants[~operand];
  }

  /** The value of an operand that is a constant number, if a double holds it exactly. */
  double(operand: number): number | undefined {
    const constant = operand < 0 ? this.constant(operand) : undefined;
    return isNumber(constant) && (typeof constant === 'number' || 'value' in constant) ? toDouble(constant) : undefined;
  }

  /** The last two arguments of every operator: the depth, in case it calls a metamethod, and the fuel that is owed. */
  get context(): string {
    return `d, ${this.owed}`;
  }

  /** The statement that subtracts the owed fuel. Unlike `pay` it keeps `owed`, for use in one branch of an `if`. */
  get payment(): string {
    return this.owed > 0 ? `meter.fuel -= ${this.owed}; ` : '';
  }

  pay(): void {
    if (this.owed > 0) this.add(this.payment);
    this.owed = 0;
  }

  /** The statement that leaves for the interpreter, before an instruction. */
  leaveFor(pc: number): string {
    return this.exit({ pc, owed: this.owed, isWaiting: false });
  }

  /** The statement that leaves when a call of this instruction unwinds. */
  get unwind(): string {
    return this.exit({ pc: this.pc, owed: this.owed, isWaiting: true });
  }

  /** The statement that puts an operator's value in `t`, or leaves if it unwinds for an error, a yield or a pause. */
  operate(call: string): string {
    return `if ((t = ${call}) === UNWIND) ${this.unwind}`;
  }

  private exit(exit: Exit): string {
    const { code } = this.prototype;
    const { op, head, a } = decode(code, exit.pc);
    // The callee's register stays live during a call, because an error message may name it.
    const isInCall = exit.isWaiting && (op === Op.CALL || op === Op.TAIL_CALL);
    const live = exit.pc === code.length ? 0 : isInCall ? a + 1 : head >> Head.LIVE_SHIFT;
    this.liveCounts.add(live);
    return `{ exit = ${this.exits.push(exit) - 1}; break keep${live}; }`;
  }
}

export const registers = (from: number, count: number): string[] =>
  Array.from({ length: count }, (_, offset) => `r${from + offset}`);
