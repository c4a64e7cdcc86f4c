/**
 * A heap in an image: two sections, its code and its data. docs/image-format.md describes them.
 *
 * heap-writer.ts and heap-reader.ts walk the values, and stacks.ts does their threads. Whatever belongs to the engine is stored
 * by name: builtins.ts names the built-ins and their steps, and catalog.ts what heaps share of the system's Lua. positions.ts
 * says where a frame stands in words that do not depend on how the VM lowers code.
 */
import type { Slices } from '../../../kernel/image/section.js';
import { withState } from '../machine/context.js';
import type { HeapState } from '../machine/heap-state.js';

/** What starts a value. An object is numbered where it is first met, and its contents follow those of the earlier ones. */
export enum Tag {
  NIL,
  FALSE,
  TRUE,
  NATURAL,
  NEGATIVE,
  LONG,
  FLOAT,
  NEW_STRING,
  STRING,
  NEW_LONG_STRING,
  OBJECT,
  NEW_TABLE,
  NEW_FUNCTION,
  NEW_THREAD,
  NEW_USERDATA,
  /** A built-in that has state, such as the iterator of `gmatch`. */
  NEW_BUILTIN,
  BUILTIN,
  SYSCALL,
  /** A table or a function of the system's shared libraries. */
  SYSTEM,
  /** These three are no values: they stand only among upvalues and registers. */
  NEW_CELL,
  CELL,
  SYSTEM_CELL,
  /** And these two only for the limit of a numeric loop. */
  FLOAT_LIMIT,
  WIDE_LIMIT,
  /** From here on, a tag is a small natural number. */
  SMALL = 64,
}

/** How a table has its keys other than those of its list. A larger number refers to an earlier record's keys. */
export enum Keys {
  DICTIONARY,
  NEW_RECORD,
  FIRST_RECORD,
}

export enum FrameKind {
  BUILTIN,
  /** The first of a coroutine, which adds nothing to the depth of its stack. */
  FIRST_BUILTIN,
  LUA,
  /** Added to `LUA`. */
  IS_WAITING = 4,
  IS_TAIL = 8,
}

/** How many values are taken between two chances to pause, and how many instructions a slice counts as. */
export const BATCH = 512;
const SLICE_FUEL = 20_000;

/** Does work in a heap, a slice at a time. The work yields when its fuel is spent. */
export function* inHeap<Result>(state: HeapState, work: Slices<Result>): Slices<Result> {
  for (;;) {
    const { done, value } = withState(state, SLICE_FUEL, () => work.next());
    if (done) return value;
    yield;
  }
}

/** Besides strings, the types for which `debug.setmetatable` keeps one metatable. */
export const TYPES_WITH_METATABLES = ['nil', 'boolean', 'number', 'function', 'thread'] as const;
