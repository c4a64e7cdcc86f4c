/**
 * From source to prototypes: fengari's compiler, with support.ts for its runtime, and then lower.ts. The result belongs to
 * no heap, so an engine keeps recent ones for all. A heap pays the same whether or not the work is really done.
 */

import createCompiler from 'virtual:fengari';
import { decode, encode, NO_BYTES } from '../../../kernel/bytes.js';
import { outsideHeaps } from '../machine/context.js';
import { shortSource } from '../machine/debug/levels.js';
import type { BuiltinFrame, Resumable } from '../machine/frame.js';
import type { Chunk, GeneratedCode, Prototype } from '../machine/prototype.js';
import { spend } from '../values/meter.js';
import { SIZE } from '../values/sizes.js';
import { compareBytes, fromLatin1, type LuaString, latin1, lengthOf, sizeOfString, textOf } from '../values/strings.js';
import * as support from './fengari/support.js';
import { lower } from './lower.js';

const { ZIO, MBuffer, Dyndata, luaY_parser } = createCompiler(support);

/** The largest source whose result is kept, and how many bytes all that is kept may take. */
const MAX_CACHED_SOURCE = 128 << 10;
const MAX_CACHED_BYTES = 8 << 20;
/** How much translated code is kept with them once the heaps that paid for it are done with it. */
const MAX_ADOPTED_BYTES = 8 << 20;

/** A stretch of the work: its instructions, and the memory that it took. */
type Cost = readonly [work: number, bytes: number];

/** The prototype, or what is wrong with the text. */
type Compiled = Prototype | string;

function* parseAndLower(
  source: Uint8Array,
  chunk: Chunk,
  context: support.CompileContext,
): Generator<void, Compiled, void> {
  const unread = source.length > 0 ? [source] : [];
  const input = new ZIO(context, () => unread.pop() ?? null, null);
  try {
    const { p } = yield* luaY_parser(context, input, new MBuffer(), new Dyndata(), '', input.zgetc());
    chunk.main = yield* lower(p, chunk, context);
    return chunk.main;
  } catch (thrown) {
    if (thrown instanceof support.CompileError) return thrown.text;
    throw thrown;
  }
}

/** Yields the cost of each stretch when it is done. */
function* compileInSlices(
  source: Uint8Array,
  name: LuaString,
  isSystem: boolean,
  hotAfter: number,
): Generator<Cost, Compiled> {
  const context = new support.CompileContext(shortSource(name), hotAfter);
  const bytes = sizeOfString(lengthOf(name)) + SIZE.typedArray + source.length;
  const work = parseAndLower(source, { name, isSystem, source: isSystem ? NO_BYTES : source, bytes }, context);
  for (context.work = 100; ; context.work = context.bytes = 0) {
    const { done, value } = outsideHeaps(() => work.next());
    yield [context.work, context.bytes];
    if (done) return value;
  }
}

interface CachedChunk {
  readonly costs: readonly Cost[];
  readonly result: Prototype;
}

/** Gives a system library, if that very text was compiled beforehand. */
export type Precompiled = (name: string, source: string) => Prototype | undefined;

/** An engine's compiler. */
export class Compiler {
  private readonly libraries = new Map<string, Prototype>();
  /** Least recently used first. */
  private readonly programs = new Map<string, CachedChunk>();
  private cachedBytes = 0;
  private readonly adopted = new Map<Chunk, GeneratedCode[]>();
  private adoptedBytes = 0;

  constructor(
    private readonly hotAfter: number,
    private readonly precompiled?: Precompiled,
  ) {}

  /** Throws an `Error` if the text is wrong. */
  compileLibrary(name: string, source: string): Prototype {
    const library = this.libraries.get(source) ?? this.precompiled?.(name, source) ?? this.compileAtOnce(name, source);
    this.libraries.set(source, library);
    return library;
  }

  private compileAtOnce(name: string, source: string): Prototype {
    const slices = compileInSlices(encode(source), `=${name}`, true, this.hotAfter);
    let step = slices.next();
    while (!step.done) step = slices.next();
    if (typeof step.value === 'string') throw new Error(decode(fromLatin1(step.value)));
    return step.value;
  }

  /** For `load`. The chunk keeps the source, which must not change. */
  *compile(frame: BuiltinFrame, source: Uint8Array, name: LuaString): Resumable<Compiled> {
    const mayKeep = source.length <= MAX_CACHED_SOURCE && typeof name === 'string';
    const key = mayKeep ? `${source.length} ${latin1(source, 0, Math.min(source.length, 64))} ${textOf(name)}` : '';
    const kept = mayKeep ? this.take(key, source) : undefined;
    const slices = kept ? replay(kept) : compileInSlices(source, name, false, this.hotAfter);
    const costs: Cost[] = [];
    let step = slices.next();
    for (; !step.done; step = slices.next()) {
      const [work, bytes] = step.value;
      if (mayKeep) costs.push(step.value);
      frame.hold(bytes);
      if (spend(work)) yield;
    }
    const result = step.value;
    if (mayKeep && !kept && typeof result !== 'string') {
      this.keep(key, { costs, result });
    }
    return result;
  }

  private take(key: string, source: Uint8Array): CachedChunk | undefined {
    const kept = this.programs.get(key);
    if (!kept || compareBytes(kept.result.chunk.source, source, 0, source.length) !== 0) return undefined;
    this.programs.delete(key);
    this.programs.set(key, kept);
    return kept;
  }

  private keep(key: string, kept: CachedChunk): void {
    this.drop(key);
    this.programs.set(key, kept);
    this.cachedBytes += kept.result.chunk.bytes;
    const { chunk } = kept.result;
    chunk.adopt = (code) => this.adopt(chunk, code);
    for (const oldest of this.programs.keys()) {
      if (this.cachedBytes <= MAX_CACHED_BYTES) return;
      this.drop(oldest);
    }
  }

  private drop(key: string): void {
    const kept = this.programs.get(key);
    if (!kept) return;
    this.cachedBytes -= kept.result.chunk.bytes;
    this.programs.delete(key);
    kept.result.chunk.adopt = undefined;
    this.discardAdopted(kept.result.chunk);
  }

  /** So the next process that runs the same program finds it translated. */
  private adopt(chunk: Chunk, code: GeneratedCode): void {
    const known = this.adopted.get(chunk);
    if (known) known.push(code);
    else this.adopted.set(chunk, [code]);
    this.adoptedBytes += code.bytes;
    for (const oldest of this.adopted.keys()) {
      if (this.adoptedBytes <= MAX_ADOPTED_BYTES) return;
      this.discardAdopted(oldest);
    }
  }

  private discardAdopted(chunk: Chunk): void {
    for (const code of this.adopted.get(chunk) ?? []) {
      this.adoptedBytes -= code.bytes;
      code.discard();
    }
    this.adopted.delete(chunk);
  }
}

function* replay({ costs, result }: CachedChunk): Generator<Cost, Compiled> {
  yield* costs;
  return result;
}
