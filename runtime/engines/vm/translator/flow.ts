/**
 * Recovers loops and blocks from jumps, since JavaScript has no `goto`. A backward jump becomes a `continue` of a labelled
 * loop, and a forward jump a `break` out of a labelled block that ends at its target. The work is linear in the instructions.
 */
import { decode, Head, type Instruction, Op, Word } from '../machine/instructions.js';

export interface Node extends Instruction {
  readonly pc: number;
  /** For an instruction that may jump: where to. */
  readonly target: number | undefined;
  /** For the test of a numeric loop: the operand that its step always comes from, if that is a constant. */
  readonly step?: number | undefined;
}

/** A stretch of the nodes, both ends included, and the loops right inside it. */
export interface Span {
  readonly first: number;
  last: number;
  readonly loops: Span[];
  /** The instructions at the heads of this loop and of all inside it. */
  readonly heads: number[];
  /** The nodes of this span's own that need a label: targets of forward jumps, and heads of its loops. In rising order. */
  readonly labels: number[];
}

export interface Flow {
  /** In the order of the generated code, where a `for` has its test at the top, and that jumps only to leave the loop. */
  readonly nodes: readonly Node[];
  /** The place among the nodes of each instruction. Those outside have none. */
  readonly indexOfPc: ReadonlyMap<number, number>;
  readonly whole: Span;
}

/** V8's work on a function grows faster than the depth of its loops. */
const MAX_NESTING = 32;

const isFor = (op: Op): boolean => op === Op.FOR_LOOP || op === Op.FOR_IN;

/** The instructions from `from` up to `to`. Undefined if a `goto` leads into the middle of a loop, or loops nest too deeply. */
export function analyse(code: Int32Array, from: number, to: number): Flow | undefined {
  // Bytecode has the test of a `for` after its body. This maps the start of each body to its test.
  const tests = new Map<number, number>();
  const targets = new Set<number>();
  for (let pc = from; pc < to; pc += Word.SIZE) {
    const { op, a } = decode(code, pc);
    if (isFor(op)) tests.set(a, pc);
    if (op >= Op.JUMP) targets.add(a);
  }
  if ([...tests.keys()].some((start) => start < from)) return undefined;
  const nodes: Node[] = [];
  const indexOfPc = new Map<number, number>();
  const place = (pc: number): void => {
    const { op, head, a, b, c } = decode(code, pc);
    const target = isFor(op) ? pc + Word.SIZE : op >= Op.JUMP ? a : undefined;
    const isStepKnown = op === Op.FOR_LOOP && a - 2 * Word.SIZE >= from && !targets.has(a - Word.SIZE);
    const step = isStepKnown ? constantLoaded(decode(code, a - 2 * Word.SIZE), b + 2) : undefined;
    indexOfPc.set(pc, nodes.push({ op, head, a, b, c, pc, target, step }) - 1);
  };
  // Each test moves in front of its body, and a jump to it, which costs no fuel, takes its old place.
  for (let pc = from; pc < to; pc += Word.SIZE) {
    const test = tests.get(pc);
    if (test !== undefined) place(test);
    if (isFor(decode(code, pc).op)) nodes.push({ op: Op.JUMP, head: Op.JUMP, a: pc, b: 0, c: 0, pc, target: pc });
    else place(pc);
  }
  const whole = nest(nodes, indexOfPc);
  return whole && placeLabels(nodes, indexOfPc, whole) ? { nodes, indexOfPc, whole } : undefined;
}

const constantLoaded = ({ op, a, b }: Instruction, register: number): number | undefined =>
  op === Op.MOVE && a === register && b < 0 ? b : undefined;

const newSpan = (first: number, last: number): Span => ({ first, last, loops: [], heads: [], labels: [] });

/** Builds the tree of loops. A loop runs from a node to the last jump back to that node. */
function nest(nodes: readonly Node[], indexOfPc: ReadonlyMap<number, number>): Span | undefined {
  const ends = new Map<number, number>();
  for (const [at, { target }] of nodes.entries()) {
    const head = indexOfPc.get(target ?? -1);
    if (head !== undefined && head <= at) ends.set(head, at);
  }
  const whole = newSpan(0, nodes.length - 1);
  const open = [whole];
  for (const [first, { pc }] of nodes.entries()) {
    const last = ends.get(first);
    if (last === undefined) continue;
    while ((open.at(-1) as Span).last < first) open.pop();
    if (open.length > MAX_NESTING) return undefined;
    const loop = newSpan(first, last);
    (open.at(-1) as Span).loops.push(loop);
    open.push(loop);
    for (const outer of open) {
      // Loops that overlap are made to nest.
      outer.last = Math.max(outer.last, last);
      outer.heads.push(pc);
    }
  }
  return whole;
}

/** False if a jump enters a loop anywhere but at its head. */
function placeLabels(nodes: readonly Node[], indexOfPc: ReadonlyMap<number, number>, whole: Span): boolean {
  // The innermost span around each node. A loop's head belongs to the span around that loop.
  const owners = new Array<Span>(nodes.length).fill(whole);
  const labelled = new Set<number>();
  const claim = (loop: Span): void => {
    labelled.add(loop.first);
    owners.fill(loop, loop.first + 1, loop.last + 1);
    loop.loops.forEach(claim);
  };
  whole.loops.forEach(claim);
  for (const [at, { target }] of nodes.entries()) {
    const to = indexOfPc.get(target ?? -1);
    if (to === undefined) continue;
    const { first, last } = owners[to] as Span;
    if (at < first || at > last) return false;
    if (to > at) labelled.add(to);
  }
  for (const [at, owner] of owners.entries()) if (labelled.has(at)) owner.labels.push(at);
  return true;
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
