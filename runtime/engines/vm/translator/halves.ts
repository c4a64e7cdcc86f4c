/**
 * Speeds up hash functions and their like. An integer beyond 2^53 is an object, or box, so each 64-bit operation would
 * allocate one. Here a run of consecutive bit operations and additions works on 32-bit halves in local variables, and only
 * the results that are used afterwards get a box. The boxes that the interpreter would have made on the way are still
 * charged, so both tiers count the same memory and fuel.
 */
import { decode, Head, Op, Word } from '../machine/instructions.js';
import { highOf, type Integer, lowOf } from '../values/integers.js';
import { isInteger } from '../values/numbers.js';
import type { Emitter } from './emitter.js';
import type { Node } from './flow.js';

/** Two expressions. */
type Halves = readonly [high: string, low: string];

const SYMBOLS: Partial<Record<Op, string>> = { [Op.BAND]: '&', [Op.BOR]: '|', [Op.BXOR]: '^' };

/** Whether the instruction can work on halves. A shift must be by a constant, from 1 to 63. */
function fits(out: Emitter, { op, b, c }: Node): boolean {
  if (op !== Op.ADD && op !== Op.BNOT && (op < Op.BAND || op > Op.SHR)) return false;
  if ([b, c].some((operand) => operand < 0 && !isInteger(out.constant(operand)))) return false;
  const places = out.double(c) ?? 0;
  return (op !== Op.SHL && op !== Op.SHR) || (places > 0 && places < 64);
}

/** The run from `first` on and before `end`, or none. Nothing stops inside a run, and one operation alone gains nothing. */
export function runAt(out: Emitter, nodes: readonly Node[], first: number, end: number): readonly Node[] | undefined {
  const belongs = (node: Node): boolean =>
    fits(out, node) && (node.head & (Head.SAFEPOINT | Head.COUNTS)) === Head.COUNTS;
  let after = first;
  while (after < end && belongs(nodes[after] as Node)) after++;
  if (after - first < 2) return undefined;
  const run = nodes.slice(first, after);
  return run.filter(({ op }) => op !== Op.ADD).length >= 2 ? run : undefined;
}

/** `sum` names the variable that will hold the result's low half, from which an addition works out its carry. */
function operate(
  out: Emitter,
  { op, c }: Node,
  [high, low]: Halves,
  [otherHigh, otherLow]: Halves,
  sum: string,
): Halves {
  const places = out.double(c) ?? 0;
  switch (op) {
    case Op.ADD: {
      const carry = `((${low} & ${otherLow} | (${low} | ${otherLow}) & ~${sum}) >>> 31)`;
      return [`${high} + ${otherHigh} + ${carry} | 0`, `${low} + ${otherLow} | 0`];
    }
    case Op.BNOT:
      return [`~${high}`, `~${low}`];
    case Op.SHL:
      return places < 32
        ? [`${high} << ${places} | ${low} >>> ${32 - places}`, `${low} << ${places}`]
        : [`${low} << ${places - 32}`, '0'];
    case Op.SHR:
      return places < 32
        ? [`${high} >>> ${places}`, `${low} >>> ${places} | ${high} << ${32 - places}`]
        : ['0', `${high} >>> ${places - 32} | 0`];
    default:
      return [`${high} ${SYMBOLS[op]} ${otherHigh}`, `${low} ${SYMBOLS[op]} ${otherLow}`];
  }
}

/** Emits an `if` for operands that are all integers. The ordinary templates belong in its `else`. */
export function emitRun(out: Emitter, run: readonly Node[]): void {
  const known = new Map<number, Halves>();
  const tests = ['true'];
  const declarations: string[] = [];
  const declare = ([high, low]: Halves): Halves => {
    const at = declarations.length;
    declarations.push(`l${at} = ${low}, h${at} = ${high}`);
    return [`h${at}`, `l${at}`];
  };
  const read = (operand: number): Halves => {
    if (operand < 0)
      return [`(${highOf(out.constant(operand) as Integer)})`, `(${lowOf(out.constant(operand) as Integer)})`];
    if (!known.has(operand)) {
      tests.push(`isInteger(r${operand})`);
      known.set(operand, declare([`highOf(r${operand})`, `lowOf(r${operand})`]));
    }
    return known.get(operand) as Halves;
  };
  const results = run.map((node) => {
    const result = declare(operate(out, node, read(node.b), read(node.c), `l${declarations.length}`));
    known.set(node.a, result);
    return { register: node.a, result };
  });

  // If the next instruction only completes this one, it may read a temporary that is not counted as live. So keep all.
  const { head } = decode(out.prototype.code, (run.at(-1) as Node).pc + Word.SIZE);
  const live = head & Head.COUNTS ? head >> Head.LIVE_SHIFT : Infinity;
  const boxes = ['0'];
  const stores: string[] = [];
  for (const { register, result } of results) {
    const [high, low] = result;
    if (register < live && known.get(register) === result) stores.push(`r${register} = fromHalves(${high}, ${low});`);
    // The interpreter would have boxed it if it is 2^53 or more away from 0.
    else boxes.push(`(${high} + 0x200000 >>> 22 !== 0 | (${high} + 0x200000 | ${low}) === 0)`);
  }
  out.add(`if (${tests.join(' && ')}) { const ${declarations.join(', ')};`);
  out.add(`bookBoxes(${boxes.join(' + ')}); ${stores.join(' ')} }`);
}
