/** What the VM's objects take, in bytes, on a 64-bit V8 without pointer compression. */
export const SIZE = {
  /** A box, its place in a list that has room to grow, and half of a boxed float. */
  slot: 60,
  table: 104,
  /** The first allocation of a table's list or nodes. */
  part: 48,
  node: 88,
  /** A node's share of a table's index. */
  indexEntry: 44,
  /** A typed array and its buffer cost far more than short contents do. */
  string: 256,
  closure: 104,
  upvalue: 40,
  native: 240,
  userdata: 72,
  thread: 440,
  frame: 152,
  /** A paused built-in's generator. */
  work: 320,
  prototype: 800,
  /** Also a constant, or the name of a local or an upvalue. */
  instruction: 104,
  heap: 1200,
} as const;

/** The mark of an object that all heaps share. No census counts or changes it. */
export const SHARED = 2 ** 30 - 1;

/** How many bytes a built-in copies or compares between two chances to pause. */
export const CHUNK = 1 << 16;

/** The instructions that copying, comparing or allocating so many bytes counts as. */
export const costOfBytes = (bytes: number): number => bytes >>> 6;
