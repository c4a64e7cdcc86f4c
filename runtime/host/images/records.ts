/** The two documents of an image, and what all kinds of object have in common. */
import { FIXED_LIMITS } from '../../kernel/limits.js';
import type { KernelObject } from '../../kernel/object.js';
import { SYSTEMS } from '../../objects/posix/registry.js';
import type { Job } from '../../objects/task/job.js';
import type { Builder } from './builder.js';
import type { Picture } from './picture.js';
import {
  anyRecord,
  between,
  bits,
  boolean,
  bytes,
  finite,
  flag,
  list,
  luaValue,
  natural,
  oneOf,
  optional,
  record,
  result,
  type Shape,
  text,
} from './shapes.js';

/** How one kind of kernel object is saved and restored. */
export interface Kind<Kept extends KernelObject = KernelObject, State extends object = object> {
  readonly shape: Shape<State>;
  save(object: Kept, picture: Picture): State;
  /** `payer` is the job that it is charged to. What has a lower KoID is there already; for the rest, see `Builder.later`. */
  restore(state: State, builder: Builder, payer: Job, koid: number): KernelObject;
}

export const kind = <Kept extends KernelObject, State extends object>(
  shape: Shape<State>,
  methods: Omit<Kind<Kept, State>, 'shape'>,
): Kind => ({ shape, ...methods }) as unknown as Kind;

/** Objects and jobs are named by KoID. */
export const OBJECT = record({
  type: text,
  koid: natural,
  name: optional(text),
  payer: natural,
  signals: optional(bits),
  state: anyRecord,
});

export const HANDLE = record({ id: natural, object: natural, rights: bits, payer: natural });

/** The paths of a module's functions, by the numbers that heaps call them by. */
const FUNCTIONS = list(list(text));

export const SPACE = record({
  job: natural,
  seed: finite,
  heap: optional(natural),
  globals: optional(FUNCTIONS),
  lost: list(natural),
  hasProperties: flag,
});

/** A node of a file system in memory. One without a name has been removed, and is still open. */
export const NODE = record({
  type: oneOf(['directory', 'file', 'socket']),
  /** The job whose root it lies in, or else the number of its directory. */
  job: optional(natural),
  directory: optional(natural),
  name: optional(text),
  payer: natural,
  modified: finite,
  size: optional(between(0, FIXED_LIMITS.fileBytes)),
  pages: optional(list(record({ index: natural, bytes }))),
  socket: optional(natural),
});

export const JOB_DOCUMENT = record({
  main: natural,
  next: record({ koid: natural, pid: natural, handle: natural, callback: natural }),
  time: finite,
  /** Whether a host has given it any. */
  hasFiles: flag,
  objects: list(OBJECT),
  nodes: list(NODE),
  /** The threads that are ready, in order. */
  ready: list(natural),
  spaces: list(SPACE),
  modules: list(record({ name: text, functions: FUNCTIONS })),
  stdout: bytes,
  stderr: bytes,
  toHost: list(luaValue),
  fromHost: list(result),
});

/** What must be known before the job is made. */
export const HOST_DOCUMENT = record({
  generation: text,
  isInstance: boolean,
  system: optional(oneOf(SYSTEMS)),
  timeZone: optional(text),
  heaps: natural,
  classes: list(text),
  /** By the numbers that heaps use them by. */
  members: list(record({ classIndex: natural, use: oneOf(['methods', 'get', 'set']), name: text })),
  objectsMade: between(0, 2 ** 40),
  objects: list(record({ id: between(-(2 ** 50), -2), data: luaValue })),
});
