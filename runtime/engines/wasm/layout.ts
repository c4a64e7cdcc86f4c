/**
 * Where things lie in the memory of wasmoon 1.16.0, which is Lua 5.4 compiled for wasm32. The offsets follow from
 * lstate.h and lobject.h. `loadGlue` accepts no other binary. They are enums because the build inlines those.
 */

/** The first kilobyte, which the compiler leaves unused, is ours. */
export enum Low {
  /** The ticks that are left of the slice. */
  FUEL = 16,
  /** Bytes that are booked with the job and not yet allocated. */
  CREDIT = 20,
  /** For a C function's result by pointer. */
  RESULT = 24,
  /** While `load` compiles: where its text goes on, where it ends, and the ticks used before. */
  SOURCE_AT = 32,
  SOURCE_END = 36,
  SOURCE_USED = 40,
  /** Three 64-bit words with which a float is mixed before it is hashed: a factor, a mask and bits to set. */
  FLOAT_MIX = 48,
  /** A `lua_Debug`. */
  DEBUG = 128,
  /** Every protected call's `lua_longjmp`, of which only the status is used. */
  JUMP = 84,
  JUMP_STATUS = 244,
  /** Short strings on their way in. */
  TEXT = 256,
  END = 1024,
}

/** The C runtime's variables, its stack and its heap, in that order. What lies before them never changes. */
export enum Runtime {
  VARIABLES = 31000,
  BREAK = 31452,
  VARIABLES_END = 35136,
  HEAP = 1083712,
}

export const FIRST_FREE_SLOT = 198;

/** The indexes of some function types. */
export enum FunctionType {
  POINTER_TO_INTEGER = 0,
  POINTER_TO_NOTHING = 6,
  NOTHING_TO_NOTHING = 12,
  DOUBLES_TO_DOUBLE = 18,
}

/** The interpreter's loop, which takes a turn for each Lua instruction: where it is, two locals, and `luaG_traceexec`. */
export enum Interpreter {
  LOOP = 179687,
  THREAD = 0,
  PC = 1,
  TRACE = 280,
}

/** Where the bodies of `luaG_traceexec`, `luaD_rawrunprotected`, `luaD_hook`, `lua_gc` and `pow` are. */
export enum Body {
  TRACE = 53710,
  RUN_PROTECTED = 55437,
  HOOK = 56795,
  COLLECT_ON_REQUEST = 20638,
  POW = 211274,
}

/** The indexes of the functions that work on the whole heap: `luaC_step`, `luaC_fullgc` and `luaS_resize`. */
export const COLLECTOR_FUNCTIONS = [328, 330, 482];

/** Where `l_hashfloat` is about to call `frexp` and has its result, the local for its frame, and the exponent's place there. */
export enum FloatHash {
  BEFORE_FREXP = 163705,
  AFTER_FREXP = 163713,
  FRAME = 5,
  EXPONENT = 12,
}

/** The index of the import `invoke_vii`. */
export const INVOKE = 1;

/** The loops that enter a Lua function or return to one. They take more turns after a yield than without one. */
export const REENTRY_LOOPS = [60322, 179548, 179563];

/** Where the interpreter is about to make a tail call, and its locals for the callee's slot and the caller's frame. */
export enum TailCall {
  AT = 195071,
  CALLEE = 5,
  CALLER = 7,
}

/** `lua_State`. `OWNER` is the extra space that Lua leaves before it. */
export enum State {
  OWNER = -4,
  STATUS = 6,
  TOP = 12,
  GLOBAL = 16,
  CALL = 20,
  STACK = 28,
  TO_CLOSE = 36,
  JUMP = 48,
  HANDLER = 92,
  C_CALLS = 96,
  TRACED_PC = 100,
  HOOK_COUNT = 108,
  HOOK_MASK = 112,
}

/** What `State.OWNER` holds. A thread is active while a fiber is inside it, even a fiber that has stopped. */
export enum Owner {
  NONE = 0,
  ACTIVE = 1,
  ROOT = 2,
  /** Its `__close` metamethods are running. */
  CLOSING = 3,
}

/** `global_State`. */
export enum Global {
  COLLECTOR_STATE = 77,
  METATABLES = 272,
}
export const COLLECTOR_PAUSED = 8;

/** `CallInfo`. */
export enum Call {
  FUNCTION = 0,
  TOP = 4,
  PREVIOUS = 8,
  PC = 16,
  YIELDED = 28,
  STATUS = 34,
}
/** Lua leaves the bit `HIDDEN` unused: we set it on frames that are no level of the guest's. */
export enum CallStatus {
  C = 2,
  TAIL = 32,
  HOOK_YIELDED = 64,
  FINALIZING = 128,
  HIDDEN = 1 << 15,
}

/** A stack slot. `DELTA` links the slots of to-be-closed variables. */
export enum Slot {
  SIZE = 16,
  TAG = 8,
  DELTA = 10,
}

/** A slot's tag. Its low four bits are the type of the C API. */
export enum Tag {
  NIL = 0,
  FALSE = 1,
  TRUE = 17,
  INTEGER = 3,
  FLOAT = 19,
  SHORT_STRING = 68,
  TABLE = 69,
  LUA_FUNCTION = 70,
  C_FUNCTION = 22,
  C_CLOSURE = 102,
  USERDATA = 71,
  THREAD = 72,
}

export enum Type {
  NIL = 0,
  BOOLEAN = 1,
  NUMBER = 3,
  STRING = 4,
  TABLE = 5,
  FUNCTION = 6,
  USERDATA = 7,
}

export enum Text {
  SHORT_LENGTH = 7,
  HASH = 8,
  LONG_LENGTH = 12,
  BYTES = 16,
}
export enum Table {
  FLAGS = 6,
  NODE_BITS = 7,
  LIMIT = 8,
  ARRAY = 12,
  NODES = 16,
  METATABLE = 24,
}
/** A node starts with its value's slot. */
export enum TableNode {
  SIZE = 24,
  KEY_TAG = 9,
  NEXT = 12,
  KEY = 16,
}
export enum Userdata {
  LENGTH = 8,
  METATABLE = 12,
  BYTES = 16,
}
/** A Lua closure has pointers to its upvalues, each of which points to its slot. A C closure has the slots themselves. */
export enum Closure {
  UPVALUE_COUNT = 6,
  PROTOTYPE = 12,
  UPVALUES = 16,
  UPVALUE_SLOT = 8,
}
export enum Prototype {
  IS_VARARG = 7,
  LINE_COUNT = 24,
  CHILD_COUNT = 28,
  FIRST_LINE = 40,
  CODE = 52,
  CHILDREN = 56,
  /** An array whose items start with the upvalue's name. */
  UPVALUES = 60,
  UPVALUE_SIZE = 8,
  SOURCE = 76,
}

/** `lua_Debug`. */
export enum Debug {
  NAME = 4,
  NAME_WHAT = 8,
  LINE = 24,
  LINE_DEFINED = 28,
  SHORT_SOURCE = 44,
  CALL = 104,
}

export enum Status {
  OK = 0,
  YIELD = 1,
}
export enum Hook {
  LINE = 4,
  COUNT = 8,
}
export const REGISTRY = -1_001_000;
export const ALL_RESULTS = -1;
