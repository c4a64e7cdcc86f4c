/**
 * From source to prototypes: fengari's compiler, with support.ts for its runtime, and then lower.ts. The result belongs to
 * no heap, so an engine keeps recent ones for all. A heap pays the same whether or not the work is really done.
 */
import createCompiler from 'virtual:fengari';
import { decode, encode } from '../../../kernel/bytes.js';
import { compareBytes, fromLatin1, type LuaString, latin1, lengthOf, sizeOfString, textOf } from '../values/strings.js';
import { outsideHeaps } from '../vm/context.js';
import { spend } from '../vm/cpu.js';
import type { BuiltinFrame, Work } from '../vm/frame.js';
import { shortSource } from '../vm/levels.js';
import type { Chunk, Prototype } from '../vm/prototype.js';
import { lower } from './lower.js';
import * as support from './support.js';

const { ZIO, MBuffer, Dyndata, luaY_parser } = createCompiler(support);

/** The largest source whose result is kept, and how many bytes all that is kept may take. */
const MAX_KEPT_SOURCE = 128 << 10;
const MAX_KEPT_BYTES = 8 << 20;

/** A stretch of the work: its instructions, and the memory that it took. */
type Cost = readonly [work: number, bytes: number];

/** The prototype, or what is wrong with the text. */
type Compiled = Prototype | string;

function* parseAndLower(
  pieces: readonly Uint8Array[],
  chunk: Chunk,
  meter: support.Meter,
): Generator<void, Compiled, void> {
  let next = 0;
  const input = new ZIO(meter, () => pieces[next++] ?? null, null);
  try {
    const { p } = yield* luaY_parser(meter, input, new MBuffer(), new Dyndata(), '', input.zgetc());
    return yield* lower(p, chunk, meter);
  } catch (thrown) {
    if (thrown instanceof support.CompileError) return thrown.text;
    throw thrown;
  }
}

/** Yields the cost of each stretch when it is done. */
function* compileInStretches(
  pieces: readonly Uint8Array[],
  name: LuaString,
  isSystem: boolean,
  hotAfter: number,
): Generator<Cost, Compiled> {
  const meter = new support.Meter(shortSource(name), hotAfter);
  const work = parseAndLower(pieces, { name, isSystem, bytes: sizeOfString(lengthOf(name)) }, meter);
  for (meter.work = 100; ; meter.work = meter.bytes = 0) {
    const { done, value } = outsideHeaps(() => work.next());
    yield [meter.work, meter.bytes];
    if (done) return value;
  }
}

interface Kept {
  readonly costs: readonly Cost[];
  readonly result: Prototype;
  readonly source: Uint8Array;
  readonly bytes: number;
}

/** An engine's compiler. */
export class Compiler {
  private readonly libraries = new Map<string, Prototype>();
  /** Least recently used first. */
  private readonly programs = new Map<string, Kept>();
  private keptBytes = 0;

  constructor(private readonly hotAfter: number) {}

  /** Throws an `Error` if the text is wrong. */
  compileLibrary(name: string, source: string): Prototype {
    const known = this.libraries.get(source);
    if (known) return known;
    const stretches = compileInStretches([encode(source)], `=${name}`, true, this.hotAfter);
    let step = stretches.next();
    while (!step.done) step = stretches.next();
    if (typeof step.value === 'string') throw new Error(decode(fromLatin1(step.value)));
    this.libraries.set(source, step.value);
    return step.value;
  }

  /** For `load`. None of the pieces is empty. */
  *compile(frame: BuiltinFrame, pieces: readonly Uint8Array[], name: LuaString): Work<Compiled> {
    const [source] = pieces;
    const mayKeep = pieces.length === 1 && source && source.length <= MAX_KEPT_SOURCE && typeof name === 'string';
    const key = mayKeep ? `${source.length} ${latin1(source, 0, Math.min(source.length, 64))} ${textOf(name)}` : '';
    const kept = mayKeep ? this.take(key, source) : undefined;
    const stretches = kept ? replay(kept) : compileInStretches(pieces, name, false, this.hotAfter);
    const costs: Cost[] = [];
    let step = stretches.next();
    for (; !step.done; step = stretches.next()) {
      const [work, bytes] = step.value;
      if (mayKeep) costs.push(step.value);
      frame.hold(bytes);
      if (spend(work)) yield;
    }
    const result = step.value;
    if (mayKeep && !kept && typeof result !== 'string') {
      this.keep(key, { costs, result, source, bytes: result.chunk.bytes + source.length });
    }
    return result;
  }

  private take(key: string, source: Uint8Array): Kept | undefined {
    const kept = this.programs.get(key);
    if (!kept || compareBytes(kept.source, source, 0, source.length) !== 0) return undefined;
    this.keep(key, kept);
    return kept;
  }

  private keep(key: string, kept: Kept): void {
    this.drop(key);
    this.programs.set(key, kept);
    this.keptBytes += kept.bytes;
    for (const oldest of this.programs.keys()) {
      if (this.keptBytes <= MAX_KEPT_BYTES) return;
      this.drop(oldest);
    }
  }

  private drop(key: string): void {
    this.keptBytes -= this.programs.get(key)?.bytes ?? 0;
    this.programs.delete(key);
  }
}

function* replay({ costs, result }: Kept): Generator<Cost, Compiled> {
  yield* costs;
  return result;
}
