/** What the VM's objects take, in bytes, on a 64-bit V8 without pointer compression. */
export const SIZE = {
  /** A place for a value. Half of it stands for the number that V8 may box there at any time. */
  slot: 16,
  /** The other half of a boxed number. */
  double: 8,
  /** A `Float` or a `Long`. */
  box: 40,
  array: 48,
  table: 80,
  shape: 128,
  dictionary: 72,
  key: 8,
  map: 200,
  mapEntry: 28,
  typedArray: 200,
  function: 48,
  cell: 40,
  userdata: 112,
  thread: 160,
  /** One unit of a stack's depth. */
  stackUnit: 8,
  /** A paused built-in's generators. */
  work: 400,
  prototype: 640,
  instruction: 20,
  cache: 96,
  variable: 64,
  heap: 1200,
} as const;

export const sizeOfSlots = (capacity: number): number => (capacity > 0 ? SIZE.array + capacity * SIZE.slot : 0);

/** The mark of an object that all heaps share. No collection counts or changes it. */
export const SHARED = 2 ** 30 - 1;

/** How many bytes a built-in copies or compares between two chances to pause. */
export const CHUNK = 1 << 16;

/** The instructions that copying, comparing or allocating so many bytes counts as. */
export const costOfBytes = (bytes: number): number => bytes >>> 6;
