/** The interface between the kernel and a Lua VM. An engine knows no syscall by name. */
import type { Pinned, Result, Value } from './values.js';

/** A Lua implementation. It keeps no guest's state, so several kernels may share one. */
export interface Engine {
  readonly name: string;
  /** Whether a slice that is not `exact` runs on to a place where stopping is cheap, which an exact one can stop at too. */
  readonly runsToSafepoint?: boolean;
  /** Whether it heeds `Slice.monitor`. */
  readonly takesMonitor?: boolean;
  /** Whether its heaps can be saved. */
  readonly hasImages?: boolean;
  /** During `Monitor.access`. Undefined unless an instruction of guest code makes it. */
  nameAccess?(): NamedAccess | undefined;
  createHeap(host: HeapHost): Heap;
}

/** What the kernel gives a heap. */
export interface HeapHost {
  /** Seeds this heap's `math.random`, and anything else in the VM that would vary between runs. */
  readonly seed: number;
  /** The tightest limit on the job's memory, for an engine that must sometimes allocate before a count can decide. */
  readonly memoryLimit?: number;
  /** In a replay: the factor to raise that limit by, rather than end the heap sooner than it was recorded to end. */
  readonly memoryLeeway?: number | undefined;
  /**
   * Whether a trace of version 1 is being replayed. As in that release, fengari then has no weak tables, finalizers or
   * position in `assert`, and wasm hashes floats as Lua does.
   */
  readonly isVersion1?: boolean;
  /** Whether a trace from before version 3 is being replayed, where `string.dump` raises. */
  readonly refusesDump?: boolean;
  /** Whether the heap comes from an image, which is not trusted with anything that heaps share. */
  readonly isRestored?: boolean;
  /** Stands for the system's Lua, if that is an earlier release's. */
  readonly generation?: object | undefined;
  /** The source of a system library, such as `boot` or `class/channel`. */
  library(name: string): string | undefined;
  /** The number that `SyscallHandler.syscall` knows a call by. */
  syscallNumber(name: string): number | undefined;
  /**
   * Books memory with the job. Engines book in batches of some kilobytes. After `false` nothing is booked and the fiber
   * must stop as `starved`: at once if the allocation is large, and otherwise within a few instructions.
   */
  reserve(bytes: number): boolean;
  /** Books memory that exists already, or with a negative number gives it back. */
  adjust(bytes: number): void;
  /** As `reserve`, against the job's separate cap on code that an engine generates. A negative number gives it back. */
  reserveCode?(bytes: number): boolean;
  /** Called in each collection, with the ids of the `GuestObject`s that the heap turned out to hold no longer. */
  forget?(ids: readonly number[]): void;
  /** The function that a `GuestObject` of `FUNCTION_KIND` stands for, if it is this heap's. */
  findExported?(id: number): Pinned | undefined;
  /** Hears of each text that `load` has compiled, with the name that it was given. */
  readonly onLoad?: ((name: Uint8Array, source: Uint8Array) => void) | undefined;
}

/** One Lua state: an address space. */
export interface Heap {
  /** What the engine's own code for images works on, here and in a fiber. */
  readonly native?: unknown;
  /** A fiber that will call what the system library `boot` returns with `args`. No Lua code runs yet. */
  createFiber(args: readonly Result[], caller: SyscallHandler): Fiber;
  /**
   * Does about `instructions` worth of work toward giving back what is booked for garbage; true when it is done.
   * No fiber of this heap runs between the first call and the last, though fibers may be made, read and disposed.
   */
  collect(instructions: number): boolean;
  /** For a debugger. Until it is restored, only fibers that are made after it may run, and `collect` may not. */
  setRestorePoint(): RestorePoint;
  /** Frees everything. The kernel gives back what was booked. Releasing a pin afterwards does nothing. */
  dispose(): void;
}

export interface RestorePoint {
  /** If there is one, every slice must have it. */
  readonly monitor?: Monitor;
  /** Once the new fibers and pins are given up, puts the heap back as it was. The kernel corrects the books. */
  restore(): void;
}

/** The Lua side of a thread: its root coroutine, and any of the program's own that it has resumed. */
export interface Fiber {
  readonly native?: unknown;
  /** Never throws. `reply` is given exactly when the last stop was `blocked`: it is that syscall's answer. */
  run(slice: Slice, reply?: Reply): Stop;
  /** Instructions used by the last `run`, with the work of built-ins and what syscalls spent counted in. */
  readonly used: number;
  /** The part of `used` that went into collections which the program did not ask for. It is the job's, and no call's. */
  readonly usedByCollector?: number;
  /** The guest's frames, innermost first, across its coroutines, at most `limit`. Runs no Lua code. */
  frames(limit: number): Frame[];
  /** Where the innermost guest frame is. Cheap, and allowed during a syscall. */
  position(): Position | undefined;
  /** As `position`, for each of `frames(limit)`. */
  locations(limit: number): CodeLocation[];
  /** What `frames()[frame]` can see. Like all views, they are valid until Lua next runs in the heap. */
  variables(frame: number): Variables | undefined;
  /** All that its future depends on in the heap: its stacks, the globals and the random generator. */
  contents(): Iterable<Member>;
  /** Starts with `stack traceback:`. Leaves out system libraries, and shortens deep stacks. */
  traceback(): string;
  /** Sets the innermost local of that name in `frames()[frame]`; false if there is none. */
  setLocal(frame: number, name: string, value: Result): boolean;
  /** Never called during `run`. Coroutines that the fiber was inside become dead. */
  dispose(): void;
}

export interface Slice {
  readonly instructions: number;
  /** Also stop before each new line of guest code: exactly once for each, wherever the instructions run out. */
  readonly lines?: boolean;
  /** With `lines`: stop at the very instruction. See `Engine.runsToSafepoint`. */
  readonly exact?: boolean;
  /** With `lines`. */
  readonly monitor?: Monitor | undefined;
}

/** Follows a fiber while it runs. It must not throw or run Lua. */
export interface Monitor {
  /**
   * True lets the fiber run on into a line, with no stop for it. `left` is what remains of the slice, and `depth` is as in
   * `CodeLocation`. The line is 0 where counting begins in the middle of one.
   */
  passesLine(line: number, left: number, depth?: number): boolean;
  /** Given only without `access`. Other functions then run as if nobody followed them, but for the `tally`. */
  readonly selection?: Selection | undefined;
  /** Given only without `access` and `exact`, if only selected lines need a stop. An engine may then count here, and not ask. */
  readonly tally?: LineTally | undefined;
  /** Hears of each use of a table or a captured variable. True stops the fiber before its next guest instruction. */
  access?: ((access: Access) => boolean) | undefined;
}

/** Whether a monitor is to be asked about a function's lines. It must always answer the same. */
export type Selection = (code: FunctionCode) => boolean;

export interface FunctionCode extends Pick<CodeLocation, 'source' | 'defined'> {
  /** Whether it has code of its own on that line. */
  hasLine(line: number): boolean;
}

export interface LineTally {
  lines: number;
  /** What remained of the slice as the last of them started. */
  left: number;
}

/** Valid during `Monitor.access`. */
export interface Access {
  /** A table, a variable or whatever else has a state. */
  readonly holder: object;
  /** Undefined for all of it. */
  readonly key: unknown;
  readonly isWrite: boolean;
  /** Whether the holder is a variable, which has no entries. */
  readonly isVariable: boolean;
  /** Stands for the instruction, in every run of the program. Two instructions may share one. */
  readonly instructionId: number;
}

/** What the source calls the thing that is accessed, and the value that is read or written. */
export interface NamedAccess extends Position {
  readonly name: string;
  readonly value: View;
}

export type Stop =
  | { readonly kind: 'returned' | 'blocked' }
  /** With `line`, at the start of a line of guest code. */
  | { readonly kind: 'preempted'; readonly line?: true }
  /** An uncaught error. The frames are still there to read, and the fiber cannot run again. */
  | {
      readonly kind: 'raised';
      readonly message: string;
      /** A copy of what was raised, without the functions in it; undefined if there can be none. */
      readonly value?: Value;
      /** What copying that counts as, in instructions, whether or not it succeeded. They are no part of `Fiber.used`. */
      readonly copyCost?: number;
    }
  /** `reserve(bytes)` was refused. The kernel collects, then either kills the job or runs the fiber to try again. */
  | { readonly kind: 'starved'; readonly bytes: number }
  /** Memory was refused where the engine cannot try again. The kernel kills the job. */
  | { readonly kind: 'exhausted' };

export interface Position {
  /** The chunk's name as error messages show it. */
  readonly source: string;
  readonly line: number;
}

export interface CodeLocation extends Position {
  /** The line on which the function begins; 0 for a main chunk. */
  readonly defined: number;
  /** With `Engine.takesMonitor`: more for a frame than for its callers in the same coroutine, and always the same. */
  readonly depth?: number;
}

/** A value where it lies in its heap. Looking runs no Lua code. */
export interface View {
  readonly type: LuaType;
  /** A copy, of a value that has no members. */
  readonly value: Value;
  /** The same for the same table, function or coroutine, and undefined for all else. */
  readonly identity: unknown;
  /** For a function: where it is defined. That of a built-in or of a system function starts with `[`. */
  readonly origin: string | undefined;
  /** A table's entries and metatable, a function's upvalues, or all that a coroutine's stack holds. */
  members(): Iterable<Member>;
  pin(): Pinned;
}

/** A name in parentheses is the engine's own. */
export type Member = readonly [key: View | string, value: View];

export const METATABLE = '(metatable)';
/** Says that the engine holds more than it can show. */
export const OPAQUE = '(opaque)';

export interface Variables {
  /** In order of declaration. */
  readonly locals: readonly (readonly [name: string, value: View])[];
  /** The running function, whose members are the upvalues. */
  readonly self: View;
}

export interface Frame extends Position {
  /** Such as `function 'step'` or `main chunk`. */
  readonly name: string;
  /** In order of declaration. */
  readonly locals: readonly Local[];
}

export interface Local {
  readonly name: string;
  readonly type: LuaType;
  /** A copy; undefined if it cannot be copied within a small budget that the frames share. */
  readonly value: Value;
}

/** The kernel's side of a fiber. */
export interface SyscallHandler {
  /** Never throws. `undefined` stops the fiber as `blocked`, wherever in Lua the call was made. */
  syscall(number: number, args: Arguments): Reply | undefined;
}

/** A syscall's results, or an error to raise at the nearest guest frame; with `argument`, as "bad argument #n to". */
export type Reply =
  readonly Result[] | { readonly raise: string; readonly argument?: number } | { readonly raiseValue: Result };

export type LuaType = 'nil' | 'boolean' | 'number' | 'string' | 'table' | 'function' | 'userdata' | 'thread';

/**
 * Gives what a copy is to have in place of a function. `identity` is the same for as long as that is pinned. For a function
 * of the host's, it is the `GuestObject`.
 */
export interface FunctionExporter {
  (identity: unknown, pin: () => Pinned): Value;
  /** Whether the copy goes straight to the host, which is spared decoding short ASCII strings. */
  takesText?: boolean | undefined;
}

/** A syscall's arguments, counted from 0. Valid until `SyscallHandler.syscall` returns. Nothing here runs a metamethod. */
export interface Arguments {
  readonly count: number;
  type(index: number): LuaType;
  /** Throws `CopyError`. All the copies of one call share the budget in `COPY_LIMITS`. */
  copy(index: number, exportFunction?: FunctionExporter): Value;
  /** How many values the copies so far have in them. */
  readonly copied: number;
  /** A string's bytes, or a number as Lua's `tostring` writes it; otherwise undefined. Outside the budget. */
  bytes(index: number): Uint8Array | undefined;
  pin(index: number): Pinned;
  /** For onlookers, since it costs nothing. A call that was held back has none. */
  view?(index: number): View;
  /** For images, while the call lasts: the arguments as they were when it was made. Tables that it did not copy are nil. */
  snapshot?(count: number): Value[];
  /** Counts kernel work against the slice, as this many instructions. */
  spend(instructions: number): void;
}
