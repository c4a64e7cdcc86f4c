import { MAX_DIRECT_ARGUMENTS } from '../machine/calls.js';
import { cpu } from '../machine/cpu.js';
import { LuaFrame } from '../machine/frame.js';
import { Word } from '../machine/instructions.js';
import { enter, INTERPRET } from '../machine/interpreter.js';
import type { Bytecode, Chunk, Local, Prototype, Upvalue } from '../machine/prototype.js';
import { type Invoke, type LuaFunction, Origin } from '../values/function.js';
import type { InlineCache } from '../values/inline-cache.js';
import { allocate, NONE, type Outcome, type Values } from '../values/value.js';
import { widestLoop } from './flow.js';
import { mayTranslate, type Translation, translate } from './translate.js';

/** What a frame adds to the depth of the stack, besides its registers. */
const FRAME_DEPTH = 20;

/** V8 optimizes no larger function than these many words make, so of a larger one only loops are translated. */
const MAX_TRANSLATED = 600 * Word.SIZE;
/** About what V8 keeps for a word of translated code, in all its own tiers. */
const BYTES_PER_WORD = 200;
/** How long the interpreter goes on before it asks again for what could not be translated. */
const RETRY_AFTER = 100_000;

const invokeInterpreter: Invoke = (self, depth, ...args) => self.body.apply(self, depth, args);

/** Bytecode, and the way into it: the interpreter, until it has run often enough to be worth translating. */
export class TieredPrototype implements Prototype {
  invoke = invokeInterpreter;
  readonly chunk: Chunk;
  readonly code: Int32Array;
  readonly constants: Values;
  readonly caches: readonly InlineCache[];
  readonly inner: readonly Prototype[];
  readonly locals: readonly Local[];
  readonly upvalues: readonly Upvalue[];
  readonly parameterCount: number;
  readonly isVararg: boolean;
  readonly registerCount: number;
  readonly firstLine: number;
  readonly lastLine: number;
  readonly frameDepth: number;
  readonly origin: Origin;
  /** Of a function that is not translated whole: the code to go on with, by the head of each loop. */
  private loops: Map<number, Invoke> | undefined = undefined;

  constructor(
    bytecode: Bytecode,
    public runsUntilHot: number,
  ) {
    this.origin = bytecode.chunk.isSystem ? Origin.SYSTEM : Origin.GUEST;
    this.chunk = bytecode.chunk;
    this.code = bytecode.code;
    this.constants = bytecode.constants;
    this.caches = bytecode.caches;
    this.inner = bytecode.inner;
    this.locals = bytecode.locals;
    this.upvalues = bytecode.upvalues;
    this.parameterCount = bytecode.parameterCount;
    this.isVararg = bytecode.isVararg;
    this.registerCount = bytecode.registerCount;
    this.firstLine = bytecode.firstLine;
    this.lastLine = bytecode.lastLine;
    this.frameDepth = FRAME_DEPTH + bytecode.registerCount;
  }

  apply(self: LuaFunction, callerDepth: number, args: Values): Outcome {
    const { parameterCount } = this;
    if (this.invoke === invokeInterpreter && cpu.translatedLimit >= 0 && --this.runsUntilHot < 0) this.translateWhole();
    if (this.invoke !== invokeInterpreter && args.length <= MAX_DIRECT_ARGUMENTS)
      return this.invoke(self, callerDepth, ...args);
    const registers = allocate(this.registerCount);
    for (let at = Math.min(parameterCount, args.length) - 1; at >= 0; at--) registers[at] = args[at];
    const varargs = !this.isVararg ? NONE : parameterCount === 0 ? args : args.slice(parameterCount);
    return enter(new LuaFrame(self, callerDepth + this.frameDepth + varargs.length, registers, varargs));
  }

  resumeTranslated(frame: LuaFrame): Outcome {
    if (this.invoke === invokeInterpreter && !this.loops) this.translateWhole();
    const entry = this.invoke === invokeInterpreter ? this.loopAt(frame.pc) : this.invoke;
    this.runsUntilHot = entry ? 0 : RETRY_AFTER;
    return entry ? entry(frame as unknown as LuaFunction, -1) : INTERPRET;
  }

  private translateWhole(): void {
    const { length } = this.code;
    const translated = length <= MAX_TRANSLATED && !this.loops ? this.translatePart(0, length) : undefined;
    this.invoke = translated?.invoke ?? invokeInterpreter;
    if (!translated && !this.loops) this.runsUntilHot = RETRY_AFTER;
  }

  private loopAt(head: number): Invoke | undefined {
    const known = this.loops?.get(head);
    if (known) return known;
    const [from, to] = widestLoop(this.code, head, MAX_TRANSLATED) ?? [];
    const translated = from === undefined ? undefined : this.translatePart(from, to as number);
    if (!translated) return undefined;
    this.loops ??= new Map();
    for (const each of translated.heads) this.loops.set(each, translated.invoke);
    return this.loops.get(head);
  }

  private translatePart(from: number, to: number): Translation | undefined {
    return mayTranslate() && cpu.state.admitCode(this.chunk, (to - from) * BYTES_PER_WORD)
      ? translate(this, from, to)
      : undefined;
  }
}
