/** Every limit of the kernel. The table in docs/limits.md lists the same. */

/** What a job and all its descendants may use together. `Infinity` lifts a limit. */
export interface Limits {
  /** Bytes kept alive, in Lua and in the kernel. */
  readonly memory: number;
  /** Lua instructions, with the work of built-ins and syscalls counted in. */
  readonly instructions: number;
  /** Time on the kernel's clock since the job's first process started. */
  readonly seconds: number;
  /** Seconds spent in the job's own turns. */
  readonly cpu?: number;
  readonly processes: number;
  readonly threads: number;
  /** Open handles, files and handles inside unread messages included. */
  readonly handles: number;
}

export const DEFAULT_LIMITS: Required<Limits> = {
  memory: 128 << 20,
  instructions: Infinity,
  seconds: Infinity,
  cpu: Infinity,
  processes: 256,
  threads: 1024,
  handles: 8192,
};

/** What one call may copy between Lua and the kernel or the host. */
export const COPY_LIMITS = { depth: 64, values: 100_000, bytes: 16 << 20 } as const;

/** How much JavaScript the default engine may generate for a job. */
export const CODE_LIMITS = { memoryDivisor: 3 } as const;

/** Fills in the defaults. Those for threads and handles grow with a raised limit on processes. */
export function withDefaults(given: { readonly [Name in keyof Limits]?: number | undefined } = {}): Limits {
  const limits: Partial<Limits> = Object.fromEntries(Object.entries(given).filter(([, most]) => most !== undefined));
  const growth = Math.max(1, (limits.processes ?? 0) / DEFAULT_LIMITS.processes);
  const threads = Math.ceil(DEFAULT_LIMITS.threads * growth);
  const handles = Math.ceil(DEFAULT_LIMITS.handles * growth);
  return { ...DEFAULT_LIMITS, threads, handles, ...limits };
}

/** Calls from the host. */
export const CALL_LIMITS = {
  /** The budget of a synchronous call that is given no finite one. */
  syncInstructions: 10_000_000,
  /** What one `advance` of the manual clock may run, unless it is told otherwise. */
  advanceInstructions: 10_000_000,
  /** Calls inside each other. */
  depth: 100,
  /** A job's memory over its limit, while JavaScript has yet to collect its dropped callbacks: alive, and with garbage. */
  liveOverdraft: 1.25,
  bookedOverdraft: 1.5,
  classes: 256,
  /** What a script may have unread, or its reader not taken, before the other side is asked to wait. */
  backlogBytes: 256 << 10,
} as const;

/** Sizes that no job can change. */
export const FIXED_LIMITS = {
  nameBytes: 31,
  jobDepth: 32,
  jobDebuggers: 32,
  messageBytes: 65_536,
  messageHandles: 64,
  unreadMessages: 3500,
  userPackets: 4096,
  packetBytes: 16_384,
  waitItems: 64,
  stackFrames: 200,
  pathBytes: 4096,
  dateFormatBytes: 4096,
  textBytes: 65_536,
  callArguments: 10_000,
  scriptBytes: 16 << 20,
  fileNameLength: 255,
  fileBytes: 2 ** 31 - 1,
  errorBytes: 16_384,
  /** The most that one step moves to or from a file or a stream. */
  transferBytes: 65_536,
} as const;

/** Sizes of memory objects and of devices' address spaces. No job can change them. */
export const MEMORY_LIMITS = {
  pageBytes: 4096,
  /** The end of a VMO or of a process's addresses. It is an integer on every engine. */
  addressEnd: 2 ** 31 - 4096,
  /** The most that one call reads or writes. */
  accessBytes: 64 << 20,
  regionChildren: 32_768,
  regionDepth: 32,
  pinsPerPage: 31,
  pinAddresses: 32_768,
  deviceSpaceBytes: 256 << 20,
} as const;

export const SOCKET_LIMITS = {
  nameBytes: 108,
  backlog: 4096,
  messageHandles: 253,
  unreadMessages: 16_384,
  pollItems: 8192,
  defaultBuffer: 212_992,
  leastSendBuffer: 4608,
  leastReceiveBuffer: 2304,
  largestBuffer: 4 << 20,
} as const;

export const USERLAND_LIMITS = {
  /** What a pipe holds before its writers wait. */
  pipeBytes: 65_536,
  /** The log of a job's started and ended processes. It also stays within a sixteenth of the job's memory. */
  noticeBytes: 4 << 20,
  /** A broadcast passes over a process with so many unread events. */
  unreadBroadcasts: 4096,
  /** Keys that a terminal keeps for its readers. */
  typedBytes: 1 << 20,
  /** Signals that one process can have handlers for. */
  caughtSignals: 256,
} as const;

/** What kernel structures are charged to a job's memory, in bytes: about what they take in V8. */
export const FOOTPRINT = {
  handle: 128,
  object: 768,
  actor: 6144,
  queueEntry: 320,
  /** The promises and records that the host's side has for a call. */
  call: 2560,
  fileNode: 1024,
  value: 64,
  page: 4096 + 320,
  mapping: 160,
} as const;

export const SCHEDULING = {
  /** How long a thread runs before it is pre-empted, and a job before the next has its turn, in instructions. */
  slice: 10_000,
  /** A call's budget cuts no slice shorter than this while a collection is under way. */
  leastCollection: 500,
  /** What a switch, a syscall and the making of a task count as, in instructions. */
  switchCost: 100,
  syscallCost: 20,
  taskCost: 1000,
  bytesPerInstruction: 64,
  /** How many handles of a dying process are closed in one step. */
  closesPerStep: 64,
  /** How long the kernel runs before the host's event loop has a turn. */
  turnMilliseconds: 2,
  /** The same as work, for a host whose clock stands still. */
  turnInstructions: 2_000_000,
  /** On the real clock, what a second counts as when jobs take turns. */
  instructionsPerSecond: 100_000_000,
  /** A step is billed in full up to this weight, however light its job's earlier steps were. */
  alwaysBilled: 200_000,
  /** On the real clock, slices double, up to so many times their length, while each is over within `briefSeconds`. */
  mostSlicesPerStep: 8,
  briefSeconds: 0.000_25,
  /** The speed of the virtual clock under load. It moves in ticks, so that brief work takes no time. */
  instructionsPerVirtualSecond: 10_000_000,
  instructionsPerVirtualTick: 100_000,
} as const;
