import { type Code, Origin } from '../values/function.js';
import type { InlineCache } from '../values/inline-cache.js';
import type { LuaString } from '../values/strings.js';
import type { Outcome, Values } from '../values/value.js';
import type { LuaFrame } from './frame.js';

/** The functions that were compiled together. They are counted together, for as long as any of them is alive. */
export interface Chunk {
  readonly name: LuaString;
  /** Whether it is a system library, which is shared and counts for no heap. */
  readonly isSystem: boolean;
  /** What images and `string.dump` store in place of its code. A system library is stored by name, and has none. */
  readonly source: Uint8Array;
  /** Set once it has been compiled. */
  main?: Prototype;
  bytes: number;
  /** While the compiler keeps the chunk: takes over code that its heap no longer pays for. */
  adopt?: ((code: GeneratedCode) => void) | undefined;
}

/** A translation of some of a chunk. */
export interface GeneratedCode {
  readonly bytes: number;
  /** Sends its function back to the interpreter. */
  discard(): void;
}

export interface Local {
  readonly name: LuaString;
  readonly register: number;
  /** It is in scope from the instruction at `start` up to the one at `end`. */
  readonly start: number;
  readonly end: number;
}

export interface Upvalue {
  readonly name: LuaString;
  /** Whether `index` is a register of the enclosing function, rather than one of its upvalues. */
  readonly isLocal: boolean;
  readonly index: number;
}

/** A compiled function, without the means to run it. It belongs to no heap. */
export interface Bytecode {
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
}

export interface Prototype extends Bytecode, Code {
  /** What its frame adds to the depth of the stack, without varargs. */
  readonly frameDepth: number;
  /** How many more calls and turns of loops the interpreter does before it asks for `resumeTranslated`. */
  runsUntilHot: number;
  /** Whether translated code may run now. If so, it makes `invoke` the version that does or does not count lines. */
  mayRunTranslated(): boolean;
  /** Leaves its calls to the interpreter until `mayRunTranslated` next agrees, in a slice that counts lines or does not. */
  avoidTranslated(countsLines: boolean): void;
  /** Goes on from the head of a loop in translated code, or gives `INTERPRET`. */
  resumeTranslated(frame: LuaFrame): Outcome;
}

export const isPrototype = (body: Code): body is Prototype => body.origin !== Origin.BUILTIN;

const LISTINGS = new WeakMap<Chunk, readonly Prototype[]>();

/** A chunk's functions, the outer ones first. Stored code names a function by its place here. */
export function functionsOf(chunk: Chunk): readonly Prototype[] {
  const known = LISTINGS.get(chunk);
  if (known) return known;
  const functions = [chunk.main as Prototype];
  for (const { inner } of functions) for (const each of inner) functions.push(each);
  LISTINGS.set(chunk, functions);
  return functions;
}
