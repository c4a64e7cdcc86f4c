/**
 * The templates of operators and comparisons. Each does its commonest case in place, where V8 learns the types of that one
 * instruction and drops the tests; all else goes to the interpreter's own operators.
 */

import { type Instruction, Op } from '../machine/instructions.js';
import { Float } from '../values/numbers.js';
import type { Emitter } from './emitter.js';

/** An operand, and tests of it as expressions. Those of a constant are worked out here. */
class Operand {
  /** As a JavaScript number, once `isNumber` has held. */
  readonly text: string;
  /** If it is a constant integer. */
  readonly integer: number | undefined;
  private readonly constant: number | undefined;

  constructor(
    out: Emitter,
    private readonly operand: number,
  ) {
    this.constant = out.double(operand);
    this.text = this.constant === undefined ? out.value(operand) : `(${this.constant})`;
    const isWhole = Number.isSafeInteger(this.constant) && !(out.constant(operand) instanceof Float);
    this.integer = isWhole ? this.constant : undefined;
  }

  get isNumber(): string {
    return this.operand >= 0 ? `typeof ${this.text} === 'number'` : String(this.constant !== undefined);
  }

  get isInt32(): string {
    return this.test(`(${this.text} | 0) === ${this.text}`, (value) => (value | 0) === value);
  }

  get isUint32(): string {
    return this.test(`${this.text} >>> 0 === ${this.text}`, (value) => value >>> 0 === value);
  }

  get isSafe(): string {
    return this.test(`isSafe(${this.text})`, () => true);
  }

  isAtLeast(least: number): string {
    return this.test(`${this.text} >= ${least}`, (value) => value >= least);
  }

  private test(expression: string, holds: (value: number) => boolean): string {
    return this.operand >= 0 ? expression : String(this.integer !== undefined && holds(this.integer));
  }
}

function all(...tests: string[]): string {
  return tests.includes('false') ? 'false' : tests.filter((test) => test !== 'true').join(' && ') || 'true';
}

const any = (...tests: string[]): string => `(${tests.filter((test) => test !== 'false').join(' || ') || 'false'})`;

const SYMBOLS: Partial<Record<Op, string>> = {
  [Op.ADD]: '+',
  [Op.SUB]: '-',
  [Op.MUL]: '*',
  [Op.BAND]: '&',
  [Op.BOR]: '|',
  [Op.BXOR]: '^',
};

/** For operands that are both JavaScript numbers: the condition under which JavaScript's result is Lua's too, and that result. */
function shortcut(op: Op, left: Operand, right: Operand): [when: string, result: string] {
  const [x, y] = [left.text, right.text];
  const areInt32 = all(left.isInt32, right.isInt32);
  const places = right.integer ?? -1;
  switch (op) {
    case Op.ADD:
    case Op.SUB:
    case Op.MUL: {
      // Adding 0 turns -0 into 0. A result that is not whole is a float, whatever the operands were.
      const result = `t = ${x} ${SYMBOLS[op]} ${y}${op === Op.MUL ? ' + 0' : ''}`;
      const isSmall = op === Op.MUL ? all(areInt32, '(t | 0) === t') : areInt32;
      return [`(${result}, ${any(isSmall, 'floor(t) !== t', all(left.isSafe, right.isSafe, 'isSafe(t)'))})`, 't'];
    }
    case Op.DIV:
      return ['true', `float(${x} / ${y})`];
    case Op.POW:
      return ['true', `float(power(${x}, ${y}))`];
    case Op.MOD:
      return [
        all(left.isAtLeast(0), right.isAtLeast(1), any(areInt32, all(left.isSafe, right.isSafe))),
        `${areInt32} ? ${x} % ${y} : ${x} - floor(${x} / ${y}) * ${y}`,
      ];
    case Op.IDIV:
      return [all(left.isAtLeast(0), right.isAtLeast(1), areInt32), `(${x} / ${y}) | 0`];
    case Op.BAND:
      return [all(right.isUint32, any(left.isInt32, left.isSafe)), `(${x} & ${y}) >>> 0`];
    case Op.BOR:
    case Op.BXOR:
      return [all(left.isUint32, right.isUint32), `(${x} ${SYMBOLS[op]} ${y}) >>> 0`];
    case Op.SHL:
      return [
        places >= 0 && places < 32 ? all(left.isUint32, `(t = ${x} * ${2 ** places}) < ${2 ** 53}`) : 'false',
        't',
      ];
    case Op.SHR:
      return [all(left.isUint32, right.isUint32, `${y} < 32`), `${x} >>> ${y}`];
    case Op.UNM:
      return [any(left.isInt32, `floor(${x}) !== ${x}`), `0 - ${x}`];
    default:
      return [left.isInt32, `~${x}`];
  }
}

export function emitArithmetic(out: Emitter, { op, a, b, c }: Instruction): void {
  const [left, right] = [new Operand(out, b), new Operand(out, c)];
  const [when, result] = shortcut(op, left, right);
  const general = out.operate(`arithmetic(${op}, ${out.value(b)}, ${out.value(c)}, ${out.context})`);
  out.add(`if (${all(left.isNumber, right.isNumber, when)}) r${a} = ${result}; else { ${general} r${a} = t; }`);
}

/** Gives the expression that holds if the comparison does. */
export function emitComparison(out: Emitter, { op, b, c }: Instruction): string {
  const [left, right] = [new Operand(out, b), new Operand(out, c)];
  const [x, y] = [out.value(b), out.value(c)];
  if (op !== Op.EQ) {
    const general = out.operate(`truth(precedes(${op}, ${x}, ${y}, ${out.context}))`);
    out.add(
      `if (${all(left.isNumber, right.isNumber)}) t = ${left.text} ${op === Op.LT ? '<' : '<='} ${right.text}; else ${general}`,
    );
    return 't';
  }
  // Only one JavaScript value can equal such a constant, so `===` decides. A number may also be in a box.
  const hasOneForm = (operand: number): boolean =>
    operand < 0 && /^(undefined|boolean|string)$/.test(typeof out.constant(operand));
  if (hasOneForm(b) || hasOneForm(c)) return `${x} === ${y}`;
  const isPlain = (operand: number, text: string): string =>
    operand < 0 ? String(typeof out.constant(operand) === 'number') : `typeof ${text} !== 'object'`;
  const general = out.operate(`truth(equals(${x}, ${y}, ${out.context}))`);
  out.add(`if (${all(isPlain(b, x), isPlain(c, y))}) t = ${x} === ${y}; else ${general}`);
  return 't';
}
