/**
 * The second tier: bytecode becomes a JavaScript function, with a variable for each register. flow.ts finds the loops and
 * blocks, instructions.ts has a template for each instruction, and tiered-prototype.ts decides when to translate.
 *
 * The generated function counts the same fuel as the interpreter, passes the same safepoints and saves the same frames, so
 * a program cannot tell which of the two runs it. It has no frame while it runs. To stop, or when a callee unwinds, it
 * breaks out to its end, where `leave` builds one, and the interpreter continues from that. In outline:
 *
 *     function (f, d, r0) {
 *       body: { keep2: {
 *         if (d < 0) { ...load the registers, and `entry`, from the frame in f } else ...check the depth
 *         to3: { if (entry >= 0) switch (entry) { case PC: break to3; } ...the code before the loop }
 *         loop3: for (;;) { if (meter.fuel <= 0) { exit = 1; break keep2; } ... }
 *       } }
 *       return leave(exits[exit], ...);
 *     }
 *
 * A negative depth means that the interpreter is handing over a running frame at the head of a loop, so that a long loop
 * need not wait for the next call. JavaScript cannot jump there, so at each level of nesting a `switch` on `entry` skips
 * the code before the loop that leads to it.
 */

import { Head } from '../machine/instructions.js';
import type { Prototype } from '../machine/prototype.js';
import type { Invoke } from '../values/function.js';
import { Emitter, registers } from './emitter.js';
import { analyse, type Flow, type Node, type Span } from './flow.js';
import { emitRun, runAt } from './halves.js';
import { emitInstruction } from './instructions.js';
import { emitStep, lineVariables, possibleLineStarts, STEP } from './lines.js';
import { SUPPORT } from './support.js';

/** False once the host has refused to compile text, as a page's content security policy may. */
let isAllowed = true;
/** Makes each text unique. V8 would otherwise mix the type feedback of all functions that have the same text. */
let serial = 0;

/** The text of a function, and the loops at which it can be entered. */
export interface Draft {
  readonly out: Emitter;
  /** Undefined if the code cannot be translated. */
  readonly heads: readonly number[] | undefined;
}

export const mayTranslate = (): boolean => isAllowed;

/** Translates the code from `from` up to `to`. */
export function draft(prototype: Prototype, from: number, to: number, countsLines: boolean): Draft {
  const flow = analyse(prototype.code, from, to);
  const out = new Emitter(prototype, countsLines ? possibleLineStarts(prototype.code, from, to) : undefined);
  if (flow) emitFunction(out, flow, to);
  return { out, heads: out.isFull ? undefined : flow?.whole.heads };
}

/** Undefined if JavaScript refuses. A syntax error is a bug in a template, so it is thrown. */
export function compile(out: Emitter): Invoke | undefined {
  const names = [...Object.keys(SUPPORT), 'exits', ...out.data.values()];
  try {
    const make = new Function(...names, `'use strict'; // ${serial++}\nreturn ${out.lines.join('\n')}`);
    return make(...Object.values(SUPPORT), out.exits, ...out.data.keys());
  } catch (error) {
    if (error instanceof SyntaxError) throw error;
    // A RangeError only means that little of JavaScript's stack was left, so a later attempt may succeed.
    isAllowed = error instanceof RangeError;
    return undefined;
  }
}

function emitFunction(out: Emitter, flow: Flow, end: number): void {
  const { parameterCount, registerCount, isVararg, frameDepth, firstLine } = out.prototype;
  const all = registers(0, registerCount);
  const parameters = ['f', 'd', ...all.slice(0, parameterCount), ...(isVararg ? ['...va'] : [])];
  // The parentheses make V8 compile it at once, rather than parse it twice. A profile shows the line in its name.
  out.add(`(function lua${firstLine}(${parameters}) {`);
  out.add(`var ${['t', 'open', ...all.slice(parameterCount)]}, exit = 0, entry = -1, frame = null;`);
  if (out.lineStarts) out.add(lineVariables(out));
  out.add('body: {');
  const labelLine = out.lines.length - 1;
  if (flow.whole.loops.length > 0) {
    const restored = all.map((register, at) => `${register} = t[${at}];`).join(' ');
    out.add(
      `if (d < 0) { frame = f; f = frame.self; d = frame.depth; entry = frame.pc; t = frame.registers; ${restored}`,
    );
    out.add(`${isVararg ? 'va = frame.varargs;' : ''} } else`);
  }
  // Exit 0 hands the whole call to the interpreter: the stack is too deep, or this version is wrong for the slice.
  const limit = out.lineStarts ? 'cpu.stackLimit || tally === undefined' : 'cpu.translatedLimit';
  out.add(`if ((d += ${frameDepth}${isVararg ? ' + va.length' : ''}) > ${limit}) break body;`);
  if (emitSpan(out, flow, flow.whole, false)) out.add(out.leaveFor(end));
  emitExits(out, labelLine);
  out.add('}');
  const stepped = out.lineStarts ? ', stepped' : '';
  // With a null and a hole, the list has the same layout in V8 as those from `allocate`.
  out.add(`return leave(exits[exit], frame, f, d, [${all}, null, ,], ${isVararg ? 'va' : 'NONE'}, open${stepped}); })`);
}

/**
 * All exits share one call of `leave`, or V8 would throw its code away whenever a new one is taken. On the way there they
 * clear the dead registers, so that V8 need not keep those up to date: `break keepN` lands where the registers from N up
 * are cleared.
 */
function emitExits(out: Emitter, labelLine: number): void {
  const counts = [...out.liveCounts].sort((one, other) => one - other);
  out.lines[labelLine] += counts.reduce((blocks, count) => ` keep${count}: {${blocks}`, '');
  for (const [at, count] of counts.entries()) {
    const dead = registers(count, (counts[at + 1] ?? count) - count);
    out.add(`} ${[...dead, 'undefined;'].join(' = ')}`);
  }
}

/** Each place that is jumped forward to ends a labelled block. Returns whether control can pass the span's end. */
function emitSpan(out: Emitter, flow: Flow, span: Span, isLoop: boolean): boolean {
  const { labels, loops } = span;
  out.add(labels.reduce((blocks, label) => `to${label}: { ${blocks}`, ''));
  if (loops.length > 0) {
    const entries = loops.map(({ heads, first }) => `${heads.map((pc) => `case ${pc}:`).join(' ')} break to${first};`);
    out.add(`if (entry >= 0) switch (entry) { ${entries.join(' ')} ${isLoop ? 'default: entry = -1;' : ''} }`);
  }
  let isReached = true;
  for (let at = span.first, nextLabel = 0, nextLoop = 0; at <= span.last && !out.isFull; at++) {
    if (labels[nextLabel] === at) {
      nextLabel++;
      // Paths meet here, so each must arrive owing no fuel.
      if (isReached) out.pay();
      out.owed = 0;
      out.add('}');
    }
    const loop = loops[nextLoop]?.first === at ? loops[nextLoop++] : undefined;
    const run = loop || out.lineStarts ? undefined : runAt(out, flow.nodes, at, labels[nextLabel] ?? span.last + 1);
    if (run) {
      emitRun(out, run);
      out.add('else {');
      for (const offset of run.keys()) emitNode(out, flow, at + offset);
      out.add('}');
      isReached = true;
      at += run.length - 1;
    } else {
      isReached = loop ? emitLoop(out, flow, loop) : emitNode(out, flow, at);
      at = loop?.last ?? at;
    }
  }
  return isReached;
}

/** Returns whether control can fall out of the loop's end. */
function emitLoop(out: Emitter, flow: Flow, loop: Span): boolean {
  out.add(`${loop.loops.length === 0 ? 'entry = -1; ' : ''}loop${loop.first}: for (;;) {`);
  const isLeft = emitSpan(out, flow, loop, true);
  if (isLeft) out.add(`${out.payment}break;`);
  out.owed = 0;
  out.add('}');
  return isLeft;
}

/** Returns whether control can pass on to the next node. A jump out of the translated range leaves for the interpreter. */
function emitNode(out: Emitter, { nodes, indexOfPc }: Flow, at: number): boolean {
  const node = nodes[at] as Node;
  const { head, pc, target = -1 } = node;
  out.pc = pc;
  if (head & Head.SAFEPOINT) out.add(`if (meter.fuel <= ${out.owed}) ${out.leaveFor(pc)}`);
  if (out.lineStarts && head & STEP) emitStep(out, pc);
  if (head & Head.COUNTS) out.owed++;
  const isPassed = emitInstruction(out, node, () => {
    const to = indexOfPc.get(target);
    if (to === undefined) return out.leaveFor(target);
    return `{ ${out.payment}${to <= at ? `continue loop${to}` : `break to${to}`}; }`;
  });
  if (!isPassed) out.owed = 0;
  return isPassed;
}
