/**
 * Turns fengari's bytecode into the VM's (see vm/instructions.ts). A test and its jump become one instruction, lookups of
 * constant keys get a cache, and captured locals are read and written through spare registers, so that every other
 * instruction finds plain values. Each of fengari's instructions still counts as one.
 */

import { Head, Op, Word } from '../machine/instructions.js';
import type { Bytecode, Chunk, Prototype } from '../machine/prototype.js';
import { TieredPrototype } from '../translator/tiered-prototype.js';
import { InlineCache } from '../values/inline-cache.js';
import { MAX_SHAPE_KEYS } from '../values/shape.js';
import { SIZE } from '../values/sizes.js';
import { isString, type LuaString, lengthOf, sizeOfString } from '../values/strings.js';
import type { Value } from '../values/value.js';
import type { CompileContext, LocVar, Proto, SourceInstruction } from './fengari/support.js';
import { placeSafepoints } from './safepoints.js';
import { Scopes, Source } from './scopes.js';

/** In fengari's operands, this bit marks a constant. */
const CONSTANT = 256;
const ITEMS_PER_FLUSH = 50;

type Metered<Result> = Generator<void, Result, void>;

export function* lower(source: Proto, chunk: Chunk, context: CompileContext): Metered<Prototype> {
  const inner: Prototype[] = [];
  for (const each of source.p) inner.push(yield* lower(each, chunk, context));
  const lowering = new Lowering(source, chunk);
  yield* lowering.survey(context);
  yield* lowering.emitAll(context);
  const bytecode = lowering.finish(inner);
  const bytes = sizeOf(bytecode);
  chunk.bytes += bytes;
  context.hold(bytes);
  if (context.spend(20 + (bytecode.code.length >> 4))) yield;
  return new TieredPrototype(bytecode, context.hotAfter);
}

function sizeOf({ code, constants, caches, locals, upvalues }: Bytecode): number {
  const sizeOfName = (name: LuaString): number => sizeOfString(lengthOf(name));
  let bytes = SIZE.prototype + (code.length / Word.SIZE) * SIZE.instruction + caches.length * SIZE.cache;
  for (const constant of constants) bytes += SIZE.slot + (isString(constant) ? sizeOfName(constant) : 0);
  for (const { name } of [...locals, ...upvalues])
    bytes += SIZE.variable + (typeof name === 'string' ? 0 : sizeOfName(name));
  return bytes;
}

class Lowering {
  private readonly words: number[] = [];
  private readonly constants: Value[];
  private readonly caches: InlineCache[] = [];
  private readonly captured = new Set<LocVar>();
  private readonly jumpTargets = new Set<number>();
  /** Where each of fengari's instructions has gone. Until `finish`, jumps lead to those. */
  private readonly starts: number[] = [];
  private readonly scopes: Scopes;
  private registerCount: number;

  // Of the instruction at hand.
  private pc = 0;
  private live = 0;
  private spare = 0;

  constructor(
    private readonly source: Proto,
    private readonly chunk: Chunk,
  ) {
    this.constants = [undefined, false, true, ...source.k.map((constant) => constant.toValue())];
    this.scopes = new Scopes(source);
    this.registerCount = source.maxstacksize;
  }

  /** Finds the captured locals, and the instructions that are jumped to. */
  *survey(context: CompileContext): Metered<void> {
    const scopes = new Scopes(this.source);
    for (const [pc, { opcode, Bx, sBx }] of this.source.code.entries()) {
      scopes.advanceTo(pc);
      if (opcode === Source.JMP) this.jumpTargets.add(pc + 1 + sBx);
      for (const { instack, idx } of opcode === Source.CLOSURE ? (this.source.p[Bx] as Proto).upvalues : []) {
        // A local function is not yet in scope when it captures itself.
        if (instack) this.captured.add(scopes.active[idx] ?? (scopes.upcoming as LocVar));
      }
      if (context.spend(1)) yield;
    }
  }

  *emitAll(context: CompileContext): Metered<void> {
    const { code, freeRegisters } = this.source;
    while (this.pc < code.length) {
      const { pc } = this;
      const start = this.words.length;
      this.starts[pc] = start;
      this.scopes.advanceTo(pc);
      this.live = Math.max(freeRegisters[pc] as number, this.scopes.active.length);
      this.spare = this.source.maxstacksize;
      const taken = this.emitFor(code[pc] as SourceInstruction) ?? 1;
      for (let at = start; at < this.words.length; at += Word.SIZE) {
        this.words[at] = (this.words[at] as number) | (this.live << Head.LIVE_SHIFT) | (at === start ? Head.COUNTS : 0);
      }
      for (let next = 1; next < taken; next++) this.starts[pc + next] = start;
      this.pc += taken;
      context.hold(8 * (this.words.length - start));
      if (context.spend(4)) yield;
    }
    this.starts[code.length] = this.words.length;
    this.scopes.advanceTo(code.length);
  }

  finish(inner: Prototype[]): Bytecode {
    const { source, starts, scopes, chunk, constants, caches, registerCount } = this;
    const code = new Int32Array(this.words);
    for (let pc = 0; pc < code.length; pc += Word.SIZE) {
      if (((code[pc] as number) & Head.OP) >= Op.JUMP)
        code[pc + Word.A] = starts[code[pc + Word.A] as number] as number;
    }
    placeSafepoints(code);
    const locals = source.locvars.map((local) => ({
      name: local.varname.string,
      register: scopes.registers.get(local) as number,
      start: starts[local.startpc] as number,
      end: starts[local.endpc] as number,
    }));
    const upvalues = source.upvalues.map(({ name, instack, idx }) => ({
      name: name.string,
      isLocal: instack,
      index: idx,
    }));
    const {
      numparams: parameterCount,
      is_vararg: isVararg,
      linedefined: firstLine,
      lastlinedefined: lastLine,
    } = source;
    return {
      chunk,
      code,
      constants,
      caches,
      inner,
      locals,
      upvalues,
      parameterCount,
      isVararg,
      registerCount,
      firstLine,
      lastLine,
    };
  }

  /** Returns how many of fengari's instructions it took, if that was more than one. */
  private emitFor({ opcode, A, B, C, Bx, sBx }: SourceInstruction): number | undefined {
    const { pc } = this;
    const following = this.source.code[pc + 1] as SourceInstruction;
    switch (opcode) {
      case Source.MOVE:
        return this.move(A, B);
      case Source.LOADK:
        return this.move(A, this.constant(Bx));
      case Source.LOADKX:
        return this.move(A, this.constant(following.Ax)) ?? 2;
      case Source.LOADBOOL:
        this.move(A, B ? TRUE : FALSE);
        return C ? this.emit(Op.JUMP, pc + 2) : undefined;
      case Source.LOADNIL:
        for (let register = A; register <= A + B; register++) this.move(register, NIL);
        return;
      case Source.GETUPVAL:
        return this.produce(Op.GET_UPVALUE, A, B);
      case Source.SETUPVAL:
        return this.emit(Op.SET_UPVALUE, B, this.read(A));
      case Source.GETTABUP:
        return this.get(A, this.upvalue(B), C);
      case Source.GETTABLE:
        return this.get(A, this.read(B), C);
      case Source.SETTABUP:
        return this.set(this.upvalue(A), B, C);
      case Source.SETTABLE:
        return this.set(this.read(A), B, C);
      case Source.SELF: {
        const object = this.read(B);
        this.emit(Op.MOVE, A + 1, object);
        this.get(A, object, C, Head.METHOD);
        this.live = Math.max(this.live, A + 2);
        return;
      }
      case Source.NEWTABLE:
        return this.produce(Op.NEW_TABLE, A, B, Math.min(C, MAX_SHAPE_KEYS));
      case Source.SETLIST:
        this.emit(Op.SET_LIST, A, this.count(A + 1, B || -1), ((C || following.Ax) - 1) * ITEMS_PER_FLUSH);
        return C ? 1 : 2;
      case Source.UNM:
      case Source.BNOT:
      case Source.NOT:
      case Source.LEN: {
        const operand = this.read(B);
        return this.produce(opcode - Source.ADD, A, operand, operand);
      }
      case Source.CONCAT:
        return this.produce(Op.CONCAT, A, B, this.read(C));
      case Source.CLOSURE:
        return this.produce(Op.CLOSURE, A, Bx);
      case Source.VARARG:
        return B === 2 ? this.produce(Op.VARARG, A, 0, 1) : this.emit(Op.VARARG, A, 0, B - 1);
      case Source.CALL:
      case Source.TAILCALL:
        return this.emit(opcode === Source.CALL ? Op.CALL : Op.TAIL_CALL, A, this.count(A + 1, B - 1), C - 1);
      case Source.RETURN:
        return B === 2 ? this.emit(Op.RETURN, this.read(A), 1) : this.emit(Op.RETURN, A, this.count(A, B - 1));
      case Source.JMP:
        return this.emit(Op.JUMP, pc + 1 + sBx);
      case Source.EQ:
      case Source.LT:
      case Source.LE:
        return this.branch(
          opcode - Source.EQ + Op.EQ,
          A !== 0,
          pc + 2 + following.sBx,
          this.operand(B),
          this.operand(C),
        );
      case Source.TEST:
        return this.branch(Op.TEST, C !== 0, pc + 2 + following.sBx, this.read(A));
      case Source.TESTSET: {
        const tested = this.read(B);
        this.branch(Op.TEST, C === 0, pc + 2, tested);
        this.emit(this.isCaptured(A) ? Op.SET_CAPTURED : Op.MOVE, A, tested);
        return this.emit(Op.JUMP, pc + 2 + following.sBx) ?? 2;
      }
      case Source.FORPREP:
        return this.emit(Op.FOR_PREPARE, pc + 1 + sBx, A);
      case Source.FORLOOP:
        return this.emit(Op.FOR_LOOP, pc + 1 + sBx, A);
      case Source.TFORCALL:
        return this.emit(Op.FOR_IN, pc + 2 + following.sBx, A, C) ?? 2;
      default:
        return this.produce(opcode - Source.ADD, A, this.operand(B), this.operand(C));
    }
  }

  private emit(head: number, a: number, b = 0, c = 0): undefined {
    this.words.push(head, a, b, c, this.source.lineinfo[this.pc] as number);
  }

  private branch(op: Op, ifTrue: boolean, target: number, left: number, right = 0): number {
    this.emit(ifTrue ? op | Head.IF_TRUE : op, target, left, right);
    return 2;
  }

  private isCaptured(register: number): boolean {
    return this.captured.has(this.scopes.active[register] as LocVar);
  }

  private takeSpare(): number {
    this.registerCount = Math.max(this.registerCount, this.spare + 1);
    return this.spare++;
  }

  /** The register in which an instruction finds that one's value. */
  private read(register: number): number {
    this.live = Math.max(this.live, register + 1);
    if (!this.isCaptured(register)) return register;
    const spare = this.takeSpare();
    this.emit(Op.GET_CAPTURED, spare, register);
    return spare;
  }

  private upvalue(index: number): number {
    const spare = this.takeSpare();
    this.emit(Op.GET_UPVALUE, spare, index);
    return spare;
  }

  private constant(index: number): number {
    return ~(OWN_CONSTANTS + index);
  }

  private operand(operand: number): number {
    return operand >= CONSTANT ? this.constant(operand - CONSTANT) : this.read(operand);
  }

  /** An operand `N`. With -1, the values are those up to where the last instruction left its open ones. */
  private count(from: number, count: number): number {
    const fixed = count >= 0 ? count : (this.source.code[this.pc - 1] as SourceInstruction).A - from;
    this.live = count >= 0 ? Math.max(this.live, from + fixed) : from + fixed;
    return count >= 0 ? count : ~fixed;
  }

  /** Emits an instruction that puts a value in a register. */
  private produce(head: number, target: number, b: number, c = 0): undefined {
    if (!this.isCaptured(target)) return this.emit(head, target, b, c);
    const spare = this.takeSpare();
    this.emit(head, spare, b, c);
    this.emit(Op.SET_CAPTURED, target, spare);
  }

  private move(target: number, from: number): undefined {
    // What the target still holds from earlier is of no use.
    if (target >= this.scopes.active.length) this.live = Math.min(this.live, target);
    if (from >= 0 && this.isCaptured(from)) return this.produce(Op.GET_CAPTURED, target, from);
    this.emit(this.isCaptured(target) ? Op.SET_CAPTURED : Op.MOVE, target, from < 0 ? from : this.read(from));
  }

  /** The cache for a key, if that is a short string known here. Beyond 256 constants, the last instruction loads it. */
  private siteFor(operand: number): number | undefined {
    const { pc, source } = this;
    const last = source.code[pc - 1];
    const isLoaded = last?.opcode === Source.LOADK && last.A === operand && operand >= this.scopes.active.length;
    const index = operand >= CONSTANT ? operand - CONSTANT : isLoaded && !this.jumpTargets.has(pc) ? last.Bx : -1;
    const key = index < 0 ? undefined : this.constants[OWN_CONSTANTS + index];
    return typeof key === 'string' ? this.caches.push(new InlineCache(key, this.chunk.isSystem)) - 1 : undefined;
  }

  private get(target: number, object: number, key: number, flags = 0): undefined {
    const cache = this.siteFor(key);
    if (cache === undefined) this.produce(Op.GET_INDEX | flags, target, object, this.operand(key));
    else this.produce(Op.GET_FIELD | flags, target, object, cache);
  }

  private set(object: number, key: number, value: number): undefined {
    const cache = this.siteFor(key);
    if (cache === undefined) this.emit(Op.SET_INDEX, object, this.operand(key), this.operand(value));
    else this.emit(Op.SET_FIELD, object, cache, this.operand(value));
  }
}

/** Every function's constants begin with these three. */
const [NIL, FALSE, TRUE] = [~0, ~1, ~2];
const OWN_CONSTANTS = 3;
