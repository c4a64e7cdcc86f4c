/** The template of each instruction: what machine/interpreter.ts does, with registers as variables. */
import { MAX_DIRECT_ARGUMENTS } from '../machine/calls.js';
import { Head, Op } from '../machine/instructions.js';
import { MAX_LAZY_PARTS } from '../machine/operators/concatenation.js';
import type { Prototype } from '../machine/prototype.js';
import { type Emitter, registers } from './emitter.js';
import type { Node } from './flow.js';
import { emitArithmetic, emitComparison } from './operators.js';
import { emitGetField, emitGetIndex, emitSetField, emitSetIndex, emitSetList } from './tables.js';

/** `jump` gives the statement that goes to the node's target. Returns false if control never passes the instruction. */
export function emitInstruction(out: Emitter, node: Node, jump: () => string): boolean {
  const { op, head, a, b, c } = node;
  const jumpIf = (holds: string): void => out.add(`if (${head & Head.IF_TRUE ? holds : `!(${holds})`}) ${jump()}`);
  switch (op) {
    case Op.MOVE:
      out.add(`r${a} = ${out.value(b)};`);
      break;
    case Op.GET_UPVALUE:
      out.add(`r${a} = f.upvalues[${b}].value;`);
      break;
    case Op.SET_UPVALUE:
      out.add(`f.upvalues[${a}].value = ${out.value(b)};`);
      break;
    case Op.GET_CAPTURED:
      out.add(`r${a} = r${b} instanceof Cell ? r${b}.value : r${b};`);
      break;
    case Op.SET_CAPTURED:
      out.add(`if (r${a} instanceof Cell) r${a}.value = ${out.value(b)}; else r${a} = ${out.value(b)};`);
      break;
    case Op.GET_FIELD:
      emitGetField(out, node);
      break;
    case Op.SET_FIELD:
      emitSetField(out, node);
      break;
    case Op.GET_INDEX:
      emitGetIndex(out, node);
      break;
    case Op.SET_INDEX:
      emitSetIndex(out, node);
      break;
    case Op.NEW_TABLE:
      out.add(`r${a} = newTable(${b}, ${c});`);
      break;
    case Op.SET_LIST:
      emitSetList(out, node, gathered(a + 1, b));
      break;
    case Op.NOT:
      out.add(`r${a} = r${b} === undefined || r${b} === false;`);
      break;
    case Op.LEN:
      out.add(`${out.operate(`length(r${b}, ${out.context})`)} r${a} = t;`);
      break;
    case Op.CONCAT:
      emitConcatenation(out, node);
      break;
    case Op.CLOSURE:
      emitClosure(out, a, out.prototype.inner[b] as Prototype);
      break;
    case Op.VARARG:
      out.add(
        c < 0
          ? 'open = va;'
          : registers(a, c)
              .map((to, at) => `${to} = va[${at}];`)
              .join(' '),
      );
      break;
    case Op.TAIL_CALL:
      emitTailCall(out, node);
      break;
    case Op.CALL:
      out.pay();
      emitResults(out, callOf(a, b, 'd'), a, c);
      break;
    case Op.RETURN:
      out.add(`${out.payment}return ${b === 1 ? `r${a}` : b === ~0 ? 'open' : gathered(a, b)};`);
      return false;
    case Op.JUMP:
      out.add(jump());
      return false;
    case Op.TEST:
      jumpIf(`r${b} !== undefined && r${b} !== false`);
      break;
    case Op.EQ:
    case Op.LT:
    case Op.LE:
      jumpIf(emitComparison(out, node));
      break;
    case Op.FOR_PREPARE:
      emitLoopStart(out, b);
      out.add(jump());
      return false;
    case Op.FOR_LOOP:
      emitCountingStep(out, node, jump);
      break;
    case Op.FOR_IN:
      emitIteratorStep(out, node, jump);
      break;
    default:
      emitArithmetic(out, node);
  }
  return true;
}

/** The expression for a list of `count` registers. A negative count means `~count` of them, and then the open values. */
function gathered(from: number, count: number): string {
  if (count === 0) return 'NONE';
  return count < 0 ? `joinValues([${registers(from, ~count)}], open)` : `[${registers(from, count)}]`;
}

function emitConcatenation(out: Emitter, { a, b, c }: Node): void {
  const parts = registers(b, c - b + 1);
  if (parts.length <= MAX_LAZY_PARTS) {
    const areShort = parts.map((part) => `typeof ${part} === 'string'`).join(' && ');
    out.add(`if (${areShort}) t = newLazyString(${parts.join(' + ')}); else`);
  }
  out.add(`${out.operate(`concatenate([${parts}], ${out.context})`)} r${a} = t;`);
}

/** A call with no test of the callee's type. Anything but a function has no `body`, and goes to `NO_FUNCTION`. */
const invocation = (callee: string, ...args: string[]): string =>
  `(${callee}?.body ?? NO_FUNCTION).invoke(${[callee, ...args].join(', ')})`;

function callOf(at: number, count: number, depth: string): string {
  const callee = `r${at}`;
  const fixed = registers(at + 1, count < 0 ? ~count : count);
  const general = `callWith(${callee}, ${depth}, ${gathered(at + 1, count)})`;
  if (fixed.length >= MAX_DIRECT_ARGUMENTS) return general;
  if (count >= 0) return invocation(callee, depth, ...fixed);
  const [one, few] = ['open', '...open'].map((rest) => invocation(callee, depth, ...fixed, rest));
  return `!isList(open) ? ${one} : open.length <= ${MAX_DIRECT_ARGUMENTS - fixed.length} ? ${few} : ${general}`;
}

/** Makes a call, and puts so many results in the registers from `to` on. */
function emitResults(out: Emitter, call: string, to: number, count: number): void {
  if (count <= 0) {
    out.add(`${out.operate(call)}${count < 0 ? ' open = t;' : ''}`);
    return;
  }
  const targets = registers(to, count);
  const fromList = targets.map((target, at) => `${target} = t[${at}];`).join(' ');
  const fromValue = targets.map((target, at) => `${target} = ${at === 0 ? 't' : 'undefined'};`).join(' ');
  // Every call tests for `UNWIND`. V8 would throw its code away at a test that it had never seen made.
  out.add(`${out.operate(call)} if (isList(t)) { ${fromList} } else { ${fromValue} }`);
}

/** A callee that may take over the frame is called at the caller's depth. Any other gets an ordinary call. */
function emitTailCall(out: Emitter, { a, b }: Node): void {
  const { prototype } = out;
  const callerDepth = `d - ${prototype.frameDepth}${prototype.isVararg ? ' - va.length' : ''}`;
  out.pay();
  out.add(`if (r${a}?.body?.origin === ${prototype.origin} || takesOverFrame(r${a}, f.body))`);
  out.add(`{ beginTailCall(); return finishTailCall(${callOf(a, b, callerDepth)}); }`);
  emitResults(out, callOf(a, b, 'd'), a, -1);
}

/** A local stays a plain value in its register until a closure first captures it. Then it moves into a `Cell`. */
function emitClosure(out: Emitter, target: number, inner: Prototype): void {
  const capturesItself = inner.upvalues.some(({ isLocal, index }) => isLocal && index === target);
  if (capturesItself) out.add(`r${target} = undefined;`);
  for (const { isLocal, index } of inner.upvalues) {
    if (isLocal) out.add(`if (!(r${index} instanceof Cell)) r${index} = newCell(r${index});`);
  }
  const cells = inner.upvalues.map(({ isLocal, index }) => (isLocal ? `r${index}` : `f.upvalues[${index}]`));
  out.add(`r${target}${capturesItself ? '.value' : ''} = newFunction(${out.name(inner)}, [${cells}]);`);
}

function emitLoopStart(out: Emitter, from: number): void {
  const hidden = registers(from, 3);
  const [index, , step] = hidden;
  const areSmall = hidden.map((each) => `typeof ${each} === 'number' && (${each} | 0) === ${each}`).join(' && ');
  const general = `${out.operate(`prepareLoop(${hidden})`)} ${hidden.map((each, at) => `${each} = t[${at}];`).join(' ')}`;
  out.add(`if (${areSmall}) ${index} -= ${step}; else { ${general} }`);
}

function emitCountingStep(out: Emitter, node: Node, leave: () => string): void {
  const [index, limit, step, variable] = registers(node.b, 4);
  const constant = node.step === undefined ? undefined : out.double(node.step);
  const isPast =
    constant === undefined
      ? `(${index} += ${step}, ${step} > 0 ? ${index} > ${limit} : ${index} < ${limit})`
      : `(${index} += ${constant}) ${constant > 0 ? '>' : '<'} ${limit}`;
  const hasEnded = `(${index} = stepLoop(${index}, ${limit}, ${step})) === undefined`;
  out.add(`if (typeof ${limit} === 'number' ? ${isPast} : ${hasEnded}) ${leave()} ${variable} = ${index};`);
}

/** `ipairs` and `next` are stepped in place. Those shortcuts give a position, -1 at the end, or -2 to make the real call. */
function emitIteratorStep(out: Emitter, { b, c }: Node, leave: () => string): void {
  const [iterator, state, control, key, ...others] = registers(b, 3 + c) as [string, string, string, string];
  out.owed++;
  out.pay();
  const values = (value: string): string =>
    others.map((other, at) => `${other} = ${at === 0 ? value : 'undefined'};`).join(' ');
  out.add(`if ((t = ${iterator} === NEXT_ITEM ? nextItem(${state}, ${control}) : -2) >= 0)`);
  out.add(`{ ${key} = t + 1; ${values(`${state}.list[t]`)} }`);
  out.add(`else if (${iterator} === NEXT && (t = nextEntry(${state}, ${control})) >= 0)`);
  out.add(`{ ${key} = ${state}.keyAt(t); ${values(`${state}.valueAt(t)`)} } else if (t === -1) ${leave()} else {`);
  emitResults(out, invocation(iterator, 'd', state, control), b + 3, c);
  out.add(`if (${key} === undefined) ${leave()} } ${control} = ${key};`);
}
