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
import { compile, draft, mayTranslate } from './translate.js';
import { translations } from './translations.js';

/** What a frame adds to the depth of the stack, besides its registers. */
const FRAME_DEPTH = 20;

/** In words of bytecode. V8 would not optimize the translation of a larger function, so only its loops are translated. */
const MAX_TRANSLATED = 600 * Word.SIZE;
/** V8 keeps from 5 to 20 bytes for each character of hot code, counting its type feedback and machine code. */
const BYTES_PER_CHARACTER = 16;
/** What a function costs however short it is, in time and in memory, as so many more characters. */
const OVERHEAD = 500;
/** Calls or loop iterations until the next attempt: if the heap's `CodeBudget` has no time left, and after any other refusal. */
const RETRY_SOON = 100;
const RETRY_AFTER = 100_000;

type Install = (invoke: Invoke | undefined, heads: readonly number[]) => void;

const invokeInterpreter: Invoke = (self, depth, ...args) => self.body.apply(self, depth, args);

/**
 * A function's bytecode, and the way to run it. `invoke` is the interpreter until the function has been called, or has gone
 * round its loops, often enough to be worth translating. From then on `invoke` is the generated code itself.
 *
 * There can be two translations: the ordinary one, and one that also counts lines for a recording. Heaps share prototypes,
 * so both may be wanted in turn. One is installed, and `swapVersions` exchanges it for the other.
 */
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
  /** Whether `invoke` and `loops` are the version that counts lines. The other is put aside meanwhile. */
  private countsLines = false;
  private aside: [Invoke, Map<number, Invoke> | undefined, runsUntilHot: number] | undefined = undefined;
  runsUntilHot: number;

  /** With a `hotAfter` of 0 it is translated at once, whatever is left of the ration. That is for tests. */
  constructor(
    bytecode: Bytecode,
    private readonly hotAfter: number,
  ) {
    this.runsUntilHot = hotAfter;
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
    // Calls of a function that is translated loop by loop do not count.
    const isCounted = this.mayRunTranslated() && this.invoke === invokeInterpreter && this.mayBeWhole;
    if (isCounted && --this.runsUntilHot < 0 && !this.mustWait()) this.translateWhole();
    if (this.invoke !== invokeInterpreter && args.length <= MAX_DIRECT_ARGUMENTS)
      return this.invoke(self, callerDepth, ...args);
    const registers = allocate(this.registerCount);
    for (let at = Math.min(parameterCount, args.length) - 1; at >= 0; at--) registers[at] = args[at];
    const varargs = !this.isVararg ? NONE : parameterCount === 0 ? args : args.slice(parameterCount);
    return enter(new LuaFrame(self, callerDepth + this.frameDepth + varargs.length, registers, varargs));
  }

  mayRunTranslated(): boolean {
    const { tracing } = cpu;
    const countsLines = cpu.translatedLimit < 0;
    if (countsLines && (tracing?.tally === undefined || this.chunk.isSystem)) return false;
    if (tracing?.selected?.has(this)) return false;
    if (countsLines !== this.countsLines) this.swapVersions();
    return true;
  }

  /** Each version hands its calls to the interpreter in a slice that is meant for the other. */
  avoidTranslated(countsLines: boolean): void {
    if (countsLines === this.countsLines) this.swapVersions();
  }

  resumeTranslated(frame: LuaFrame): Outcome {
    let entry = this.entryAt(frame.pc);
    if (!entry) {
      if (this.mustWait()) return INTERPRET;
      if (this.mayBeWhole) this.translateWhole();
      if (this.invoke === invokeInterpreter) this.translateLoop(frame.pc);
      entry = this.entryAt(frame.pc);
    }
    this.runsUntilHot = entry ? 0 : RETRY_AFTER;
    return entry ? entry(frame as unknown as LuaFunction, -1) : INTERPRET;
  }

  private swapVersions(): void {
    const { aside } = this;
    this.aside = [this.invoke, this.loops, this.runsUntilHot];
    [this.invoke, this.loops, this.runsUntilHot] = aside ?? [invokeInterpreter, undefined, this.hotAfter];
    this.countsLines = !this.countsLines;
  }

  private get mayBeWhole(): boolean {
    return this.code.length <= MAX_TRANSLATED && !this.loops;
  }

  private entryAt(head: number): Invoke | undefined {
    return this.invoke === invokeInterpreter ? this.loops?.get(head) : this.invoke;
  }

  /** Whether the heap has used up its time for translating. If so, it arranges another attempt soon. */
  private mustWait(): boolean {
    if (this.hotAfter === 0 || !cpu.state.code.isRationSpent) return false;
    this.runsUntilHot = RETRY_SOON;
    return true;
  }

  private translateWhole(): void {
    this.runsUntilHot = RETRY_AFTER;
    this.translate(0, this.code.length, (invoke) => {
      this.invoke = invoke ?? invokeInterpreter;
    });
  }

  private translateLoop(head: number): void {
    const loop = widestLoop(this.code, head, MAX_TRANSLATED);
    if (!loop) return;
    this.translate(...loop, (invoke, heads) => {
      this.loops ??= new Map();
      for (const each of heads) {
        if (invoke) this.loops.set(each, invoke);
        else this.loops.delete(each);
      }
    });
  }

  /** `install` gets the code if all goes well, and undefined once nobody pays for that code any longer. */
  private translate(from: number, to: number, install: Install): void {
    if (!mayTranslate()) return;
    const { code: budget } = cpu.state;
    const { countsLines } = this;
    const { out, heads } = draft(this, from, to, countsLines);
    const size = OVERHEAD + out.size;
    budget.spend(size + to - from);
    if (!heads) return;
    const bytes = size * BYTES_PER_CHARACTER;
    if (!budget.reserve(this.chunk, bytes)) return;
    const invoke = compile(out);
    if (!invoke) return budget.release(this.chunk, bytes);
    install(invoke, heads);
    const unlist = this.chunk.isSystem ? undefined : translations.add(this);
    const discard = (): void => {
      unlist?.();
      if (countsLines !== this.countsLines) this.swapVersions();
      install(undefined, heads);
      this.runsUntilHot = this.hotAfter;
    };
    budget.keep(this.chunk, { bytes, discard });
  }
}
