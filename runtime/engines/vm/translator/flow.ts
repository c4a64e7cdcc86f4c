/** Recovers loops and blocks from jumps, since JavaScript has no `goto`. */
import { decode, Head, type Instruction, Op, Word } from '../machine/instructions.js';

export interface Node extends Instruction {
  readonly pc: number;
  /** For an instruction that may jump: where to. */
  readonly target: number | undefined;
}

/** A stretch of the nodes, both ends included, and the loops right inside it. */
export interface Span {
  readonly first: number;
  last: number;
  readonly loops: Span[];
}

export interface Flow {
  /** In the order of the generated code. A `for` has its test on top, and jumps only to end. */
  readonly nodes: readonly Node[];
  /** The place among the nodes of each instruction. Those outside have none. */
  readonly indexOfPc: ReadonlyMap<number, number>;
  readonly whole: Span;
}

const isFor = (op: Op): boolean => op === Op.FOR_LOOP || op === Op.FOR_IN;

/** The instructions from `from` up to `to`. Undefined if a `goto` leads into the middle of a loop. */
export function analyse(code: Int32Array, from: number, to: number): Flow | undefined {
  const tests = new Map<number, number>();
  for (let pc = from; pc < to; pc += Word.SIZE) {
    const { op, a } = decode(code, pc);
    if (isFor(op)) tests.set(a, pc);
  }
  if ([...tests.keys()].some((start) => start < from)) return undefined;
  const nodes: Node[] = [];
  const indexOfPc = new Map<number, number>();
  const place = (pc: number): void => {
    const instruction = decode(code, pc);
    const target = isFor(instruction.op) ? pc + Word.SIZE : instruction.op >= Op.JUMP ? instruction.a : undefined;
    indexOfPc.set(pc, nodes.push({ ...instruction, pc, target }) - 1);
  };
  for (let pc = from; pc < to; pc += Word.SIZE) {
    const test = tests.get(pc);
    if (test !== undefined) place(test);
    if (isFor(decode(code, pc).op)) nodes.push({ op: Op.JUMP, head: Op.JUMP, a: pc, b: 0, c: 0, pc, target: pc });
    else place(pc);
  }
  const whole = nest(nodes, indexOfPc);
  const isSound = nodes.every(({ target }, at) => !entersLoop(whole, at, indexOfPc.get(target ?? -1)));
  return isSound ? { nodes, indexOfPc, whole } : undefined;
}

function nest(nodes: readonly Node[], indexOfPc: ReadonlyMap<number, number>): Span {
  const ends = new Map<number, number>();
  for (const [at, { target }] of nodes.entries()) {
    const head = indexOfPc.get(target ?? -1);
    if (head !== undefined && head <= at) ends.set(head, at);
  }
  const whole: Span = { first: 0, last: nodes.length - 1, loops: [] };
  const open = [whole];
  for (const [first, last] of [...ends].sort(([one], [other]) => one - other)) {
    while ((open.at(-1) as Span).last < first) open.pop();
    // Loops that overlap are made to nest.
    for (const outer of open) outer.last = Math.max(outer.last, last);
    const loop = { first, last, loops: [] };
    (open.at(-1) as Span).loops.push(loop);
    open.push(loop);
  }
  return whole;
}

function entersLoop({ loops }: Span, from: number, to: number | undefined): boolean {
  const loop = loops.find(({ first, last }) => to !== undefined && first < to && to <= last);
  return loop !== undefined && (from < loop.first || from > loop.last || entersLoop(loop, from, to));
}

/** The widest loop of at most so many words around a loop's head, as the start and the end of its code. */
export function widestLoop(code: Int32Array, head: number, most: number): [from: number, to: number] | undefined {
  let widest: [number, number] | undefined;
  for (let pc = head; pc < Math.min(code.length, head + most); pc += Word.SIZE) {
    const target = code[pc + Word.A] as number;
    const leadsBack = ((code[pc] as number) & Head.OP) >= Op.JUMP && target <= head;
    if (leadsBack && pc - target < most) widest = [Math.min(target, widest?.[0] ?? target), pc + Word.SIZE];
  }
  return widest;
}
